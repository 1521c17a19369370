"""Bursts on a KTD253: ours, the kernel driver's and a plain python-periphery loop's."""

import os
import time
from contextlib import closing
from itertools import pairwise
from statistics import median

from periphery import CdevGPIO

from support import pinlab
from support.controllers import GAPS, RARE_STALLS, SMALL_FIFO, STALLS, Controller, on_the_board
from support.levels import random_changes
from support.programs import backlight
from wirelight.backends.clock import Clock
from wirelight.backends.linux.gpio import GpioLine, request_line
from wirelight.backends.linux.gpio_lookup import find_line
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.waveform import high, low

DISTURBED_CHANGES = 10_000
STALLED_CHANGES = 1000
FRAME_CHANGES = 300


class PlainLoop:
    """What a first script does: it counts, and hopes."""

    def __init__(self):
        self._line = CdevGPIO("/dev/gpiochip0", 1, "low")
        time.sleep(0.005)
        self._line.write(True)
        self._level = 32

    def set(self, level):
        for _ in range((self._level - level) % 32):
            self._line.write(False)
            self._line.write(True)
        self._level = level

    def close(self):
        self._line.close()


def contenders(lab, pins):
    """By name: a function that sets a level, and the chip that shows the result."""
    kernel_file = pinlab.KERNEL_BACKLIGHT / "brightness"
    wires = {"gpio": "BL0", "spi": "MOSI0", "kernel": "PEER", "loop": "BL1"}
    chips = {name: pins.attach("ktd253", en=wire) for name, wire in wires.items()}
    lab.start(backlight("ktd253", "gpio", en="BL0") + backlight("ktd253", "spi", en=pinlab.spi()))
    for level in ("1", "0", "32"):  # So that its chip sees a reset.
        kernel_file.write_text(level)
    setters = {
        "gpio": lab.light("gpio").set,
        "spi": lab.light("spi").set,
        "kernel": lambda level: kernel_file.write_text(str(level)),
        "loop": lab.enter_context(closing(PlainLoop())).set,
    }
    return {name: (setters[name], chips[name]) for name in wires}


def burst(lab, pins):
    medians_us = {}
    for name, (set_level, chip) in contenders(lab, pins).items():
        lengths_ns = []
        for level in [*range(1, 33)] * 3:
            set_level(level)
            # The simulated chip also holds every width to its minimum.
            assert chip.level() == level or name in ("kernel", "loop")
            if len(chip.edges) == 2 * 31:
                lengths_ns.append(chip.edges[-1][0] - chip.edges[0][0])
        medians_us[name] = median(lengths_ns) / 1000
    kernel_us = medians_us["kernel"]
    peers = f"kernel {kernel_us:.0f} µs, plain loop {medians_us['loop']:.0f} µs"
    for name, target in (("gpio", 3), ("spi", 0.6)):
        ratio = medians_us[name] / kernel_us
        ours = f"{medians_us[name]:.0f} µs, {ratio:.2f} × the kernel's"
        yield f"31 pulses on {name.upper()}", ours, peers, f"{target} ×", ratio <= target
    ioctl_us, reading_us = edge_costs_us()
    floor_us = (2 * 31 - 1) * ioctl_us
    ours = f"{floor_us:.0f} µs, {floor_us / kernel_us:.2f} × the kernel's"
    parts = f"a write {ioctl_us:.2f} µs, one clock reading {reading_us:.2f} µs"
    yield "The `ioctl`s of that GPIO burst alone", ours, parts, "", None


def edge_costs_us():
    """With a minimum of 1 ns, bit-banging does nothing between two edges but read the clock."""
    pin = GpioPin("BL2")
    fd = request_line(find_line(pin.line, pin.chip), "bench", False, False)
    line = GpioLine(fd, Clock(), on_soc=True)
    times_ns = line.bitbang((high(0.001), low(0.001)) * 100, False, 0)[0].times_ns
    os.close(fd)
    gaps_us = [(end - start) / 1000 for start, end in pairwise(times_ns)]
    reading_us = median(gaps_us[1::2])
    return median(gaps_us[::2]) - reading_us, reading_us


def frames(lab, pins):
    chip = pins.attach("cp2113", en="BL0")
    light = lab.start(backlight("cp2113", en="BL0"))
    for title, call_ns in (("", 0), (", with 12.5 µs more for each `ioctl`", 12_500)):
        pinlab.set_parameters(gpio_call_ns=call_ns)
        before = light["Statistics"]["retries"]
        for level in random_changes(FRAME_CHANGES, 511):
            light.set(level)
            assert chip.level() == level
        sent = 1 + (light["Statistics"]["retries"] - before) / FRAME_CHANGES
        frame = f"the last frame took {(chip.edges[-1][0] - chip.edges[0][0]) / 1e6:.1f} ms"
        yield f"Frames for each change of a CP2113{title}", f"{sent:.2f}", frame, "1.1", sent <= 1.1


def disturbed(lab, pins):
    results = {}
    for name, (set_level, chip) in contenders(lab, pins).items():
        if name == "spi":
            continue  # `stalls` has its measurements.
        # The loop never recovers by itself, so a short run says all that there is to say.
        count = 450 if name == "loop" else DISTURBED_CHANGES
        set_level(32)
        chip.level()
        wrong = blinks = 0
        with pinlab.busy_machine():
            for level in pinlab.with_stalls(random_changes(count, 32)):
                wakes = chip.model.wakes
                set_level(level)
                wrong += chip.level() != level
                blinks += chip.model.wakes > wakes
        results[name] = f"{wrong} wrong and {blinks} blinked of {count}", wrong == 0
    peers = f"kernel {results['kernel'][0]}; plain loop {results['loop'][0]}"
    yield "Disturbed changes on GPIO", results["gpio"][0], peers, "0 wrong", results["gpio"][1]


def stalls(lab, pins):
    for title, name, pin, quirks in (
        ("SPI, 1 µs between bytes", "bl244", pinlab.spi(), GAPS),
        ("SPI, 700 µs after one byte in 300", "cp2113", pinlab.spi(), RARE_STALLS),
        ("SPI, 300 µs after one byte in 30", "ln2113", pinlab.spi(), STALLS),
        ("SPI, 300 µs after one byte in 30", "cp2113", pinlab.spi(), STALLS),
        ("UART, a FIFO of 8, one refill in 4 late by 200 µs", "cp2113", pinlab.UART, SMALL_FIFO),
    ):
        pinlab.reset_parameters()
        pinlab.set_parameters(**quirks)
        tally = on_the_board(pins, name, Controller(pin, quirks), STALLED_CHANGES)
        yield f"{name.upper()} on {title}", str(tally), "", "0 wrong", tally.wrong == 0


MEASUREMENTS = {"burst": burst, "frames": frames, "disturbed": disturbed, "stalls": stalls}
