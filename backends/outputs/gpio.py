"""A GPIO line: software makes every edge, and measures it."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import sub
from typing import Any

from wirelight import ConfigError, HardwareError
from wirelight.backends.bitbang import ReadBack
from wirelight.backends.clock import Clock
from wirelight.backends.linux.access import LABEL, require_usual_ioctls
from wirelight.backends.linux.controllers import is_on_soc, sysfs_node
from wirelight.backends.linux.gpio import GpioLine, request_line
from wirelight.backends.linux.gpio_lookup import find_line, lasting_name, require_free
from wirelight.backends.pin import (
    Host,
    Inspection,
    Pin,
    PinOutput,
    PinTable,
    PulseOutput,
)
from wirelight.backends.waveform import (
    FOREVER_NS,
    Burst,
    Played,
    Segment,
    Violation,
    Waveform,
    tightest,
)

# A pull-up needs a moment to raise a line that nobody holds low.
RISE_NS = 5_000
# The datasheets give an acknowledge no minimum, so a later look than this proves nothing.
LOOK_MAX_NS = 250_000
# A burst keeps the CPU from everything else.
BURST_MAX_NS = 50_000_000
# On the SoC's own bus, a write is taken to reach the pin within this time of its call's return.
# It has had the whole way back out of the kernel already.
SOC_ALLOWANCE_NS = 100
# A window that is missed so many times in a row was not missed by bad luck.
SPEED_TRIES = 5
BOTH_LEVELS = 0b11


@dataclass(frozen=True)
class GpioPin(Pin):
    """A line of a GPIO character device."""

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
        return self.resource + self._flags

    @property
    def resource(self) -> str:
        return self._name if self._name.startswith("GPIO") else f"GPIO {self._name}"

    @property
    def stored_name(self) -> str:
        return f"GPIO {self._name}{self._flags}"

    @property
    def store_key(self) -> str:
        return self.stored_name

    @property
    def _name(self) -> str:
        return f"{self.chip}:{self.line}" if self.chip else str(self.line)

    @property
    def _flags(self) -> str:
        return (", inverted" if self.inverted else "") + (", open drain" if self.open_drain else "")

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

        on_soc = False
        with suppress(HardwareError, OSError):  # A line from the last run works without its chip.
            on_soc = is_on_soc(sysfs_node(find_line(self.line, self.chip).path))
        return GpioLine(host.keep_open(self, request), host.clock, on_soc)

    def simulate(self, **wire: Any) -> object:
        from wirelight.backends.simulator import wires

        return wires.Line(**wire)

    def output(self, device: GpioLine, gate: None, clock: Clock) -> PinOutput:
        return GpioOutput(self, device, clock)


class BitBangedOutput(PulseOutput):
    """An output whose edges are system calls. It keeps track of how long those take."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._high = False
        self._times_ns: Sequence[int] = (0, 0)

    @abstractmethod
    def _bitbang(self, waveform: Waveform, abort_high: bool) -> Played: ...

    async def play(self, burst: Burst) -> Played:
        abort_high = burst.resend is not None
        played = self._bitbang(burst.waveform, abort_high)
        self._high = abort_high if played.violation else burst.waveform[-1].high
        self._times_ns = played.times_ns
        return played

    async def is_too_slow(self, waveform: Waveform) -> bool:
        """Time the narrowest window, with writes of the level that the line has already."""
        if (window := tightest(waveform)).max_ns == FOREVER_NS:
            return False
        trial = window._replace(high=self._high), Segment(self._high, 0)
        for _ in range(SPEED_TRIES):
            played = self._bitbang(trial, self._high)
            self._times_ns = played.times_ns
            if not played.violation:
                return False
        return True

    def edge_ns(self) -> int:
        durations_ns = sorted(map(sub, self._times_ns[1::2], self._times_ns[::2]))
        return int(durations_ns[len(durations_ns) // 2]) + self._clock.tick_ns


class GpioOutput(BitBangedOutput):
    """Bit-bangs a line at real-time priority, and looks for lost writes and the acknowledge."""

    def __init__(self, pin: GpioPin, line: GpioLine, clock: Clock) -> None:
        super().__init__(clock)
        self._pin = pin
        self._line = line
        self._levels_seen = 0

    async def play(self, burst: Burst) -> Played:
        if not burst.acknowledged:
            return await super().play(burst)
        with self._line.urgent():
            played = await super().play(burst)
            if played.failed:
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

    def _bitbang(self, waveform: Waveform, abort_high: bool) -> Played:
        slack_ns = self._clock.tick_ns + (SOC_ALLOWANCE_NS if self._line.on_soc else 0)
        with self._line.urgent():
            played, read_back = self._line.bitbang(waveform, abort_high, slack_ns)
        self._clock.spin_until(played.times_ns[-1] + slack_ns)  # The last edge has landed now.
        return played._replace(lost=True) if self._lost_a_write(read_back) else played

    def _lost_a_write(self, read_back: ReadBack) -> bool:
        """Some drivers drop errors. But a line that reads 0 whatever it drives proves nothing."""
        self._levels_seen |= read_back.seen
        readable = self._levels_seen == BOTH_LEVELS and not self._pin.open_drain
        return readable and bool(read_back.missed)
