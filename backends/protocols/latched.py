"""Chips that count the rising edges of one burst, and apply the count once the line rests high."""

from dataclasses import dataclass

from wirelight.backends.protocols.chip import Chip, Held, Levels, Pins, Plan, require_order
from wirelight.backends.waveform import Burst, Waveform, high, hold, low


@dataclass(frozen=True, kw_only=True)
class LatchedTiming:
    low_min_us: float
    low_max_us: float
    high_min_us: float
    high_max_us: float
    # How long after the last edge the count applies.
    settle_us: float
    # A low this long is sure to switch the chip off.
    off_us: float

    def __post_init__(self) -> None:
        require_order(self, "low_min_us", "low_max_us", "off_us")
        require_order(self, "high_min_us", "high_max_us", "settle_us")

    def burst(self, rising_edges: int, from_high: bool) -> Waveform:
        pulse = low(self.low_min_us, self.low_max_us), high(self.high_min_us, self.high_max_us)
        return (*(pulse * rising_edges)[0 if from_high else 1 : -1], high(self.settle_us))


@dataclass(frozen=True, kw_only=True)
class LatchedChip(Chip):
    """Every burst counts afresh: one edge gives the top level, and each further edge one less."""

    protocol = "latched burst"

    timing: LatchedTiming

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        (level,) = target
        lit = held.levels is not None and held.levels[0] > 0
        steps = [] if lit and level else [hold("en", low(self.timing.off_us))]
        if level:
            steps.append(Burst("en", self.timing.burst(self.currents.levels + 1 - level, lit)))
        return Plan(tuple(steps), Held(target), resets=held.levels is None)
