"""A GPIO line: software makes every edge, and measures it."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

from wirelight import ConfigError
from wirelight.backends.bitbang import Echoes, with_tick
from wirelight.backends.clock import Clock
from wirelight.backends.pin import Pin, PulseOutput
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

    edges_by_software = True
    timing_advice = (
        "If this GPIO line is too slow, wire the pin to SPI, or widen the window with a "
        "`timing` override if your chip allows more than its datasheet"
    )

    def __str__(self) -> str:
        return self.resource + ", inverted" * self.inverted + ", open drain" * self.open_drain

    @property
    def resource(self) -> str:
        return f"GPIO {self.chip}:{self.line}" if self.chip else f"GPIO {self.line}"

    @property
    def reads_back(self) -> bool:  # type: ignore[override]
        # An inverter passes nothing back.
        return self.open_drain and not self.inverted

    def check(self, waveform: Waveform) -> None:
        if (length_ns := sum(segment.min_ns for segment in waveform[:-1])) > BURST_MAX_NS:
            raise ConfigError(
                f"with this timing one burst would take {length_ns / 1e6:.0f} ms, and the limit "
                f"on a GPIO line is {BURST_MAX_NS / 1e6:.0f} ms; the figures are in µs"
            )


class Line(Protocol):
    def urgent(self) -> AbstractContextManager[object]:
        """Keep other programs off the CPU, as far as we may."""

    def bitbang(self, waveform: Waveform, abort_high: bool) -> tuple[Played, Echoes]: ...

    def read(self) -> bool: ...


class GpioOutput(PulseOutput):
    def __init__(self, pin: GpioPin, line: Line, clock: Clock) -> None:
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
