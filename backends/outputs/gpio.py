"""A GPIO line: software makes every edge, and measures it."""

import re
from dataclasses import dataclass
from typing import Any

from wirelight import ConfigError
from wirelight.backends.bitbang import Echoes, with_tick
from wirelight.backends.clock import Clock
from wirelight.backends.linux.access import LABEL, require_usual_ioctls
from wirelight.backends.linux.gpio import GpioLine, request_line
from wirelight.backends.linux.gpio_lookup import find_line, lasting_name, require_free
from wirelight.backends.pin import (
    Host,
    Inspection,
    Output,
    Pin,
    PinTable,
    PulseOutput,
)
from wirelight.backends.waveform import Burst, Played, Violation, Waveform

# A pull-up needs a moment to raise a line that nobody holds low.
RISE_NS = 5_000
# The datasheets give an acknowledge no minimum, so a later look than this proves nothing.
LOOK_MAX_NS = 250_000
# A burst keeps the CPU from everything else.
BURST_MAX_NS = 50_000_000
BOTH_LEVELS = 0b11


@dataclass(frozen=True)
class GpioPin(Pin):
    # A line's name, LABEL:OFFSET, or its offset on `chip`.
    line: str | int
    chip: str | None = None
    inverted: bool = False
    open_drain: bool = False

    options = ("inverted", "open_drain")
    edges_by_software = True
    timing_advice = (
        "If this GPIO line is too slow, wire the pin to SPI, or widen the window with a "
        "`timing` override if your chip allows more than its datasheet"
    )

    @classmethod
    def parse(cls, table: PinTable) -> "GpioPin":
        text, flags = table.text("gpio"), map(table.flag, cls.options)
        if place := re.fullmatch(r"(?i)(?:/dev/)?gpiochip([0-9]{1,5}) *: *([0-9]{1,5})", text):
            return cls(int(place[2]), f"gpiochip{int(place[1])}", *flags)
        if re.match("(?i)/|(gpio|pwm)chip", text):
            raise table.error(
                f'{text[:80]!r} is not a GPIO line; write a name, "gpiochip0:17", or a table such '
                'as { uart = "/dev/ttyS1" } or { pwm = "pwmchip0:0" }',
                "gpio",
            )
        return cls(text, None, *flags)

    def __str__(self) -> str:
        return self.resource + ", inverted" * self.inverted + ", open drain" * self.open_drain

    @property
    def resource(self) -> str:
        return f"GPIO {self.chip}:{self.line}" if self.chip else f"GPIO {self.line}"

    @property
    def store_key(self) -> str:
        return str(self)

    @property
    def reads_back(self) -> bool:  # type: ignore[override]
        # An inverter passes nothing back.
        return self.open_drain and not self.inverted

    def check(self, waveform: Waveform) -> None:
        if (length_ns := sum(segment.min_ns for segment in waveform[:-1])) > BURST_MAX_NS:
            raise ConfigError(
                f"with this timing one burst would take {length_ns / 1e6:.0f} ms, and the limit "
                f"on a GPIO line is {BURST_MAX_NS / 1e6:.0f} ms; the timings are in µs"
            )

    def probe(self, ours: bool = False) -> "GpioPin":
        require_usual_ioctls()
        if not ours:
            require_free(find_line(self.line, self.chip), self.resource)
        return self

    def inspect(self) -> Inspection:
        line = find_line(self.line, self.chip)
        if line.user and line.user.split()[0] != LABEL:
            require_free(line, self.resource)
        return Inspection(f"GPIO {line}", self.chip and lasting_name(line))

    def open(self, host: Host) -> GpioLine:
        def request() -> int:
            line = find_line(self.line, self.chip)
            return request_line(line, host.label, self.inverted, self.open_drain)

        return GpioLine(host.keep_open(self, request), host.clock)

    def simulate(self, **wire: Any) -> object:
        from wirelight.backends.simulator import wires

        return wires.Line(**wire)

    def output(self, device: GpioLine, gate: None, clock: Clock) -> Output:
        return GpioOutput(self, device, clock)


class GpioOutput(PulseOutput):
    def __init__(self, pin: GpioPin, line: GpioLine, clock: Clock) -> None:
        self._pin = pin
        self._line = line
        self._clock = clock
        self._levels_seen = 0

    async def play(self, burst: Burst) -> Played:
        waveform = with_tick(burst.waveform, self._clock.tick_ns)
        with self._line.urgent():
            played, echoes = self._line.bitbang(waveform, burst.resend is not None)
            if self._lost_a_write(echoes):
                return played._replace(lost=True)
            if played.violation or not burst.acknowledged:
                return played
            released_ns = played.times_ns[-1]
            self._clock.spin_until(released_ns + RISE_NS + self._clock.tick_ns)
            pulled_low = not self._line.read()
            looked_ns = self._clock.spin_until(0) - played.times_ns[-4]
        if not pulled_low and looked_ns > LOOK_MAX_NS:
            return played._replace(violation=Violation(len(burst.waveform) - 2, looked_ns))
        await self._clock.sleep_until(released_ns + burst.waveform[-1].min_ns + RISE_NS)
        # A line without a pull-up is low too, but it stays low.
        return played._replace(unanswered=not (pulled_low and self._line.read()))

    def _lost_a_write(self, echoes: Echoes) -> bool:
        """Some drivers drop errors. But a line that reads 0 whatever it drives proves nothing."""
        self._levels_seen |= echoes.seen
        return bool(echoes.missed) and self._levels_seen == BOTH_LEVELS and not self._pin.open_drain
