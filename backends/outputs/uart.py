"""A UART's TX. Bytes make the pulses, and a gate or else a break makes the long lows."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from wirelight import ConfigError, HardwareError
from wirelight.backends.bitbang import bitbang, narrowed
from wirelight.backends.clock import Clock
from wirelight.backends.linux.controllers import CORE_CLOCK_ADVICE, PortController
from wirelight.backends.linux.uart import SerialPort, open_port
from wirelight.backends.outputs.gate import GatedOutput, Shifter, split
from wirelight.backends.outputs.gpio import BitBangedOutput, GpioPin
from wirelight.backends.outputs.uart_bytes import BAUD_RATES, Piece, UartMessage, render
from wirelight.backends.pin import (
    Host,
    Inspection,
    Pin,
    PinOutput,
    PinTable,
    PulseOutput,
    device_path,
)
from wirelight.backends.waveform import Burst, Played, Violation, Waveform, describe, tightest

# Two system calls for the break cannot be proven to lie closer than this.
BREAK_MIN_NS = 100_000
# A port may be this much quicker than its rate, which could hide a pause.
RATE_ERROR = 0.03
# A port that is empty this long before it can be is quicker still.
EARLY_LOOK_NS = 30_000
# A piece is watched for at most this much longer than it should take.
WATCH_MAX_NS = 50_000_000
# More than any waveform takes.
AMPLE_BYTES = 4096


@dataclass(frozen=True)
class UartPin(Pin):
    """The TX pin of a serial port. The port's shift register times the pulses."""

    path: str = field()
    gate: GpioPin | None = None
    # The usual size, until the port has told its own.
    fifo_bytes: int = 16

    takes_gate = True
    bursts_from_low = False
    timing_advice = (
        "If this UART's break or its refills are too slow, add a gate or use a port with a "
        "larger FIFO, or wire the pin to SPI"
    )

    @classmethod
    def parse(cls, table: PinTable) -> "UartPin":
        return cls(device_path(table, "uart"))

    def __str__(self) -> str:
        return self.resource + (f", gate {self.gate}" if self.gate else "")

    @property
    def resource(self) -> str:
        return f"UART {self.path}"

    @property
    def store_key(self) -> str:
        return self.stored_name

    @property
    def stays_low(self) -> bool:  # type: ignore[override]
        return self.gate is not None

    def check(self, waveform: Waveform) -> None:
        by_gate, pulses = split(waveform)
        if self.gate:
            self.gate.check(by_gate)
        elif by_gate and tightest(by_gate).max_ns < BREAK_MIN_NS:
            raise ConfigError(
                f"a UART's break is too slow for {describe(tightest(by_gate))}; add a gate, or "
                "wire the pin to SPI"
            )
        if pulses:
            self.render(pulses)

    def render(self, waveform: Waveform, rates: tuple[int, ...] = BAUD_RATES) -> UartMessage:
        if message := render(waveform, self.fifo_bytes, rates):
            return message
        if render(waveform, AMPLE_BYTES, rates):
            raise ConfigError(
                f"{self.resource} is sure of only {self.fifo_bytes} bytes in a row, and a pause "
                "after them could corrupt this chip's frame unseen; use a port with a larger FIFO, "
                "SPI or a GPIO line"
            )
        raise ConfigError(
            f"no UART rate fits this chip's waveform, with {describe(tightest(waveform))}; "
            "wire the pin to SPI"
        )

    def probe(self, ours: bool = False) -> "UartPin":
        controller = PortController(self.path)
        if controller.is_console:
            raise HardwareError(
                f"{self.path} is the kernel's console, and each message would change the level; "
                "take it out of console= in the kernel's command line, or use another port"
            )
        if controller.uart.holds_break is False and not self.gate:
            raise HardwareError(
                f"{self.path} ({controller.driver}) cannot hold a break, so the chip could never "
                'be reset; add a gate, as in gate = "gpiochip0:27"'
            )
        return replace(self, fifo_bytes=controller.fifo_bytes)

    def inspect(self) -> Inspection:
        controller = PortController(self.path)
        warning = (
            f"it is not known whether this port's driver ({controller.driver}) holds a break; "
            "add a gate, or see once that `wirelightctl resync` blinks"
        )
        unknown = controller.uart.holds_break is None and not self.gate
        return Inspection(self.resource, warnings=[warning] if unknown else [])

    def open(self, host: Host) -> SerialPort:
        fd = host.keep_open(self, lambda: open_port(self.path))
        return SerialPort(fd, PortController(self.path).uart.drain_lag_s)

    def simulate(self, **wire: Any) -> object:
        from wirelight.backends.simulator import wires

        return wires.Tx(**wire)

    def as_opened(self, device: SerialPort) -> "UartPin":
        return replace(self, fifo_bytes=device.fifo_bytes() or self.fifo_bytes)

    def output(self, device: SerialPort, gate: PulseOutput | None, clock: Clock) -> PinOutput:
        shifter = UartOutput(self, device, clock)
        return GatedOutput(gate or BreakOutput(device, clock), shifter, clock)


