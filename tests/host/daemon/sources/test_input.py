"""Who counts as a user, and when a touch screen is grabbed. The board repeats this with uinput."""

import pytest
from evdev import ecodes as e

from support.fake_input import InputDevice
from support.kiosk import kiosk_in
from support.programs import backlight
from support.rig import cap, on_mock_clock

IDLE = "idle.off_after_s = 10\n"
FROM_OFF = "idle.wake_from_off = true\n"


@on_mock_clock
async def test_a_screen_that_nothing_could_wake_stays_lit_and_says_why(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        for name in ("jack", "power button", "mouse"):
            kiosk.plug_in(name)
        await kiosk.start(IDLE + 'idle.ignore = ["Mouse"]')
        assert await kiosk.after(60) == 16
        assert "stays lit, since there is no input device" in kiosk.notices[-1]
        keyboard = kiosk.plug_in("keyboard")
        assert (await kiosk.after(11), kiosk.notices[-1]) == (0, "all well")
        kiosk.devices["mouse"].tap()
        assert await kiosk.after(1) == 0
        keyboard.tap()
        keyboard.grab_by_another()
        assert await kiosk.after(60) == 16
        assert "other programs have grabbed" in kiosk.notices[-1]
        keyboard.grab_by_another(False)
        assert await kiosk.after(11) == 0
        kiosk.unplug("keyboard")
        assert await kiosk.after() == await kiosk.after(60) == 16


@pytest.mark.parametrize(
    ("name", "kind", "code", "jitter", "movement"),
    [("joystick", e.EV_ABS, e.ABS_X, (129, 128), 160), ("mouse", e.EV_REL, e.REL_X, (1, -1), 3)],
)
@on_mock_clock
async def test_only_a_real_movement_counts(tmp_path, name, kind, code, jitter, movement):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.plug_in(name)
        await kiosk.start(IDLE)
        for value in jitter * 30:
            device.send(kind, code, value)
            await kiosk.after(0.2)
        assert kiosk.screen == 0
        device.send(kind, code, movement)
        assert (await kiosk.after(), kiosk.policies.last_input) == (16, name)


@on_mock_clock
async def test_a_grab_outlasts_the_waking_tap_briefly_and_a_held_finger_keeps_it_lit(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        touch = kiosk.plug_in("touch")
        await kiosk.start(IDLE)
        assert (await kiosk.after(11), touch.grabbed) == (0, True)
        touch.tap()
        assert (await kiosk.after(0.28), touch.grabbed) == (16, True)
        assert (await kiosk.after(0.04), touch.grabbed) == (16, False)
        await kiosk.after(11)
        touch.press()
        assert (await kiosk.after(2.9), touch.grabbed) == (16, True)
        assert (await kiosk.after(0.2), touch.grabbed) == (16, False)
        assert await kiosk.after(600) == 16
        touch.press(0)
        assert [await kiosk.after(9), await kiosk.after(2)] == [16, 0]


@pytest.mark.parametrize("extra", [IDLE, IDLE + FROM_OFF])
@on_mock_clock
async def test_a_touch_that_cannot_light_the_screen_is_left_to_the_application(tmp_path, extra):
    async with kiosk_in(tmp_path) as kiosk:
        touch = kiosk.plug_in("touch")
        kiosk.sysfs.display(dpms="Off")
        light = await kiosk.start(extra + "connector = 'DSI-1'")
        assert (await kiosk.after(60), touch.grabbed) == (0, False)
        kiosk.sysfs.display()
        assert (await kiosk.after(0.3), touch.grabbed) == (16, False)
        assert (await kiosk.after(11), touch.grabbed) == (0, True)
        light.switch(False)
        assert (await kiosk.after(60), touch.grabbed) == (0, FROM_OFF in extra)
        touch.tap()
        assert await kiosk.after() == (16 if FROM_OFF in extra else 0)


@pytest.mark.parametrize("name", ["touch", "keyboard"])
@on_mock_clock
async def test_the_press_that_asks_for_off_does_not_undo_it(tmp_path, name):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.plug_in(name)
        light = await kiosk.start(FROM_OFF)
        device.tap()
        await kiosk.after(0.1)
        device.press()  # The daemon is pausing, and has not read this when the command comes.
        await light.set_brightness(0).wait()
        device.press(0)
        assert await kiosk.after(5) == 0
        device.tap()
        assert await kiosk.after() == 16


@pytest.mark.parametrize(("delay_s", "level"), [(0.2, 16), (1.9, 16), (2.1, 0)])
@on_mock_clock
async def test_a_key_that_is_bound_to_toggle_lights_a_dark_screen(tmp_path, delay_s, level):
    async with kiosk_in(tmp_path) as kiosk:
        keyboard = kiosk.plug_in("keyboard")
        await kiosk.start(IDLE)
        await kiosk.after(11)
        for expected in (level, 16 - level):
            keyboard.tap()
            await kiosk.after(delay_s)
            kiosk.controllers[0].toggle()
            assert await kiosk.after() == expected


@on_mock_clock
async def test_the_touch_after_a_swallowed_one_lands_where_it_is(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        touch = kiosk.plug_in("touch")
        await kiosk.start(IDLE)
        await kiosk.after(11)
        touch.tap(x=40)
        assert (await kiosk.after(1), touch.taps_seen) == (16, 0)
        touch.tap(x=40)
        assert (touch.taps_seen, touch.seen[e.EV_ABS, e.ABS_X]) == (1, 40)


@on_mock_clock
async def test_a_remote_control_wakes_it_but_is_not_enough_to_let_it_sleep(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        remote = kiosk.plug_in("vc4-hdmi-0")
        await kiosk.start(IDLE)
        assert await kiosk.after(60) == 16
        kiosk.plug_in("keyboard")
        assert await kiosk.after(11) == 0
        remote.tap()
        assert await kiosk.after() == 16


@on_mock_clock
async def test_a_key_with_no_repeat_keeps_it_lit_while_it_is_held(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        keyboard = kiosk.plug_in("keyboard")
        await kiosk.start(IDLE)
        keyboard.press()
        await kiosk.after(55)
        assert kiosk.policies.inhibitors == ["a key or a finger that stays down"]
        keyboard.press(0)
        assert (await kiosk.after(9.9), kiosk.sent) == (16, [16])
        assert await kiosk.after(0.7) == 0


@on_mock_clock
async def test_a_cap_of_0_keeps_a_grab_that_idle_has_and_brings_none_about(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        touch = kiosk.plug_in("touch")
        light = await kiosk.start(IDLE)
        await kiosk.after(11)
        light.limit(cap(), 0)
        assert (await kiosk.after(5), touch.grabbed) == (0, True)
        touch.tap()
        assert (await kiosk.after(60), touch.grabbed) == (0, False)


@on_mock_clock
async def test_two_touch_screens_of_one_model_each_have_their_own_backlight(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        left, right = (
            kiosk.plug_in("touch", name, [f"/dev/input/by-path/{name}-event"]) for name in "ab"
        )
        await kiosk.start(
            backlight("ln2113", "left", FROM_OFF + 'idle.only = ["a-event"]', en="BL0")
            + backlight(
                "ln2113",
                "right",
                FROM_OFF + 'idle.ignore = ["/dev/input/by-path/a-event"]',
                en="BL1",
            )
        )
        await kiosk.controllers[1].light.switch(False).wait()
        left.tap()
        await kiosk.after(1)
        assert (kiosk.screens, left.taps_seen) == ([16, 0], 1)
        right.tap()
        await kiosk.after(1)
        assert (kiosk.screens, right.taps_seen) == ([16, 16], 0)


@on_mock_clock
async def test_the_time_counts_from_a_reload_that_gives_it_a_device(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        await kiosk.start(IDLE + 'idle.ignore = ["keyboard"]')
        await kiosk.after(60)
        await kiosk.reload(IDLE)
        assert [await kiosk.after(9), await kiosk.after(2)] == [16, 0]


VOLUME = {e.KEY_VOLUMEUP, e.KEY_VOLUMEDOWN}
BRIGHTNESS = {e.KEY_BRIGHTNESSUP, e.KEY_BRIGHTNESSDOWN}
JACK = {e.SW_HEADPHONE_INSERT}
LONE_DEVICES = {
    "ACPI power button": ({e.KEY_POWER, e.KEY_WAKEUP}, set(), 16),
    "headset": ({e.KEY_PLAYPAUSE}, set(), 16),
    "headset jack": ({e.KEY_PLAYPAUSE, e.KEY_VOICECOMMAND, *VOLUME}, JACK, 16),
    "jack with numbered buttons": ({e.BTN_0, e.BTN_1}, JACK, 16),
    "USB sound card": ({e.KEY_MUTE, *VOLUME}, set(), 16),
    "webcam": ({e.KEY_CAMERA}, set(), 16),
    "Video Bus": ({e.KEY_VIDEO_NEXT, e.KEY_SWITCHVIDEOMODE, *BRIGHTNESS}, set(), 16),
    "volume rocker": ({e.KEY_POWER, *VOLUME}, set(), 0),
    "numbered button": ({e.BTN_0}, set(), 0),
    "brightness buttons": (BRIGHTNESS, set(), 0),
    "game buttons beside a jack": ({e.BTN_SOUTH, *VOLUME}, JACK, 0),
    "keyboard with media keys": ({e.KEY_A, e.KEY_PLAYPAUSE, e.KEY_POWER}, set(), 0),
}


@pytest.mark.parametrize("name", LONE_DEVICES)
@on_mock_clock
async def test_it_goes_dark_only_for_keys_that_a_user_would_try_but_any_wakes_it(tmp_path, name):
    keys, switches, level = LONE_DEVICES[name]
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.devices[name] = InputDevice(name, kinds={e.EV_KEY}, keys=keys, switches=switches)
        await kiosk.start(IDLE)
        assert await kiosk.after(60) == level
        kiosk.plug_in("keyboard")
        assert await kiosk.after(11) == 0
        kiosk.devices[name].tap()
        assert await kiosk.after() == 16
