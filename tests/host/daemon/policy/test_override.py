"""An override shows a level for a while, and leaves no trace."""

import signal

import pytest

from support.fake_bus import CallError
from support.kiosk import kiosk_in
from support.rig import on_mock_clock

ALWAYS = "days = 'Mon-Sun'"


async def ring(kiosk, level=30, seconds=60):
    await kiosk.call("Override", "uu", level, seconds * 1000)


@pytest.mark.parametrize(
    ("configuration", "command", "before", "reason"),
    [
        ("idle.off_after_s = 10", None, 0, "idle"),
        ("", ("Switch", "bu", False, 0), 0, "off"),
        ("", ("SetBrightness", "uu", 0, 0), 0, "user"),
        ("", ("SetCap", "uu", 3, 0), 3, "cap"),
        ("", ("Dim", "u", 0), 0, "client::1.7"),
        (f"rules.r = {{ {ALWAYS}, cap = 5 }}", None, 5, "rule:r"),
        (f"rules.r = {{ {ALWAYS}, cap = 0, wake_s = 10 }}", None, 0, "rule:r"),
    ],
)
@on_mock_clock
async def test_it_passes_a_limit_and_leaves_all_as_it_was(
    tmp_path, configuration, command, before, reason
):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        light = await kiosk.start(configuration)
        if command:
            await kiosk.call(*command)
        await kiosk.after(100)
        untouched = light.brightness, light.powered, kiosk.stored
        kiosk.sent.clear()
        await ring(kiosk)
        assert (await kiosk.after(59), kiosk.reason) == (30, "override")
        assert (light.brightness, light.powered, kiosk.stored) == untouched
        await kiosk.after(2)
        assert (kiosk.sent, kiosk.reason) == ([30, before], reason)
        assert (light.brightness, light.powered, kiosk.stored) == untouched


@on_mock_clock
async def test_idle_time_runs_on_beneath_it(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        await kiosk.start("idle.off_after_s = 30")
        await ring(kiosk, level=2, seconds=20)
        assert [await kiosk.after(seconds) for seconds in (19, 2, 10)] == [2, 16, 0]


@on_mock_clock
async def test_a_locked_rule_the_connector_a_suspend_and_a_shutdown_still_hold(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.sysfs.display()
        await kiosk.start(
            "connector = 'card1-DSI-1'\ndark_at_shutdown = true\n"
            f"rules.r = {{ {ALWAYS}, cap = 9, locked = true }}"
        )
        await kiosk.call("SetBrightness", "uu", 2, 0)
        await ring(kiosk)
        assert (kiosk.screen, kiosk.reason) == (9, "rule:r")
        kiosk.sysfs.display(dpms="Off")
        assert (await kiosk.after(1), kiosk.reason) == (0, "connector")
        kiosk.sysfs.display()
        assert await kiosk.after(1) == 9
        kiosk.fall_asleep()
        assert (await kiosk.after(1), kiosk.reason) == (0, "suspend")
        kiosk.wake_up()
        assert await kiosk.after(1) == 9
        kiosk.signal(signal.SIGPWR)
        assert (await kiosk.after(1), kiosk.reason) == (0, "shutdown")


@on_mock_clock
async def test_it_keeps_to_the_configured_range_and_to_a_new_one(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("min_brightness = 4\nmax_brightness = 20")
        await ring(kiosk, level=1)
        assert kiosk.screen == 4
        await ring(kiosk, level=20)
        await kiosk.reload("max_brightness = 10")
        assert (kiosk.screen, kiosk.reason) == (10, "override")


@pytest.mark.parametrize(
    ("level", "duration_ms", "cause"),
    [(0, 1000, "must be lit"), (33, 1000, "0 to 32"), (5, 0, "hour"), (5, 3_600_001, "hour")],
)
@on_mock_clock
async def test_a_bad_one_is_refused_and_the_last_goes_on(tmp_path, level, duration_ms, cause):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("")
        await ring(kiosk)
        with pytest.raises(CallError, match=cause):
            await kiosk.call("Override", "uu", level, duration_ms)
        assert await kiosk.after(59) == 30


@pytest.mark.parametrize(
    ("command", "after_10_s", "after_70_s"),
    [
        (("Override", "uu", 25, 5000), 16, 16),
        (("Override", "uu", 25, 90_000), 25, 25),
        (("ClearOverride",), 16, 16),
        (("SetBrightness", "uu", 7, 0), 7, 7),
        (("Switch", "bu", False, 0), 0, 0),
        (("Switch", "bu", True, 0), 30, 16),
        (("SetCap", "uu", 3, 0), 30, 3),
    ],
)
@on_mock_clock
async def test_what_ends_it(tmp_path, command, after_10_s, after_70_s):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("")
        await ring(kiosk)
        await kiosk.call(*command)
        assert [await kiosk.after(10), await kiosk.after(60)] == [after_10_s, after_70_s]


@on_mock_clock
async def test_a_touch_under_it_reaches_the_application(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        touch = kiosk.plug_in("touch")
        await kiosk.start("idle.off_after_s = 10")
        assert (await kiosk.after(11), touch.grabbed) == (0, True)
        await ring(kiosk)
        await kiosk.after(0.1)
        touch.tap()
        await kiosk.after(0.1)
        assert touch.taps_seen == 1
        assert (await kiosk.after(61), touch.grabbed) == (0, True)


@pytest.mark.parametrize(
    ("how", "sent"), [("restart", [30, 16]), ("kill", [30, 16]), ("reboot", [16])]
)
@on_mock_clock
async def test_it_outlasts_a_restart_but_not_a_boot(tmp_path, how, sent):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("")
        await ring(kiosk)
        await kiosk.after(30)
        kiosk.sent.clear()
        await kiosk.start(how=how)
        assert await kiosk.after(28) == sent[0]
        await kiosk.after(3)
        assert kiosk.sent == sent


@on_mock_clock
async def test_a_stop_hands_a_kernel_device_back_without_it(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("panel")
        await kiosk.start("", "kernel")
        await ring(kiosk, level=255)
        await kiosk.stop("stop")
        assert device.shown == [128, 255, 128]


@on_mock_clock
async def test_a_self_test_that_hangs_in_the_dark_ends_by_itself(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("")
        await kiosk.call("ShowTestLevel", "ub", 0, False)
        assert (await kiosk.after(29), kiosk.reason) == (0, "selftest")
        assert await kiosk.after(2) == 16
