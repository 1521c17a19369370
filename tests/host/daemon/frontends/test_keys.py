"""Brightness keys, on made-up input devices. The board repeats this with uinput."""

import pytest
from evdev import ecodes as e

from support.fake_input import InputDevice
from support.kiosk import kiosk_in
from support.programs import backlight
from support.rig import on_mock_clock

SCREENS = {e.KEY_BRIGHTNESSUP, e.KEY_BRIGHTNESSDOWN}
KEYBOARDS = {e.KEY_KBDILLUMUP, e.KEY_KBDILLUMDOWN, e.KEY_KBDILLUMTOGGLE}


def plug_in(kiosk, keys, kernel_repeats=False, name="keys"):
    kinds = {e.EV_KEY, e.EV_REP} if kernel_repeats else {e.EV_KEY}
    kiosk.devices[name] = InputDevice(name, kinds=kinds, keys=keys)
    return kiosk.devices[name]


async def hold(kiosk, device, code, seconds):
    """Presses the key and leaves it down."""
    device.send(e.EV_KEY, code, 1)
    for _ in range(round(seconds / 0.25)):
        await kiosk.after(0.25)
        if e.EV_REP in device.abilities.kinds:
            device.repeat(code)


async def tap(kiosk, device, code):
    device.send(e.EV_KEY, code, 1)
    device.send(e.EV_KEY, code, 0)
    await kiosk.after(3)
    return kiosk.screens


@on_mock_clock
async def test_each_light_follows_its_own_keys(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device = plug_in(kiosk, SCREENS | KEYBOARDS)
        few = "max_brightness = 4\ndefault = 2\n"  # With so few levels, a step is one level.
        await kiosk.start(
            backlight("ln2113", extra=few + "keys = true", en="BL0")
            + backlight("ln2113", "keypad", few + "keys = 'keyboard'", en="BL1")
            + backlight("ln2113", "other", few, en="BL2")
        )
        assert await tap(kiosk, device, e.KEY_BRIGHTNESSUP) == [3, 2, 2]
        assert await tap(kiosk, device, e.KEY_KBDILLUMUP) == [3, 3, 2]
        assert await tap(kiosk, device, e.KEY_BRIGHTNESSDOWN) == [2, 3, 2]
        assert await tap(kiosk, device, e.KEY_KBDILLUMTOGGLE) == [2, 0, 2]
        assert await tap(kiosk, device, e.KEY_KBDILLUMTOGGLE) == [2, 3, 2]
        assert await tap(kiosk, device, e.KEY_KBDILLUMDOWN) == [2, 2, 2]


@on_mock_clock
async def test_only_a_device_with_the_wanted_keys_is_open_even_after_a_reload(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        screens, keyboards = plug_in(kiosk, SCREENS, name="a"), plug_in(kiosk, KEYBOARDS, name="b")
        await kiosk.start("keys = true")
        assert (len(screens.clients), len(keyboards.clients)) == (1, 0)
        await kiosk.reload("keys = 'keyboard'")
        assert await tap(kiosk, keyboards, e.KEY_KBDILLUMTOGGLE) == [0]
        assert (len(screens.clients), len(keyboards.clients)) == (0, 1)


@pytest.mark.parametrize("kernel_repeats", [False, True])
@on_mock_clock
async def test_the_toggle_key_lights_an_idle_keyboard_and_does_not_repeat(tmp_path, kernel_repeats):
    async with kiosk_in(tmp_path) as kiosk:
        device = plug_in(kiosk, KEYBOARDS, kernel_repeats)
        await kiosk.start("keys = 'keyboard'\nidle.off_after_s = 10")
        await kiosk.after(11)
        await hold(kiosk, device, e.KEY_KBDILLUMTOGGLE, 5)
        assert kiosk.sent == [16, 0, 16]


@pytest.mark.parametrize("kernel_repeats", [False, True])
@on_mock_clock
async def test_a_stuck_key_stops_repeating_and_if_ignored_keeps_nothing_awake(
    tmp_path, kernel_repeats
):
    async with kiosk_in(tmp_path) as kiosk:
        device = plug_in(kiosk, SCREENS, kernel_repeats)
        touch = kiosk.plug_in("touch")
        idle = "idle = { off_after_s = 20, ignore = ['keys'] }"
        light = await kiosk.start(f"default = 1\nkeys = true\n{idle}")
        await hold(kiosk, device, e.KEY_BRIGHTNESSUP, 10)
        assert kiosk.screen == 32
        light.set_brightness(2)
        await hold(kiosk, device, e.KEY_BRIGHTNESSUP, 19)
        assert kiosk.screen == 2
        await hold(kiosk, device, e.KEY_BRIGHTNESSUP, 2)
        assert kiosk.screen == 0
        touch.tap()
        device.send(e.EV_KEY, e.KEY_BRIGHTNESSUP, 0)
        assert await tap(kiosk, device, e.KEY_BRIGHTNESSUP) == [4]


@on_mock_clock
async def test_a_key_that_was_stuck_before_the_start_does_nothing(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device = plug_in(kiosk, SCREENS, kernel_repeats=True)
        device.send(e.EV_KEY, e.KEY_BRIGHTNESSDOWN, 1)
        await kiosk.start("keys = true")
        await hold(kiosk, device, e.KEY_BRIGHTNESSDOWN, 5)
        assert kiosk.sent == [16]
