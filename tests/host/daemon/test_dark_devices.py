"""Kernel devices that come, go or are slow never leave the screen dark."""

import signal

import pytest
import trio

from support.fake_sysfs import Slow
from support.kiosk import kiosk_in
from support.programs import backlight
from support.rig import on_mock_clock

IDLE = "idle.off_after_s = 5\n"
THREE_RULES = """
min_brightness = "5%"
rules.hot = { temperature_above = 70, cap = "50%" }
rules.unplugged = { on_battery = true, cap = "60%" }
rules.sunday = { days = "Sun", cap = "70%" }
"""
# The mock clock stands still through a reload, so its moments are counted in turns of the loop.
TURNS_OF_A_RELOAD = pytest.mark.parametrize("turns", range(24))


async def start_with_three_rules(kiosk):
    kiosk.sysfs.heat(40)
    kiosk.power(plugged_in=True)
    await kiosk.start(THREE_RULES, "kernel")


async def begin_a_reload(kiosk, turns):
    kiosk.signal(signal.SIGHUP)
    for _ in range(turns):
        await trio.lowlevel.checkpoint()


async def dark_from_idle(kiosk, name):
    touch, device = kiosk.plug_in("touch"), kiosk.sysfs.backlight(name)
    await kiosk.start(IDLE, "kernel")
    await kiosk.after(6)
    assert device.panel == 0
    return touch, device


@TURNS_OF_A_RELOAD
@on_mock_clock
async def test_a_device_that_goes_during_a_reload_is_waited_for(tmp_path, turns):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("intel_backlight", max_brightness=120_000)
        await start_with_three_rules(kiosk)
        await begin_a_reload(kiosk, turns)
        device.remove()
        await kiosk.after(10)
        assert "waiting for a backlight" in kiosk.problems
        device = kiosk.sysfs.backlight("intel_backlight", max_brightness=120_000)
        await kiosk.after()
        assert (device.panel, kiosk.problems) == (60_000, "")


@TURNS_OF_A_RELOAD
@on_mock_clock
async def test_a_device_that_comes_during_a_reload_gives_its_range(tmp_path, turns):
    async with kiosk_in(tmp_path) as kiosk:
        await start_with_three_rules(kiosk)
        await begin_a_reload(kiosk, turns)
        device = kiosk.sysfs.backlight("intel_backlight", max_brightness=120_000)
        await kiosk.after(10)
        assert await kiosk.get("MaxBrightness") == 120_000
        await kiosk.call("Adjust", "su", "100%", 0)
        assert device.panel == 120_000


@pytest.mark.parametrize("way", ["touch", "on", "stop"])
@on_mock_clock
async def test_the_device_that_works_is_kept_when_an_equal_one_appears(tmp_path, way):
    async with kiosk_in(tmp_path) as kiosk:
        touch, device = await dark_from_idle(kiosk, "panel")
        newcomer = kiosk.sysfs.backlight("another")
        await kiosk.after(1)
        if way == "touch":
            touch.tap()
        elif way == "on":
            await kiosk.call("Switch", "bu", True, 0)
        else:
            await kiosk.stop("stop")
        await kiosk.after(1)
        assert (device.panel, newcomer.shown) == (128, [128])


@on_mock_clock
async def test_a_device_is_handed_back_lit_when_a_better_one_is_not_granted_yet(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        touch, old = await dark_from_idle(kiosk, "panel")
        better = kiosk.sysfs.backlight("acpi_video0", type="firmware")
        better.is_granted = False
        await kiosk.after(1)
        better.is_granted = True
        await kiosk.after(10)
        assert (old.panel, better.panel) == (128, 0)
        touch.tap()
        await kiosk.after(1)
        assert (old.panel, better.panel, kiosk.problems) == (128, 128, "")


@on_mock_clock
async def test_a_slow_device_delays_only_itself_at_a_start(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        touch = kiosk.plug_in("touch")
        panel, monitor = kiosk.sysfs.backlight("panel"), kiosk.sysfs.backlight("ddcci5")
        kiosk.configure(
            backlight("kernel", "panel", "sysfs = 'panel'\n" + IDLE)
            + backlight("kernel", "monitor", "sysfs = 'ddcci5'\ndefault = 200")
        )
        await kiosk.start()
        await kiosk.after(6)
        await kiosk.stop("restart")
        monitor.before_a_write = Slow(8)
        await kiosk.launch()
        await kiosk.after(1)
        assert panel.panel == 0
        touch.tap()
        await kiosk.after()
        assert panel.panel == 128
        with trio.fail_after(0.1):
            await kiosk.call("SetBrightness", "uu", 77, 0)
        assert panel.panel == 77
        with trio.fail_after(20):
            await kiosk.call("SetBrightness", "uu", 99, 0, name="monitor")
        assert monitor.panel == 99
