"""Controllers that behave like real boards', for the virtual board and the simulator alike."""

import random
from contextlib import closing
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import trio

from support.levels import random_changes
from support.pinlab import UART, gated, spi
from support.programs import backlight
from support.rig import configure
from wirelight import ConfigError, WirelightError
from wirelight.backends.backend import Backend
from wirelight.backends.chips import CHIPS
from wirelight.backends.linux.devices import LinuxDevices
from wirelight.backends.outputs.spi import SpiPin
from wirelight.backends.simulator.board import SimulatedDevices
from wirelight.backends.simulator.quirks import Quirks


class Controller(NamedTuple):
    pin: str
    # By their names in pinlab.c and in the simulator's Quirks.
    quirks: dict
    # Whether it must cause retries, and the chips that may fail to get through it.
    disturbs: bool = False
    may_refuse: tuple = ()

    @property
    def wire(self):
        return "TX" if "uart" in self.pin else "MOSI0" if "spi" in self.pin else "BL0"

    @property
    def gate(self):
        return "BL6" if "gate" in self.pin else None

    @property
    def inverted(self):
        return "inverted" in self.pin


GAPS = {"spi_gap_ns": 1000}
RARE_STALLS = GAPS | {"spi_stall_every": 300, "spi_stall_us": 700}
STALLS = GAPS | {"spi_stall_every": 30, "spi_stall_us": 300}
IDLES_LOW = {"mosi_holds_last_bit": 0}
IDLES_HIGH = IDLES_LOW | {"mosi_idles_high": 1}
ANY_RATE = {"uart_only_baud": 0}
# As a Raspberry Pi Zero 2 W's, whose core runs at 250 or 400 MHz.
CHANGING_CLOCK = {"spi_slower_percent": 37, "spi_clock_changes_ms": 40}
# As slow as a Raspberry Pi Zero's at its worst.
SLOW_LINE = {"gpio_on_soc": 1, "gpio_call_ns": 12_500}
SMALL_FIFO = ANY_RATE | {"uart_fifo": 8, "uart_late_every": 4, "uart_late_us": 200}
CONTROLLERS = {
    "spi_with_gaps_and_rare_stalls": Controller(
        spi(), RARE_STALLS | {"spi_stall_every": 100}, disturbs=True
    ),
    "spi_with_many_stalls_and_early_bits": Controller(
        spi(), STALLS | {"spi_bit_early": 1}, disturbs=True
    ),
    "spi_with_unknown_dma_a_slow_clock_and_a_late_interrupt": Controller(
        spi(), {"spi_dma_from": 1, "spi_slower_percent": 10, "spi_latency_us": 500}
    ),
    "spi_whose_clock_changes": Controller(
        spi(),
        CHANGING_CLOCK | {"spi_stall_every": 100, "spi_stall_us": 450},
        disturbs=True,
        may_refuse=("al3050", "ocp8178"),  # Their detection has no room for the slow clock.
    ),
    "spi_that_holds_low": Controller(
        # Its 100 ms of reset are in the timed message, and never pass without a stall.
        spi(mosi="inverted"),
        STALLS | IDLES_LOW,
        disturbs=True,
        may_refuse=("tps61163",),
    ),
    "spi_that_holds_low_with_a_gate": Controller(
        gated(spi(mosi="inverted")), STALLS | IDLES_LOW, disturbs=True
    ),
    "spi_that_idles_high_with_a_gate": Controller(
        gated(spi(mosi="idles-high")), STALLS | IDLES_HIGH, disturbs=True
    ),
    "uart_with_a_small_fifo": Controller(UART, SMALL_FIFO),
    "uart_with_a_slow_break_of_two_frames": Controller(
        UART, ANY_RATE | {"uart_break_call_us": 26, "uart_break_frames": 2}
    ),
    "uart_without_a_break_with_a_gate": Controller(
        gated(UART), SMALL_FIFO | {"uart_no_break": 1, "uart_late_us": 700}, disturbs=True
    ),
    "gpio_whose_writes_land_late": Controller("BL0", {"gpio_on_soc": 0, "late_ns": 2000}),
    # The board's own microsecond comes on top, and a KTD2801 has no room for that.
    "gpio_that_is_slow": Controller("BL0", SLOW_LINE, may_refuse=("ktd2801",)),
}


PINS = {
    "gpio": "BL0",
    "spi": spi(),
    "spi_inverted": spi(mosi="inverted"),
    "spi_with_a_gate": gated(spi(mosi="idles-high")),
    "uart": UART,
    "uart_with_a_gate": gated(UART),
}


