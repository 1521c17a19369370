"""Simulated devices that feed a chip model. The real outputs render for them as they do for Linux."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from wirelight.backends.clock import Clock
from wirelight.backends.outputs.gate import GatedOutput
from wirelight.backends.outputs.gpio import GpioOutput, GpioPin
from wirelight.backends.outputs.pwm import PwmOutput, PwmPin
from wirelight.backends.outputs.spi import SpiOutput, SpiPin
from wirelight.backends.outputs.uart import BreakOutput, UartOutput, UartPin
from wirelight.backends.pin import Output, Pin
from wirelight.backends.protocols.chip import Pins
from wirelight.backends.simulator.clock import SimulatedClock
from wirelight.backends.simulator.described import model_for
from wirelight.backends.simulator.model import Reading
from wirelight.backends.simulator.quirks import Quirks
from wirelight.backends.simulator.wires import Channel, Line, Mosi, Tx
from wirelight.backends.wiring import Wiring

MOSI_IDLES_HIGH = {"holds-last-bit": None, "idles-high": True, "inverted": False}

Drive = Callable[[int, bool], None]


class SimulatedDevices:
    def __init__(self, wiring: Wiring, quirks: Quirks | None = None) -> None:
        self.quirks = quirks or Quirks()
        self.clock: Clock
        self.clock = self.time = SimulatedClock(self.quirks.tick_ns)
        self.model = model_for(wiring)
        # For how long the CPU is gone just before and just after the next edge made in software.
        self.stalls_ns: Callable[[], tuple[int, int]] = lambda: (0, 0)
        self.pins: Pins = {
            name: replace(pin, fifo_bytes=self.quirks.uart_fifo)
            if isinstance(pin, UartPin)
            else pin
            for name, pin in wiring.pins.items()
        }
        self._ports: list[Tx] = []
        self._outputs = {name: self._output(name, pin) for name, pin in self.pins.items()}

    def read(self) -> tuple[Reading, ...]:
        self.clock.now_ns()
        return self.model.read(self.time.true_ns)

    def open(self) -> Mapping[str, Output]:
        return self._outputs

    def close(self, broken: bool) -> None:
        """There is nothing to release."""

    def suspend(self) -> None:
        """Do what the machine's sleep does to the pins."""
        for port in self._ports:
            port.end_break()

    def _output(self, name: str, pin: Pin) -> Output:
        if isinstance(pin, PwmPin):
            return self._pwm(name, pin)
        drive, drive_gate = self._and_gate(name)
        if isinstance(pin, GpioPin):
            return self._line(pin, drive)
        assert isinstance(pin, SpiPin | UartPin)
        gate = pin.gate and self._line(pin.gate, drive_gate)
        if isinstance(pin, UartPin):
            port = Tx(self.time, self.quirks, drive, self._stalls_ns)
            self._ports.append(port)
            bytes_out = UartOutput(pin, port, self.clock)
            return GatedOutput(gate or BreakOutput(port, self.clock), bytes_out, self.clock)

        def drive_mosi(at_ns: int, high: bool) -> None:
            drive(at_ns, high != (pin.mosi == "inverted"))

        mosi = Mosi(self.time, self.quirks, drive_mosi, self._stalls_ns, MOSI_IDLES_HIGH[pin.mosi])
        shifter = SpiOutput(pin, mosi, self.clock)
        return GatedOutput(gate, shifter, self.clock) if gate else shifter

    def _and_gate(self, name: str) -> tuple[Drive, Drive]:
        """The chip's pin is high while both of these have driven it high."""
        highs = [True, True]

        def side(number: int) -> Drive:
            def drive(at_ns: int, high: bool) -> None:
                highs[number] = high
                self.model.drive(at_ns, name, all(highs))

            return drive

        return side(0), side(1)

    def _line(self, pin: GpioPin, drive: Drive) -> GpioOutput:
        line = Line(self.time, self.quirks, drive, self._stalls_ns, self.model.pulls_low)
        return GpioOutput(pin, line, self.clock)

    def _pwm(self, name: str, pin: PwmPin) -> PwmOutput:
        def configure(period_ns: int, high_ns: int) -> None:
            active_ns = period_ns - high_ns if pin.inverted else high_ns
            self.model.modulate(self.clock.now_ns(), name, period_ns, active_ns)

        return PwmOutput(pin, Channel(configure))

    def _stalls_ns(self) -> tuple[int, int]:
        return self.stalls_ns()