class BreakOutput(BitBangedOutput):
    """Holds TX low with a break, in place of a gate."""

    def __init__(self, port: SerialPort, clock: Clock) -> None:
        super().__init__(clock)
        self._port = port

    async def play(self, burst: Burst) -> Played:
        if not burst.waveform[0].high:
            # A PL011's break lasts two frames at least. At this rate, that fits in a detection low.
            self._port.set_baud(BAUD_RATES[0])
        return await super().play(burst)

    def _bitbang(self, waveform: Waveform, abort_high: bool) -> Played:
        waveform = narrowed(waveform, self._clock.tick_ns)
        with self._port.urgent():
            return bitbang(self._port.set_level, self._clock, waveform, abort_high)


class UartOutput(Shifter):
    """Sends a waveform as bytes. If they do not fit the FIFO, it times the refills."""

    def __init__(self, pin: UartPin, port: SerialPort, clock: Clock) -> None:
        self._pin = pin
        self._port = port
        self._clock = clock
        self._rates: tuple[int, ...] = BAUD_RATES

    async def prepare(self, waveform: Waveform) -> None:
        if self._pin.gate:
            self._port.set_level(True)  # Whoever had the port before may have left a break.
        if waveform:
            self._pin.render(waveform, self._rates)

    async def play(self, burst: Burst) -> Played:
        message = self._pin.render(burst.waveform, self._rates)
        while not self._port.set_baud(message.baud):
            self._rates = tuple(rate for rate in self._rates if rate != message.baud)
            message = self._pin.render(burst.waveform, self._rates)
        start_ns = self._clock.now_ns()
        played = message.edges.played_from(start_ns)
        if len(message.pieces) == 1:
            self._port.write(message.pieces[0].data)
            await self._clock.sleep_until(start_ns + message.duration_ns(message.pieces[0]))
        else:
            with self._port.urgent():
                played = self._play_pieces(burst.waveform, message, played)
        await self._port.drain()
        return played

    def _play_pieces(self, waveform: Waveform, message: UartMessage, played: Played) -> Played:
        """The pause between two pieces is bounded by when each of them was seen to end."""
        tick_ns = self._clock.tick_ns
        busy_ns, empty_ns = self._send(message, message.pieces[0])
        for before, piece in pairwise(message.pieces):
            self._clock.spin_until(empty_ns + before.owed_high_ns + tick_ns)
            paused_ns = busy_ns
            busy_ns, empty_ns = self._send(message, piece)
            resumed_ns = empty_ns - _least_ns(message, piece) + tick_ns
            most_ns = before.sent_high_ns + resumed_ns - paused_ns
            margin_ns = waveform[before.last_segment].max_ns - most_ns
            if margin_ns < 0:
                return played._replace(violation=Violation(before.last_segment, most_ns))
            played = played._replace(margin_ns=min(played.margin_ns, margin_ns))
        return played

    def _send(self, message: UartMessage, piece: Piece) -> tuple[int, int]:
        """Returns a time before its last bit left, and one after."""
        busy_ns = self._clock.spin_until(0) + _least_ns(message, piece)
        give_up_ns = busy_ns + WATCH_MAX_NS
        self._port.write(piece.data)
        self._clock.spin_until(busy_ns - EARLY_LOOK_NS)
        if self._port.is_empty() and self._clock.spin_until(0) + self._clock.tick_ns < busy_ns:
            raise ConfigError(
                f"{self._pin.resource} runs faster than the rate that it was set to; "
                + CORE_CLOCK_ADVICE
            )
        reading_ns = self._clock.spin_until(busy_ns)
        while not self._port.is_empty():
            if reading_ns > give_up_ns:
                raise TimeoutError("the port does not send")
            busy_ns, reading_ns = reading_ns, self._clock.spin_until(0)
        return busy_ns, self._clock.spin_until(0)


def _least_ns(message: UartMessage, piece: Piece) -> int:
    return round(message.duration_ns(piece) * (1 - RATE_ERROR))
