"""From a waveform to the bytes of an SPI message, for a controller that may pause after any.

A pause lengthens the segment that it falls in. So the segments with the least room each lie
inside one byte, and only those with the most room touch a byte's end. On a counter those are the
highs, which have no maximum, and no pause can do harm.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from wirelight.backends.outputs.slots import (
    Edges,
    guarded_min_ns,
    highs_may_stretch,
    slot_range,
    verify,
)
from wirelight.backends.waveform import FOREVER_NS, Waveform

WORD_BITS = 8
BIT_TIMES_NS = tuple(64 << shift for shift in range(8))  # 15.6 MHz to 122 kHz
# spidev's default buffer.
MESSAGE_MAX_BYTES = 4096


class Window(NamedTuple):
    """A segment that has a maximum."""

    segment: int
    bits: int
    # The ends of words that it touches, at each of which a pause can fall.
    pauses: int


class Message(NamedTuple):
    # With 1 for high, as the chip sees it.
    data: bytes
    bit_ns: int
    edges: Edges
    windows: tuple[Window, ...]

    @property
    def exposed(self) -> bool:
        return any(window.pauses for window in self.windows)


@lru_cache(maxsize=128)
def render(waveform: Waveform, max_hertz: int | None) -> Message | None:
    """None if no clock fits."""
    bit_times_ns = _bit_times_by_merit(waveform, max_hertz)
    for roomy_ns in sorted({segment.max_ns for segment in waveform}, reverse=True):
        for bit_ns in bit_times_ns:
            if message := _message(waveform, bit_ns, roomy_ns):
                return message
    return None


def _bit_times_by_merit(waveform: Waveform, max_hertz: int | None) -> list[int]:
    kinds = set(waveform[:-1])
    fastest_ns, wanted_ns = BIT_TIMES_NS[0], BIT_TIMES_NS[-1]
    # A message that will be timed goes slowly. Any other is quickest with one bit for a pulse.
    if highs_may_stretch(waveform):
        pulses = waveform[waveform[0].high : -1]
        wanted_ns = min(wanted_ns, max(map(guarded_min_ns, pulses), default=wanted_ns))
    else:
        # Yet a word must be short beside the windows, or a slow clock would look like a pause.
        wanted_ns = min(
            wanted_ns, max(each.max_ns for each in waveform[1:-1] or waveform) // (WORD_BITS + 4)
        )
    merits = {}
    for bit_ns in (*BIT_TIMES_NS, max(wanted_ns, fastest_ns)):
        fits = [slot_range(segment, bit_ns) for segment in kinds]
        if all(fits) and not (max_hertz and 10**9 // bit_ns > max_hertz):
            # A controller rounds its clock down, by up to half if it divides by powers of two.
            fragile = any(2 * fit[0] not in fit for fit in fits)
            merits[bit_ns] = fragile, abs(bit_ns - wanted_ns)
    return sorted(merits, key=merits.__getitem__)


def _message(waveform: Waveform, bit_ns: int, roomy_ns: int) -> Message | None:
    # A bit of the level before it keeps a first segment with a maximum from the message's start.
    lead = int(waveform[0].max_ns != FOREVER_NS)
    widths = [lead, *(slot_range(segment, bit_ns)[0] for segment in waveform[:-1]), 1]
    for first, end in _tight_runs(waveform, roomy_ns):
        bits = sum(widths[first + 1 : end + 1])
        if bits > WORD_BITS - 2:
            return None
        place = sum(widths[: first + 1]) % WORD_BITS
        if place == 0 or place + bits >= WORD_BITS:
            widths[first] += (1 - place) % WORD_BITS
    widths[-1] += -sum(widths) % WORD_BITS
    size = sum(widths) // WORD_BITS
    if size > MESSAGE_MAX_BYTES:
        return None
    levels = (not waveform[0].high, *(segment.high for segment in waveform))
    slots = "".join("01"[high] * width for high, width in zip(levels, widths, strict=True))
    if (edges := verify(waveform, slots[lead:], bit_ns)) is None:
        return None
    windows = tuple(
        Window(number, bits, (start + bits) // WORD_BITS - (start - 1) // WORD_BITS)
        for number, (start, bits) in enumerate(zip(accumulate(widths), widths[1:], strict=False))
        if waveform[number].max_ns != FOREVER_NS
    )
    return Message(int(slots, 2).to_bytes(size), bit_ns, edges, windows)


def _tight_runs(waveform: Waveform, roomy_ns: int) -> Iterator[tuple[int, int]]:
    """Where each run of segments with a smaller maximum begins and ends."""
    first = 0
    for number, segment in enumerate(waveform):
        if segment.max_ns >= roomy_ns:
            if first < number:
                yield first, number
            first = number + 1