def hard_quirks(generator):
    """Pauses of 1 µs to 10 ms, with every order of magnitude as likely as the next."""
    choose = generator.choice
    on_soc = choose([False, True])
    return {
        "gpio_on_soc": on_soc,
        "gpio_call_ns": choose([0, 0, 1000, 7000, 12_500, 40_000]),
        "late_ns": choose([0, 100] if on_soc else [0, 300, 2000, 50_000]),
        "spi_gap_ns": choose([0, 1000, 5000, 40_000]),
        "spi_stall_every": choose([10, 30, 100, 300]),
        "spi_stall_us": 10 ** generator.uniform(0, 4),
        "spi_bit_early": choose([False, True]),
        "spi_dma_from": choose([0, 0, 32, 96]),
        "spi_slower_percent": choose([0, 3, 25, 45, 60]),
        "spi_clock_changes_ms": choose([0, 0, 40, 150]),
        "spi_latency_us": choose([0, 30, 600]),
        "uart_only_baud": choose([0, 0, 38400]),
        "uart_faster_percent": generator.uniform(-2.5, 2.5),
        "uart_fifo": choose([4, 8, 8, 16, 64]),
        "uart_late_every": choose([2, 4, 20]),
        "uart_late_us": 10 ** generator.uniform(0, 4),
        "uart_break_call_us": choose([0, 26]),
    }


def _distinct(chips):
    """One name for each set of parameters."""
    by_parameters = {}
    for name, chip in chips.items():
        if chip.pulsed:
            by_parameters.setdefault(repr(replace(chip, name="", order_suffix="", source="")), name)
    return list(by_parameters.values())


DISTINCT_CHIPS = _distinct(CHIPS)


def wiring_for(name, controller):
    """None if the configuration is refused, or has no chance on a GPIO line."""
    if name == "bl244" and controller.wire == "BL0":
        return None
    try:
        config = configure(backlight(name, **{CHIPS[name].pin_names[0]: controller.pin}))
    except ConfigError:
        return None
    return config.outputs[0].wiring


def with_known_dma(wiring, from_bytes):
    """As if sysfs had shown a driver that sends longer SPI messages without a pause."""
    pins = {
        name: replace(pin, gapless_from_bytes=from_bytes) if isinstance(pin, SpiPin) else pin
        for name, pin in wiring.pins.items()
    }
    return wiring._replace(pins=pins)


@dataclass
class Tally:
    changes: int = 0
    wrong: int = 0
    refused: int = 0
    blinks: int = 0
    retries: int = 0

    def __add__(self, other):
        return Tally(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    def __str__(self):
        return (
            f"{self.wrong} wrong, {self.refused} refused and {self.blinks} blinked "
            f"of {self.changes}, with {self.retries} retries"
        )


async def make_changes(backend, model, level_in_chip, count, seed=1, patience_s=1):
    """To the top, to dark, and on at random. A blink is a shutdown that the chip does not need."""
    tally, wiring = Tally(changes=count, retries=-backend.counts["retries"]), backend.wiring
    top = wiring.effective_chip.currents.levels
    lowest = wiring.effective_chip.lowest_level if top > 1 else 0
    for level in [top, 0, *random_changes(count - 2, top, lowest, seed)]:
        (before,), wakes = backend.held.levels or (0,), model.wakes
        try:
            await backend.reach(lambda level=level: (level,), patience_s)
        except WirelightError:
            tally.refused += 1
            level_in_chip()
        else:
            tally.wrong += level_in_chip() != level
            if level and before and model.wakes > wakes:
                tally.blinks += not wiring.blinks(before, level)
    tally.retries += backend.counts["retries"]
    return tally


def simulated(wiring, quirks, seed=1):
    """A backend on simulated devices. Their MOSI idles as the pin says."""
    known = {key: value for key, value in quirks.items() if not key.startswith("mosi_")}
    return Backend(wiring, SimulatedDevices(wiring, Quirks(**known, chance=random.Random(seed))))


async def simulated_changes(backend, count, seed=1, patience_s=1):
    devices = backend.devices
    return await make_changes(
        backend, devices.model, lambda: devices.read()[0].level, count, seed, patience_s
    )


class NoStore:
    def has(self, key):
        return False

    def obtain(self, key, create):
        return create()

    def drop(self, key):
        pass


def on_the_board(pins, name, controller, count):
    """The backend runs in this process, on the real devices."""
    wiring = wiring_for(name, controller)
    (pin,) = wiring.pins
    pins.restart()
    chip = pins.attach(name, controller.inverted, controller.gate, **{pin: controller.wire})
    with closing(Backend(wiring, LinuxDevices("test", wiring.pins, NoStore()))) as backend:
        return trio.run(make_changes, backend, chip.model, chip.level, count)
