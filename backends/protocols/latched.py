"""Chips that count the rising edges of one burst, and apply the count once the line idles high."""

from dataclasses import dataclass

from wirelight.backends.protocols.chip import Held, Levels, Pins, Plan, Timing, require_order
from wirelight.backends.protocols.pulse_count import CountingChip
from wirelight.backends.waveform import Burst, Waveform, high, hold, low


@dataclass(frozen=True, kw_only=True)
class LatchedTiming(Timing):
    """The limits on the pulses of a burst, and the waveform that keeps to them."""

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
class LatchedChip(CountingChip):
    """Every burst counts afresh, from the start of the sequence."""

    protocol = "latched burst"

    timing: LatchedTiming

    def refresh_resets(self, pins: Pins) -> bool:
        """A burst gives the whole level, and the chip takes one as soon as it has power."""
        return False

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        (level,) = target
        lit = held.levels is not None and held.levels[0] > 0
        steps = [] if lit and level else [hold("en", low(self.timing.off_us))]
        if level:
            edges = self.sequence.index(level) + 1
            if lit or pins["en"].bursts_from_low:
                steps.append(Burst("en", self.timing.burst(edges, from_high=lit)))
            else:
                # Waking is then a burst of its own, of one edge.
                steps.append(hold("en", high(self.timing.settle_us)))
                if edges > 1:
                    steps.append(Burst("en", self.timing.burst(edges, from_high=True)))
        return Plan(tuple(steps), Held(target), resets=held.levels is None)
