"""Lines that are slow and clocks that change: no speed is assumed, or trusted for ever."""

import itertools
import time

import pytest
import trio

from support.controllers import (
    SLOW_LINE,
    Controller,
    simulated,
    simulated_changes,
    wiring_for,
    with_known_dma,
)
from support.pinlab import UART, gated, spi
from support.rig import Rig, on_mock_clock
from wirelight import HardwareError, TimingError
from wirelight.backends.clock import Clock
from wirelight.backends.linux.controllers import UART_DRIVERS, is_on_soc
from wirelight.backends.simulator.wires import Line

EASYSCALE = ["cp2113", "tps61161", "tps61158", "ocp8178", "ktd2801"]
# A Raspberry Pi 4's core goes from 500 MHz down to 200.
IDLE_PI_4 = 60


def backend_for(name, pin, **quirks):
    return simulated(wiring_for(name, Controller(pin, quirks)), quirks)


@on_mock_clock
async def test_a_slow_line_that_is_granted_late_gets_its_level():
    rig = Rig("cp2113", "default = 50")
    rig.devices.quirks.gpio_call_ns = 12_500
    granted = rig.devices.open

    def refuse():
        raise HardwareError("no permission")

    rig.devices.open = refuse
    async with rig:
        rig.devices.open = granted
        await trio.sleep(1)
        assert (rig.level, rig.model.wakes) == (50, 1)


@pytest.mark.parametrize("name", EASYSCALE)
@on_mock_clock
async def test_frames_go_at_the_pace_of_a_slow_line_from_the_first(name):
    tally = await simulated_changes(backend_for(name, "BL0", **SLOW_LINE), 20)
    assert (tally.wrong, tally.refused, tally.retries) == (0, 0, 0)


@on_mock_clock
async def test_the_pace_follows_a_line_that_slows_down_and_speeds_up():
    rig, lengths_ns = Rig("cp2113"), []
    for level, call_ns in enumerate([0, 0, 20_000, 20_000, 0, 0], 1):
        rig.devices.quirks.gpio_call_ns = call_ns
        await rig.reach(level)
        assert rig.level == level
        times_ns = rig.backend.trace[-1].played.times_ns
        lengths_ns.append(times_ns[-1] - times_ns[0])
    assert (rig.backend.counts["retries"], rig.model.wakes) == (1, 1)
    assert lengths_ns[-1] == lengths_ns[1] < lengths_ns[3] / 3


@pytest.mark.parametrize("call_ns", [7000, 12_500])
@pytest.mark.parametrize("name", ["cp2113", "tps61163"])
@on_mock_clock
async def test_frames_on_a_slow_line_fit_between_the_turns_of_another_process(name, call_ns):
    backend = backend_for(name, "BL0", gpio_call_ns=call_ns, gpio_on_soc=True)
    clock, turn_ns, woke_ns, last_edge_ns = backend.devices.clock, 4_000_000, 0, 0

    def stalls_ns():
        nonlocal woke_ns, last_edge_ns
        if clock.true_ns > last_edge_ns + 900_000:  # It has slept, and starts a new turn.
            woke_ns = clock.true_ns
        last_edge_ns = clock.true_ns
        return turn_ns * (clock.true_ns > woke_ns + turn_ns), 0

    backend.devices.stalls_ns = stalls_ns
    tally = await simulated_changes(backend, 20)
    assert (tally.wrong, tally.refused) == (0, 0)
    assert tally.retries > 0


@on_mock_clock
async def test_a_frame_gets_more_room_for_an_interrupt_that_keeps_coming():
    backend = backend_for("cp2113", "BL0")
    stalls = itertools.cycle([(45_000, 0)] + [(0, 0)] * 6)
    backend.devices.stalls_ns = stalls.__next__
    tally = await simulated_changes(backend, 20)
    assert (tally.wrong, tally.refused) == (0, 0)
    assert 0 < tally.retries <= 20


@pytest.mark.parametrize(
    ("name", "pin", "quirk", "value"),
    [
        ("ln2113", "BL0", "gpio_call_ns", 30_000),
        ("lt3593", "BL0", "gpio_call_ns", 30_000),
        ("cp2113", "BL0", "gpio_call_ns", 40_000),
        ("cp2113", "BL0", "gpio_call_ns", 200_000),
        ("cp2113", gated(spi(mosi="inverted")), "gpio_call_ns", 200_000),
        ("cp2113", UART, "uart_break_call_us", 400),
        ("ktd2801", spi(), "spi_slower_percent", IDLE_PI_4),
        ("ocp8178", spi(), "spi_slower_percent", IDLE_PI_4),
    ],
)
@on_mock_clock
async def test_an_output_that_is_too_slow_gets_a_few_tries_and_stays_lit(name, pin, quirk, value):
    rig = Rig(name, en=pin)
    setattr(rig.devices.quirks, quirk, value)
    async with rig:
        wakes = rig.model.wakes
        for level in (5, 20, 9):
            assert isinstance(await rig.light.set_brightness(level).wait(), TimingError)
        await trio.sleep(600)
        assert rig.backend.counts["resets"] <= 3
        assert rig.model.wakes == wakes
        assert rig.level != 0
        setattr(rig.devices.quirks, quirk, 0)
        await trio.sleep(60)
        assert (rig.level, rig.light.in_sync) == (9, True)


@on_mock_clock
async def test_a_line_that_is_too_slow_can_still_go_dark():
    rig = Rig("ln2113")
    rig.devices.quirks.gpio_call_ns = 30_000
    async with rig:
        assert await rig.light.set_brightness(0).wait() is None
        assert rig.level == 0


