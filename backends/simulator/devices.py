"""Ideal devices that feed a twin. The real outputs render for them as they do for Linux."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass

import trio

from wirelight.backends.clock import Clock
from wirelight.backends.outputs import emitter
from wirelight.backends.outputs.gpio import GpioOutput, GpioPin
from wirelight.backends.outputs.pwm import PwmOutput
from wirelight.backends.outputs.spi import SpiOutput, SpiPin
from wirelight.backends.outputs.uart import UartOutput, UartPin
from wirelight.backends.pin import Output, Pin
from wirelight.backends.simulator.described import twin_for
from wirelight.backends.simulator.twin import Reading
from wirelight.backends.waveform import Played, Waveform
from wirelight.backends.wiring import Wiring

# So quick that even a BL244 works on a simulated GPIO line.
EDGE_NS = 20


class SimulatedClock(Clock):
    """Follows trio's clock between bursts, and ignores it inside one: no busy host can stall it."""

    def __init__(self) -> None:
        self._ns = 0
        self._synced_at: float | None = None

    def now_ns(self) -> int:
        now = trio.current_time()
        if self._synced_at is not None:
            self._ns += int((now - self._synced_at) * 1e9)
        self._synced_at = now
        return self._ns

    def spin_until(self, deadline_ns: int) -> int:
        self._ns = max(self._ns, deadline_ns)
        return self._ns

    async def sleep_until(self, deadline_ns: int) -> None:
        await super().sleep_until(deadline_ns)
        self._synced_at = trio.current_time()  # The sleep is counted already.

    def advance(self, nanoseconds: int) -> None:
        self._ns += nanoseconds


class SimulatedDevices:
    def __init__(self, wiring: Wiring) -> None:
        self.clock: Clock
        self.clock = self.time = SimulatedClock()
        self.twin = twin_for(wiring)
        # For how long the CPU is gone just before and just after the next edge made in software.
        self.stalls_ns: Callable[[], tuple[int, int]] = lambda: (0, 0)
        self._pins = wiring.pins

    def read(self) -> tuple[Reading, ...]:
        return self.twin.read(self.clock.now_ns())

    def open(self) -> Mapping[str, Output]:
        return {name: self._output(name, pin) for name, pin in self._pins.items()}

    def close(self, broken: bool) -> None:
        """There is nothing to release."""

    def _output(self, name: str, pin: Pin) -> Output:
        wire = _Wire(self, name, pin)
        if isinstance(pin, GpioPin):
            return GpioOutput(wire, self.clock)
        if isinstance(pin, SpiPin):
            return SpiOutput(pin, wire, self.clock)
        if isinstance(pin, UartPin):
            return UartOutput(wire, self.clock)
        return PwmOutput(wire)


@dataclass
class _Wire:
    """The wire to one of the twin's pins, with the calls of every kind of device."""

    devices: SimulatedDevices
    name: str
    pin: Pin
    baud: int = 0
    urgent = nullcontext

    def set_level(self, high: bool) -> None:
        before_ns, after_ns = self.devices.stalls_ns()
        self.devices.time.advance(before_ns + EDGE_NS // 2)
        self._shift([high], EDGE_NS // 2 + after_ns)

    def emit(self, waveform: Waveform, abort_high: bool) -> Played:
        return emitter.emit(self.set_level, self.devices.clock, waveform, abort_high)

    def read(self) -> bool:
        return not self.devices.twin.pulls_low(self.devices.clock.spin_until(0))

    async def send(self, data: bytes, hertz: int) -> None:
        assert isinstance(self.pin, SpiPin)
        mosi = [bool(byte >> place & 1) for byte in data for place in range(7, -1, -1)]
        if self.pin.mosi != "holds-last-bit":
            mosi.append(self.pin.mosi == "idles-high")
        self._shift([bit != (self.pin.mosi == "inverted") for bit in mosi], 1e9 / hertz)

    def set_baud(self, baud: int) -> bool:
        self.baud = baud
        return True

    def write(self, data: bytes) -> None:
        framed = [1 << 9 | byte << 1 for byte in data]
        levels = [bool(word >> place & 1) for word in framed for place in range(10)]
        self._shift(levels, 1e9 / self.baud)

    async def drain(self) -> None:
        """`write` has already let the time pass."""

    def configure(self, period_ns: int, duty_ns: int) -> None:
        self.devices.twin.modulate(self.devices.clock.now_ns(), self.name, period_ns, duty_ns)

    def _shift(self, levels: list[bool], slot_ns: float) -> None:
        start_ns = self.devices.clock.spin_until(0)
        for slot, high in enumerate(levels):
            if slot == 0 or high != levels[slot - 1]:
                self.devices.twin.drive(start_ns + round(slot * slot_ns), self.name, high)
        self.devices.time.advance(round(len(levels) * slot_ns))
