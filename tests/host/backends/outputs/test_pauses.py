"""Controllers that pause, lag and lose writes, simulated: right after each change, or told."""

import itertools
import os
import random
from contextlib import suppress
from types import SimpleNamespace

import pytest
import trio

from support.controllers import (
    CONTROLLERS,
    DISTINCT_CHIPS,
    PINS,
    STALLS,
    Controller,
    hard_quirks,
    simulated,
    simulated_changes,
    wiring_for,
)
from support.levels import random_changes
from support.pinlab import UART, gated, spi
from support.rig import on_mock_clock
from wirelight import HardwareError, TimingError
from wirelight.backends.chips import CHIPS
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.simulator.wires import Line

COUNTING = [name for name in DISTINCT_CHIPS if CHIPS[name].protocol.endswith("count")]


def rig(name, pin, **quirks):
    return simulated(wiring_for(name, Controller(pin, quirks)), quirks)


async def reach(backend, level):
    """Returns what the chip then holds."""
    await backend.reach(lambda: (level,))
    return backend.devices.read()[0].level


@pytest.mark.parametrize("title", CONTROLLERS)
@on_mock_clock
async def test_the_boards_controllers(title):
    controller, retries = CONTROLLERS[title], 0
    for name in DISTINCT_CHIPS:
        if wiring := wiring_for(name, controller):
            tally = await simulated_changes(simulated(wiring, controller.quirks), 40)
            assert tally.wrong == 0, name
            assert tally.refused == 0 or name in controller.may_refuse
            retries += tally.retries
    assert bool(retries) >= controller.disturbs


@pytest.mark.parametrize("pin", PINS.values(), ids=PINS)
def test_no_pause_anywhere_leaves_a_wrong_level(pin):
    tallies = []
    wirings = filter(None, (wiring_for(name, Controller(pin, {})) for name in DISTINCT_CHIPS))

    @on_mock_clock
    async def check(wiring, seed):
        backend = simulated(wiring, hard_quirks(random.Random(seed)), seed)
        tallies.append(await simulated_changes(backend, 6, seed, patience_s=0.01))
        assert tallies[-1].wrong == 0, (wiring.effective_chip.name, seed)

    for seed, wiring in zip(range(100), itertools.cycle(wirings)):
        check(wiring, seed)
    # Refusing every change would leave no wrong level either.
    assert sum(each.refused for each in tallies) < sum(each.changes for each in tallies) / 2


@pytest.mark.parametrize("pin", [spi(), gated(spi(mosi="inverted")), gated(UART)])
@on_mock_clock
async def test_a_pulse_counting_chip_needs_no_retry_however_long_the_pauses(pin):
    pauses = {"spi_stall_every": 1, "spi_stall_us": 9000, "spi_bit_early": True}
    pauses |= {"uart_fifo": 1, "uart_late_every": 1, "uart_late_us": 9000, "uart_no_break": True}
    for name in COUNTING:
        if name != "bl244" or "uart" not in pin:
            tally = await simulated_changes(rig(name, pin, **pauses), 30)
            assert (tally.wrong, tally.refused, tally.retries) == (0, 0, 0), name


@pytest.mark.parametrize("name", ["cp2113", "tps61163", "tps61161", "aat3151", "lt3593"])
@pytest.mark.parametrize("slower_percent", [0, 20, 45])
@on_mock_clock
async def test_an_unknown_controller_that_never_pauses_needs_no_retry(name, slower_percent):
    pin = spi(mosi="inverted" if name == "tps61163" else "holds-last-bit")
    backend = rig(name, pin, spi_slower_percent=slower_percent, spi_latency_us=900)
    tally = await simulated_changes(backend, 20)
    assert (tally.wrong, tally.refused, tally.retries) == (0, 0, 0)


@on_mock_clock
async def test_a_controller_that_always_pauses_too_long_is_an_error():
    with pytest.raises(TimingError, match="keeps pausing between bytes"):
        await reach(rig("cp2113", spi(), spi_gap_ns=400_000), 5)


