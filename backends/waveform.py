"""What protocols ask of a pin, and what an output reports back. Data only."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

FOREVER_NS = 2**62


class Segment(NamedTuple):
    """A level, with the least and the most that it may last."""

    high: bool
    min_ns: int
    max_ns: int = FOREVER_NS


# Levels alternate. The last segment has no maximum: it is the idle level.
Waveform = tuple[Segment, ...]


def high(min_us: float = 0, max_us: float | None = None) -> Segment:
    return Segment(True, ns(min_us), FOREVER_NS if max_us is None else ns(max_us))


def low(min_us: float = 0, max_us: float | None = None) -> Segment:
    return high(min_us, max_us)._replace(high=False)


def ns(microseconds: float) -> int:
    return round(microseconds * 1000)


class Resend(NamedTuple):
    """When a failed burst may be sent again without a reset."""

    # The low that begins the frame. What comes before it wakes the chip, and may hold a reset.
    from_segment: int
    low_max_ns: int


class Burst(NamedTuple):
    """A waveform for one pin."""

    pin: str
    waveform: Waveform
    resend: Resend | None = None
    # The chip answers by holding the line low, for no longer than the last segment's minimum.
    acknowledged: bool = False
    # If its pace can be chosen: gives the waveform for the ns that an edge takes, and for the ns
    # of the pulse that broke the last try, or 0.
    paced: Callable[[int, int], Waveform] | None = None


class Duty(NamedTuple):
    """A duty cycle from 0 to 1 for a PWM pin, held for at least `min_ns`."""

    pin: str
    fraction: float
    hertz: int
    min_ns: int = 0


Step = Burst | Duty


def hold(pin: str, segment: Segment) -> Burst:
    """Stay at one level. The time that the line has already spent there counts."""
    return Burst(pin, (segment,))


class Violation(NamedTuple):
    """The segment that could not be proven, and the most that it may have lasted."""

    segment: int
    measured_ns: int


class Played(NamedTuple):
    """What an output did. Edges alternate, starting with the waveform's first level."""

    # Two clock readings per edge, one from before it and one from after.
    times_ns: Sequence[int]
    # How far the tightest segment stayed from its maximum.
    margin_ns: int = FOREVER_NS
    violation: Violation | None = None
    unanswered: bool = False
    # The line was read back at another level than it was set to.
    lost: bool = False
    # The times are computed, and any one segment may have lasted this much longer.
    stretch_ns: int = 0

    @property
    def failed(self) -> bool:
        return bool(self.violation) or self.unanswered or self.lost

    def then(self, remainder: "Played") -> "Played":
        """One report of a waveform whose first part went well, and whose remainder followed."""
        violation, first = remainder.violation, len(self.times_ns) // 2
        return remainder._replace(
            times_ns=[*self.times_ns, *remainder.times_ns],
            margin_ns=min(self.margin_ns, remainder.margin_ns),
            violation=violation and violation._replace(segment=first + violation.segment),
        )

    def edge_times_ns(self) -> list[int]:
        readings = zip(self.times_ns[::2], self.times_ns[1::2], strict=True)
        return [(before + after) // 2 for before, after in readings]

    def longest_low_ns(self, first_low: int) -> int:
        """The most that any finished low may have lasted, from the segment `first_low` on."""
        times = self.times_ns
        falls = range(2 * first_low, len(times) - 3, 4)
        return max((times[fall + 3] - times[fall] for fall in falls), default=0) + self.stretch_ns


def tightest(waveform: Waveform) -> Segment:
    """The segment with the narrowest window."""
    return min(waveform, key=lambda segment: segment.max_ns - segment.min_ns)


def describe(segment: Segment) -> str:
    """For messages: 'a low of 0.3 to 75 µs'."""
    level = "high" if segment.high else "low"
    if segment.max_ns == FOREVER_NS:
        return f"a {level} of at least {segment.min_ns / 1000:g} µs"
    return f"a {level} of {segment.min_ns / 1000:g} to {segment.max_ns / 1000:g} µs"