@pytest.mark.parametrize("name", ["cp2113", "tps61161"])
@on_mock_clock
async def test_spi_that_speeds_up_hides_no_stall(name):
    backend = backend_for(name, spi(), spi_stall_us=450)
    quirks = backend.devices.quirks
    for level in range(4, 24):
        quirks.spi_slower_percent, quirks.spi_stall_every = 37, 0
        await backend.reach(lambda: (3,))
        quirks.spi_slower_percent, quirks.spi_stall_every = 0, 60
        await backend.reach(lambda level=level: (level,))
        assert backend.devices.read()[0].level == level


@pytest.mark.parametrize("name", ["cp2113", "tps61161", "lt3593", "aat3151"])
@on_mock_clock
async def test_spi_that_slows_down_costs_a_lit_chip_no_retry(name):
    rig = Rig(name, en=spi())
    for level in range(1, 15):
        await rig.reach(level)
        assert rig.level == level
        rig.devices.quirks.spi_slower_percent = IDLE_PI_4 * (level % 4 > 0)
    assert (rig.backend.counts["retries"], rig.model.wakes) == (0, 1)


@pytest.mark.parametrize("dma_from", [None, 96])
@on_mock_clock
async def test_spi_too_slow_for_the_detection_sequence_names_the_core_clock(dma_from):
    wiring = with_known_dma(wiring_for("cp2113", Controller(spi(mosi="inverted"), {})), dma_from)
    backend = simulated(wiring, {"spi_slower_percent": IDLE_PI_4, "spi_dma_from": dma_from or 0})
    with pytest.raises(TimingError, match="core_freq_min"):
        await backend.reach(lambda: (5,))
    backend.devices.quirks.spi_slower_percent = 37
    await backend.reach(lambda: (5,))
    assert backend.devices.read()[0].level == 5


@pytest.mark.parametrize(
    ("name", "pin", "quirks"),
    [
        ("ln2113", spi(), {"spi_slower_percent": -60}),
        ("cp2113", UART, {"uart_faster_percent": 60, "uart_fifo": 8}),
    ],
)
@on_mock_clock
async def test_a_controller_that_runs_faster_than_it_was_set_to_is_an_error(name, pin, quirks):
    with pytest.raises(TimingError, match=r"faster than.*core_freq"):
        await backend_for(name, pin, **quirks).reach(lambda: (20,))


@on_mock_clock
async def test_a_chip_that_never_acknowledges_gets_advice_that_fits(monkeypatch):
    monkeypatch.setattr(Line, "read", lambda line: True)
    async with Rig("cp2113", en='{ gpio = "BL0", open_drain = true }') as rig:
        assert "did not acknowledge" in str(rig.driver.problem)
        advice = rig.driver.output.advice()
        assert ("supply" in advice, "SPI" in advice) == (True, False)
        assert rig.backend.counts["resets"] <= 3


@on_mock_clock
async def test_only_a_line_off_the_soc_is_read_back(monkeypatch):
    reads, read = [], Line.read
    monkeypatch.setattr(Line, "read", lambda line: reads.append(line) or read(line))
    for on_soc in (True, False):
        backend = backend_for("ktd253", "BL0", gpio_on_soc=on_soc, late_ns=100)
        assert (await simulated_changes(backend, 10)).wrong == 0
        assert bool(reads) != on_soc


@pytest.mark.parametrize(
    ("place", "on_soc"),
    [
        pytest.param("platform/soc=platform/20200000.gpio=platform", True, id="Pi Zero"),
        pytest.param("platform/soc=platform/1c20800.pinctrl=platform", True, id="Allwinner"),
        pytest.param("platform/9030000.pl061=amba", True, id="PL061"),
        pytest.param("platform/axi/1000120000.pcie=platform/1f000d0000.gpio", False, id="Pi 5"),
        pytest.param("platform/soc/soc:firmware/soc:firmware:gpio=platform", False, id="firmware"),
        pytest.param("platform/3f804000.i2c=platform/i2c-1=i2c/1-0020=i2c", False, id="I2C"),
        pytest.param("platform/1c68000.spi/spi0.0=spi/1000.gpio=platform", False, id="FPGA on SPI"),
        pytest.param("platform/3f980000.usb/usb1=usb/1-1=usb/1-1:1.0=usb", False, id="USB"),
        pytest.param("platform/gpio-aggregator.0=platform", False, id="aggregator"),
        pytest.param("platform/INT34C5:00=platform", False, id="ACPI"),
    ],
)
def test_a_controllers_place_in_sysfs_says_whether_it_is_on_the_soc(tmp_path, place, on_soc):
    folder = tmp_path / "devices"
    for name, _, bus in (step.partition("=") for step in place.split("/")):
        (folder := folder / name).mkdir(parents=True)
        if bus:
            (folder / "subsystem").symlink_to(f"../bus/{bus}")
    assert is_on_soc(f"{folder}/gpiochip0") == on_soc


def test_the_clocks_tick_follows_the_kernels_clock_source(monkeypatch):
    clock, true_ns = Clock(), itertools.count(0, 700)
    for step_ns, tick_ns in ((1, 0), (30_518, 30_519), (10**6, 10**6 + 1), (1, 0)):
        monkeypatch.setattr(time, "monotonic_ns", lambda s=step_ns: next(true_ns) // s * s)
        clock.measure_tick()
        assert clock.tick_ns == tick_ns


def test_a_raspberry_pi_5s_uart_is_known():
    assert UART_DRIVERS["pl011-axi"] == UART_DRIVERS["uart-pl011"]
