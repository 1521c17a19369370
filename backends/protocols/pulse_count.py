"""Chips that step one level at each rising edge, and keep the count while the line is high."""

from dataclasses import dataclass
from functools import cached_property

from wirelight import ConfigError
from wirelight.backends.clock import SPIN_MAX_NS
from wirelight.backends.protocols.chip import (
    Chip,
    Held,
    Levels,
    Pins,
    Plan,
    Timing,
    require_order,
    require_pulse_pin,
)
from wirelight.backends.waveform import Burst, Waveform, high, hold, low


@dataclass(frozen=True, kw_only=True)
class CountingChip(Chip):
    """A chip that counts the rising edges on one pin."""

    adjustable = Chip.adjustable | {"sequence", "levels", "first", "direction"}

    # The level after each rising edge. 0 is a count at which the chip runs, but is dark.
    sequence: tuple[int, ...]

    def __post_init__(self) -> None:
        for level in range(1, self.currents.levels + 1):
            if (times := self.sequence.count(level)) != 1:
                raise ConfigError(
                    f"sequence must have each level from 1 to {self.currents.levels} once, "
                    f"and {f'repeats {level}' if times else f'lacks {level}'}"
                )

    def facts(self, pins: Pins) -> dict[str, str]:
        return super().facts(pins) | {"sequence": ",".join(map(str, self.sequence))}


def up_to(top: int) -> tuple[int, ...]:
    return tuple(range(1, top + 1))


def down_from(top: int) -> tuple[int, ...]:
    return up_to(top)[::-1]


@dataclass(frozen=True, kw_only=True)
class PulseCountTiming(Timing):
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
class PulseCountChip(CountingChip):
    """The count goes on from the level that the chip holds, so a lost count needs a reset."""

    protocol = "pulse count"
    adjustable = CountingChip.adjustable | {"wraps"}

    timing: PulseCountTiming
    # After its last level, the sequence begins again.
    wraps: bool = True
    # The chip has a second enable pin, `pwm`, which is high while it is lit.
    has_pwm_pin: bool = False

    @property
    def pin_names(self) -> tuple[str, ...]:
        return ("en", "pwm") if self.has_pwm_pin else ("en",)

    def wired(self, pins: Pins) -> Chip:
        for name in sorted({"en", *pins}):
            require_pulse_pin(self, pins, name)
        return self

    def facts(self, pins: Pins) -> dict[str, str]:
        own = {"wraps": str(self.wraps).lower(), "wake_us": f"{self.timing.wake_us:g}"}
        return super().facts(pins) | own

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        (level,) = target
        now = held.levels[0] if held.levels else None
        shut_down = [hold("en", low(self.timing.off_us))]
        if "pwm" in pins:
            shut_down.append(hold("pwm", high() if level else low()))
        if level == 0:
            return Plan(tuple(shut_down), Held(target), resets=now is None)
        if now:
            ahead = self.sequence.index(level) - self.sequence.index(now)
            if ahead > 0 or self.wraps:
                return Plan(
                    (Burst("en", self._pulse * (ahead % len(self.sequence))),), Held(target)
                )
        return Plan((*shut_down, *self._wake(level)), Held(target), resets=now != 0)

    def _wake(self, level: int) -> tuple[Burst, ...]:
        wake = high(max(self.timing.wake_us, self._high_us))
        pulses = self._pulse * self.sequence.index(level)
        if pulses and wake.min_ns > SPIN_MAX_NS:
            return hold("en", wake), Burst("en", pulses)
        # In one burst, a chip that wakes at full brightness has no time to flash.
        return (Burst("en", (wake, *pulses)),)

    @cached_property
    def _pulse(self) -> Waveform:
        return low(self.timing.low_min_us, self.timing.low_max_us), high(self._high_us)

    @property
    def _high_us(self) -> float:
        # The high makes up the period, since only the low has a maximum to stay clear of.
        return max(self.timing.high_min_us, self.timing.period_min_us - self.timing.low_min_us)