@pytest.mark.parametrize("drag", [{"spi_gap_ns": 40_000}, {"spi_slower_percent": 45}])
@on_mock_clock
async def test_a_low_that_a_stall_and_a_slow_controller_stretch_to_2_ms_costs_a_reset(drag):
    for stall_us in range(1700, 1950, 15):
        backend = rig("tps61161", spi(), spi_stall_every=60, spi_stall_us=stall_us, **drag)
        assert (await simulated_changes(backend, 30)).wrong == 0, stall_us


@pytest.mark.parametrize("mosi", ["holds-last-bit", "inverted"])
@on_mock_clock
async def test_a_stall_in_the_first_frame_costs_no_second_reset(mosi):
    """An inverted MOSI sends the reset's long low in the same burst, and that low is no stall."""
    wiring, resent = wiring_for("cp2113", Controller(spi(mosi=mosi), STALLS)), 0
    for seed in range(20):
        backend = simulated(wiring, STALLS, seed)
        assert await reach(backend, 5) == 5
        resent += backend.counts["retries"] + 1 - backend.counts["resets"]
    assert resent > 10


@on_mock_clock
async def test_measuring_the_pace_leaves_time_for_many_tries():
    """The fewer tries fit in a second, the more often a controller that stalls fails them all."""
    backend = rig("cp2113", spi(mosi="inverted"), **STALLS | {"spi_stall_every": 8})
    with pytest.raises(TimingError, match="keeps pausing"):
        await reach(backend, 5)
    assert backend.counts["resets"] > 25


@on_mock_clock
async def test_every_frame_gets_through_a_fifo_of_8_and_none_through_an_unknown_one():
    backend = rig("cp2113", UART, uart_fifo=8, uart_late_every=4, uart_late_us=700)
    for level in range(511, -1, -1):
        assert await reach(backend, level) == level
    with pytest.raises(HardwareError, match="sure of only 1 bytes in a row"):
        await reach(rig("cp2113", UART, uart_fifo=1), 5)


@pytest.mark.parametrize(
    ("name", "pin", "stays_dark"),
    [("ln2113", gated(UART), True), ("cp2113", UART, True), ("ln2113", UART, False)],
)
@on_mock_clock
async def test_dark_through_a_suspend_or_known_not_to_be(name, pin, stays_dark):
    backend = rig(name, pin)
    await reach(backend, 9)
    await reach(backend, 0)
    backend.devices.suspend()
    await trio.sleep(1)
    assert (backend.devices.read()[0].level == 0) == stays_dark
    assert backend.wiring.lights_in_suspend != stays_dark


@pytest.mark.parametrize("name", ["aw9364", "rt9365", "cp2113"])
@on_mock_clock
async def test_a_write_that_an_expander_loses_is_noticed(name):
    backend = rig(name, "BL0")
    await reach(backend, 9)
    backend.devices.quirks.lose_every = 150
    for level in random_changes(100, 16, lowest=0):
        assert await reach(backend, level) == level
    assert backend.counts["retries"] > 3
    backend.devices.quirks.lose_every = 1
    with pytest.raises(HardwareError, match="does not follow what is written"):
        await reach(backend, 0)


@on_mock_clock
async def test_a_line_that_always_reads_0_still_works(monkeypatch):
    monkeypatch.setattr(Line, "read", lambda line: False)
    tally = await simulated_changes(rig("ln2113", "BL0"), 20)
    assert (tally.wrong, tally.retries) == (0, 0)


@pytest.mark.parametrize("name", ["ln2113", "rt9365", "cp2113", "ktd2801"])
@on_mock_clock
async def test_a_clock_of_32_khz_proves_only_what_it_can(name):
    backend, generator, reached = rig(name, "BL0", tick_ns=30_518), random.Random(1), 0
    backend.devices.stalls_ns = lambda: (generator.choice([0] * 200 + [31_000, 62_000]), 0)
    for level in random_changes(40, 16):
        with suppress(TimingError):
            await backend.reach(lambda level=level: (level,), patience_s=0.05)
            assert backend.devices.read()[0].level == level
            reached += 1
    assert (reached == 0) == (name == "ktd2801"), "only its short parts cannot outlast a tick"


def test_a_machine_with_other_ioctl_numbers_is_refused(monkeypatch):
    monkeypatch.setattr(os, "uname", lambda: SimpleNamespace(machine="mips64"))
    with pytest.raises(HardwareError, match="only PWM can be used"):
        GpioPin("BL0").probe()
