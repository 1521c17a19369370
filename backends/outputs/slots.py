"""Fit waveforms to the equal time slots of a shift register, for SPI and UART alike."""

from itertools import groupby
from typing import NamedTuple

from wirelight.backends.waveform import FOREVER_NS, Played, Segment, Waveform

# Room, at both ends of a window, for a clock that is off its rate and for slow edges.
GUARD_PERCENT = 110


def guarded_min_ns(segment: Segment) -> int:
    return -(-segment.min_ns * GUARD_PERCENT // 100)


def slot_range(segment: Segment, slot_ns: float) -> range:
    """The numbers of slots that the segment may fill."""
    least = max(1, -int(-guarded_min_ns(segment) // slot_ns))
    return range(least, int(segment.max_ns * 100 // GUARD_PERCENT // slot_ns) + 1)


class Edges(NamedTuple):
    offsets_ns: tuple[int, ...]
    margin_ns: int

    def played_from(self, start_ns: int) -> Played:
        times_ns = [start_ns + offset for offset in self.offsets_ns for _ in range(2)]
        return Played(times_ns, self.margin_ns)


def verify(waveform: Waveform, slots: str, slot_ns: float) -> Edges | None:
    """Read the edges back from the finished slots, '0' and '1'. None if any is out of place."""
    runs = [(level == "1", sum(1 for _ in run) * slot_ns) for level, run in groupby(slots)]
    if [high for high, _ in runs] != [segment.high for segment in waveform]:
        return None
    offsets_ns, margin_ns = [0.0], FOREVER_NS
    for (_, width_ns), segment in zip(runs[:-1], waveform, strict=False):
        if not segment.min_ns <= width_ns <= segment.max_ns:
            return None
        if segment.max_ns != FOREVER_NS:
            margin_ns = min(margin_ns, int(segment.max_ns - width_ns))
        offsets_ns.append(offsets_ns[-1] + width_ns)
    return Edges(tuple(map(round, offsets_ns)), margin_ns)


def highs_may_stretch(waveform: Waveform) -> bool:
    """Whether a pause does no harm, so long as it falls in a high."""
    return all(segment.max_ns == FOREVER_NS for segment in waveform if segment.high)
