"""`timing.on_delay_us` lets a panel start before its backlight does, whatever the chip."""

import pytest
import trio

from support.pinlab import spi
from support.rig import Rig, on_mock_clock
from wirelight.backends.backend import Backend
from wirelight.backends.chips import CHIPS

DELAY = "timing.on_delay_us = 200_000"
PWM = '{ pwm = "pwmchip0:0" }'
WIRINGS = [
    *((name, {"en": "BL0"}) for name in sorted(set(CHIPS) - {"bl244", "pwm"})),
    ("bl244", {"enb1": spi()}),
    ("cp2113", {"pwm": PWM}),
    ("pwm", {"pwm": PWM}),
    ("pwm", {"pwm": PWM, "en": "BL0"}),
]


async def seconds_to_reach(rig, level):
    began = trio.current_time()
    await rig.reach(level)
    return trio.current_time() - began


@pytest.mark.parametrize(("name", "pins"), WIRINGS)
@on_mock_clock
async def test_the_light_waits_after_a_resume(name, pins):
    rig = Rig(name, DELAY, **pins)
    await rig.reach(0)
    await trio.sleep(1)
    rig.backend.forget()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(rig.reach, rig.top)
        await trio.sleep(0.19)
        assert rig.level == 0
    assert rig.devices.read()[0] != (0, 0)
    assert await seconds_to_reach(rig, max(1, rig.top - 1)) < 0.01


@on_mock_clock
async def test_a_reset_of_a_lit_chip_does_not_wait():
    rig = Rig("ln2113", DELAY)
    await rig.reach(20)
    rig.backend.refresh()
    assert await seconds_to_reach(rig, 20) < 0.01
    stalls = iter([(0, 300_000)])
    rig.devices.stalls_ns = lambda: next(stalls, (0, 0))
    assert await seconds_to_reach(rig, 19) < 0.01
    assert (rig.level, rig.model.wakes) == (19, 3)


@on_mock_clock
async def test_a_restarted_daemon_does_not_wait_for_a_chip_that_is_lit():
    rig = Rig("ln2113", DELAY)
    await rig.reach(20)
    rig.backend = Backend(rig.wiring, rig.devices, rig.backend.held)
    assert await seconds_to_reach(rig, 21) < 0.01


@on_mock_clock
async def test_a_light_that_is_switched_off_during_the_wait_never_comes_on():
    rig, targets = Rig("ln2113", DELAY), iter([(20,), (0,)])
    await rig.backend.reach(lambda: next(targets))
    assert (rig.level, rig.model.wakes) == (0, 0)
