"""Chips that step one level at each rising edge, and keep the count while the line is high."""

from dataclasses import dataclass

from wirelight import ConfigError
from wirelight.backends.clock import SPIN_MAX_NS
from wirelight.backends.protocols.chip import Chip, Held, Levels, Pins, Plan, require_order
from wirelight.backends.waveform import Burst, Waveform, high, hold, low


@dataclass(frozen=True, kw_only=True)
class CounterTiming:
    low_min_us: float
    low_max_us: float
    high_min_us: float
    period_min_us: float = 0
    # How long the first high lasts before more edges count.
    wake_us: float = 0
    # A low this long is sure to switch the chip off.
    off_us: float

    def __post_init__(self) -> None:
        require_order(self, "low_min_us", "low_max_us", "off_us")


@dataclass(frozen=True, kw_only=True)
class CounterChip(Chip):
    protocol = "counter"

    timing: CounterTiming
    # The level after the first rising edge.
    first: int
    counts_up: bool
    wraps: bool = True

    def __post_init__(self) -> None:
        levels = self.currents.levels
        if not 1 <= self.first <= levels:
            raise ConfigError(f"first is {self.first}, but the levels are 1 to {levels}")
        start = 1 if self.counts_up else levels
        if not self.wraps and self.first != start:
            raise ConfigError(
                f"a counter that starts at {self.first} and does not wrap never reaches "
                f"level {start}; check first, direction and wraps"
            )

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        (level,) = target
        now = held.levels[0] if held.levels else None
        shut_down = hold("en", low(self.timing.off_us))
        if level == 0:
            return Plan((shut_down,), Held(target), resets=now is None)
        if now and (self.wraps or (level > now) == self.counts_up):
            return Plan((Burst("en", self._pulses(now, level)),), Held(target))
        return Plan((shut_down, *self._wake(level)), Held(target), resets=now != 0)

    def _wake(self, level: int) -> tuple[Burst, ...]:
        wake = high(max(self.timing.wake_us, self._high_us))
        pulses = self._pulses(self.first, level)
        if pulses and wake.min_ns > SPIN_MAX_NS:
            return hold("en", wake), Burst("en", pulses)
        # In one burst, a chip that wakes at full brightness has no time to flash.
        return (Burst("en", (wake, *pulses)),)

    def _pulses(self, start: int, end: int) -> Waveform:
        count = (end - start if self.counts_up else start - end) % self.currents.levels
        return (low(self.timing.low_min_us, self.timing.low_max_us), high(self._high_us)) * count

    @property
    def _high_us(self) -> float:
        # The high makes up the period, since only the low has a maximum to stay clear of.
        return max(self.timing.high_min_us, self.timing.period_min_us - self.timing.low_min_us)
