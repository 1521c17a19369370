"""Bit-banging with a proof of its timing. linux/_bitbang.c is the same in C.

An edge happens somewhere between the clock readings on either side of its call. So a segment
lasts at least from the reading after its first edge to the reading before its last, and at
most from the reading before its first edge to the reading after its last.

A write can be posted: its call returns while it is still on its way. On the SoC's own bus that way
is short, and each window is narrowed by an allowance for it. Behind any other bus the write may be
late or lost. A read of the line waits for it, so there the line is read back before the clock.
"""

import gc
from collections.abc import Callable
from typing import NamedTuple

from wirelight.backends.clock import Clock
from wirelight.backends.waveform import FOREVER_NS, Played, Segment, Violation, Waveform

# A line may take a moment to show its new level.
READS_MAX = 3


class ReadBack(NamedTuple):
    """Bit 0 is for low and bit 1 for high: the levels that were read back, and that were not."""

    seen: int = 0
    missed: int = 0


def narrowed(waveform: Waveform, slack_ns: int) -> Waveform:
    """Take from both ends of each window what an edge may be off its clock readings."""
    if not slack_ns:
        return waveform
    return tuple(
        Segment(high, min_ns + slack_ns, max_ns if max_ns == FOREVER_NS else max_ns - slack_ns)
        for high, min_ns, max_ns in waveform
    )


def bitbang_and_read_back(
    write: Callable[[bool], object],
    read: Callable[[], bool],
    clock: Clock,
    waveform: Waveform,
    abort_high: bool,
) -> tuple[Played, ReadBack]:
    seen = missed = 0

    def write_through(high: bool) -> None:
        nonlocal seen, missed
        write(high)
        if read() == high or any(read() == high for _ in range(READS_MAX - 1)):
            seen |= 1 << high
        else:
            missed |= 1 << high

    return bitbang(write_through, clock, waveform, abort_high), ReadBack(seen, missed)


def bitbang(
    write: Callable[[bool], object], clock: Clock, waveform: Waveform, abort_high: bool
) -> Played:
    """Play to the end, or to a timing violation, which leaves the line at `abort_high`."""
    collecting = gc.isenabled()
    gc.disable()  # A collection outlasts most windows.
    try:
        played = _play(write, clock.spin_until, waveform)
        edges = len(played.times_ns) // 2
        if played.violation and waveform[edges - 1].high != abort_high:
            before_ns = clock.spin_until(0)
            write(abort_high)
            return played._replace(times_ns=[*played.times_ns, before_ns, clock.spin_until(0)])
        return played
    finally:
        if collecting:
            gc.enable()


def _play(
    write: Callable[[bool], object], spin_until: Callable[[int], int], waveform: Waveform
) -> Played:
    times_ns: list[int] = []
    margin_ns = FOREVER_NS
    due_ns, began_ns, allowed_ns = 0, spin_until(0), FOREVER_NS
    for number, (high, min_ns, max_ns) in enumerate(waveform):
        before_ns = spin_until(due_ns)
        if before_ns - began_ns > allowed_ns:
            return Played(times_ns, violation=Violation(number - 1, before_ns - began_ns))
        write(high)
        after_ns = spin_until(0)
        times_ns += before_ns, after_ns
        if allowed_ns != FOREVER_NS:
            margin_ns = min(margin_ns, allowed_ns - (after_ns - began_ns))
            if margin_ns < 0:
                return Played(times_ns, violation=Violation(number - 1, after_ns - began_ns))
        due_ns, began_ns, allowed_ns = after_ns + min_ns, before_ns, max_ns
    return Played(times_ns, margin_ns)
