"""A sensor that cannot be read, is slow or hangs never leaves the screen dark."""

import builtins
import os
import threading
from contextlib import ExitStack

import pytest
import trio

from support.fake_sysfs import Slow, hang
from support.kiosk import kiosk_in
from support.rig import on_mock_clock

HOT = "rules.hot = { temperature_above = 70, cap = 4 }\n"
LOW = "rules.low = { battery_below = '15%', cap = 4 }\n"
DUSK = "rules.dusk = { lux_below = 10, cap = 4 }\n"
MONDAY = "rules.monday = { days = 'Mon', cap = 9 }\n"
RESUME_MAX_S = 0.3


@pytest.fixture
def give_eagain(monkeypatch):
    """Makes each read of a file fail with the kernel's own EAGAIN, as that of an empty pipe does.

    A made-up error would not do, since Python's file objects turn the real one into None.
    """
    pipes, os_open, builtin_open = set(), os.open, open

    def open_descriptor(path, flags, *more, **named):
        return os_open(path, flags | os.O_NONBLOCK if path in pipes else flags, *more, **named)

    def open_file(path, *more, **named):
        opener = {"opener": open_descriptor} if path in pipes else {}
        return builtin_open(path, *more, **named, **opener)

    def replace_by_a_pipe(path):
        path.unlink()
        os.mkfifo(path)
        writers.callback(os.close, os_open(path, os.O_RDWR))
        pipes.add(str(path))

    monkeypatch.setattr(os, "open", open_descriptor)
    monkeypatch.setattr(builtins, "open", open_file)
    with ExitStack() as writers:
        yield replace_by_a_pipe


def meet_every_condition(kiosk):
    kiosk.sysfs.heat(80)
    kiosk.power(plugged_in=False, percent=5)
    kiosk.lux = 0


@pytest.mark.parametrize(
    ("rule", "attribute"),
    [
        (HOT, "class/thermal/thermal_zone0/temp"),
        (LOW, "class/power_supply/BAT0/capacity"),
        (DUSK, "bus/iio/devices/iio:device0/in_illuminance_input"),
    ],
    ids=["temperature", "battery", "light"],
)
@on_mock_clock
async def test_a_reading_that_gives_eagain_is_missing_and_the_rest_goes_on(
    tmp_path, give_eagain, rule, attribute
):
    async with kiosk_in(tmp_path) as kiosk:
        meet_every_condition(kiosk)
        kiosk.sysfs.live.clear()
        give_eagain(kiosk.sysfs.folder / attribute)
        await kiosk.start(rule + MONDAY)
        assert (await kiosk.after(60), kiosk.reason) == (9, "rule:monday")


@on_mock_clock
async def test_the_other_zones_count_beside_one_that_gives_eagain(tmp_path, give_eagain):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.sysfs.heat(40, 0, "gpu-thermal")
        kiosk.sysfs.heat(80, 1)
        give_eagain(kiosk.sysfs.folder / "class/thermal/thermal_zone0/temp")
        await kiosk.start(HOT)
        assert (await kiosk.after(60), kiosk.problems) == (4, "")


@pytest.mark.parametrize("delay_s", [2, None], ids=["slow", "hung"])
@pytest.mark.parametrize(
    ("rule", "attribute"), [(HOT, "temp"), (LOW, "capacity")], ids=["temperature", "battery"]
)
@on_mock_clock
async def test_a_resume_lights_the_screen_while_a_read_blocks(tmp_path, rule, attribute, delay_s):
    async with kiosk_in(tmp_path) as kiosk:
        meet_every_condition(kiosk)
        await kiosk.start(rule)
        assert await kiosk.after(21) == 4
        kiosk.fall_asleep()
        assert await kiosk.after() == 0
        kiosk.sysfs.faults[attribute] = Slow(delay_s) if delay_s else hang
        kiosk.wake_up()
        assert await kiosk.after(RESUME_MAX_S) == 16
        assert "has not answered" in "".join(kiosk.rules.values())
        with trio.fail_after(0.1):
            await kiosk.call("SetBrightness", "uu", 20, 0)
            assert kiosk.screen == 20
            await kiosk.stop()


@pytest.mark.parametrize("pause_s", [0, 0.5, 1.5, 3.5])
@on_mock_clock
async def test_a_suspend_soon_after_a_reload_that_lowers_the_range_ends_lit(tmp_path, pause_s):
    rule = "default = '100%'\nrules.dusk = { lux_below = 10, cap = '60%' }\n"
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.lux = 0
        await kiosk.start(rule)
        assert await kiosk.after(20) == 19
        assert await kiosk.reload(rule + "max_brightness = '50%'") is None
        await kiosk.after(pause_s)
        await kiosk.suspend()
        assert await kiosk.after(RESUME_MAX_S) > 0
        assert await kiosk.after(20) == 10


def test_a_hung_read_holds_one_thread_however_often_we_reload(tmp_path):
    is_hung, released, hung_threads = threading.Event(), threading.Event(), set()

    def block():
        hung_threads.add(threading.current_thread())
        is_hung.set()
        released.wait()

    async def main():
        async with kiosk_in(tmp_path) as kiosk:
            kiosk.machine.has_threads = True
            device = kiosk.sysfs.backlight("panel")
            await kiosk.start("ambient = true\n" + DUSK, "kernel")
            threads_before = threading.active_count()
            kiosk.sysfs.faults["in_illuminance_input"] = block
            await trio.to_thread.run_sync(is_hung.wait)
            for _ in range(19):
                assert await kiosk.reload() is None
            # A few idle threads may wait in trio's cache.
            assert (len(hung_threads), threading.active_count() - threads_before < 5) == (1, True)
            await kiosk.call("SetBrightness", "uu", 3, 0)
            assert device.panel == 3

    try:
        trio.run(main)
    finally:
        released.set()
