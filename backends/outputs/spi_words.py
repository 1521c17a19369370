"""From a waveform to the bytes of an SPI message, for a controller that may pause after any.

A pause lengthens the segment that it falls in. So the segments with the least room each lie
inside one byte, and only those with the most room touch a byte's end. On a pulse-counting chip
those are the highs, which have no maximum, and no pause can do harm.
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
# A clock may be this many times slower than was asked for. A controller that divides by powers of
# two rounds it down by up to half, and an idle Raspberry Pi 4 slows its core from 500 to 200 MHz.
SLOWEST_CLOCK = 2.5


class Window(NamedTuple):
    """A segment that has a maximum."""

    segment: int
    max_ns: int
    bits: int
    # The ends of words that it touches, at each of which a pause can fall.
    pauses: int


class SpiMessage(NamedTuple):
    """A waveform as SPI bytes, with the pulses that a pause between two bytes would lengthen."""

    # With 1 for high, as the chip sees it.
    data: bytes
    bit_ns: int
    edges: Edges
    windows: tuple[Window, ...]

    @property
    def exposed(self) -> bool:
        """Whether a pause can fall in a segment that has a maximum."""
        return any(window.pauses for window in self.windows)

    @property
    def fragile(self) -> bool:
        """Whether a slow clock alone can take a segment past its maximum."""
        return any(SLOWEST_CLOCK * each.bits * self.bit_ns > each.max_ns for each in self.windows)

    @property
    def nominal_ns(self) -> int:
        return len(self.data) * WORD_BITS * self.bit_ns

    def by_dma(self, least_bytes: int) -> "SpiMessage":
        """The message padded with its idle level, so that it leaves without a pause."""
        return self._replace(
            data=self.data.ljust(least_bytes, idle_word(bool(self.data[-1] & 1))),
            windows=tuple(window._replace(pauses=0) for window in self.windows),
        )


def idle_word(high: bool) -> bytes:
    return b"\xff" if high else b"\0"


@lru_cache(maxsize=128)
def render(waveform: Waveform, max_hertz: int | None) -> SpiMessage | None:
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
        roomiest_ns = max(each.max_ns for each in waveform[1:-1] or waveform)
        wanted_ns = min(wanted_ns, int(roomiest_ns / (WORD_BITS * SLOWEST_CLOCK)))
    merits = {}
    for bit_ns in (*BIT_TIMES_NS, max(wanted_ns, fastest_ns)):
        fits = {segment: slot_range(segment, bit_ns) for segment in kinds}
        if all(fits.values()) and not (max_hertz and 10**9 // bit_ns > max_hertz):
            # Room for a slow clock comes first: for one that is halved, and for the slowest.
            halved = all(2 * fit[0] in fit for fit in fits.values())
            slowest = all(SLOWEST_CLOCK * fits[each][0] * bit_ns <= each.max_ns for each in kinds)
            merits[bit_ns] = not halved, not slowest, abs(bit_ns - wanted_ns)
    return sorted(merits, key=merits.__getitem__)


def _message(waveform: Waveform, bit_ns: int, roomy_ns: int) -> SpiMessage | None:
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
    slots = "".join(
        ("1" if high else "0") * width for high, width in zip(levels, widths, strict=True)
    )
    if (edges := verify(waveform, slots[lead:], bit_ns)) is None:
        return None
    windows = tuple(
        Window(number, max_ns, bits, (start + bits) // WORD_BITS - (start - 1) // WORD_BITS)
        for number, (start, bits) in enumerate(zip(accumulate(widths), widths[1:], strict=False))
        if (max_ns := waveform[number].max_ns) != FOREVER_NS
    )
    return SpiMessage(int(slots, 2).to_bytes(size), bit_ns, edges, windows)


def _tight_runs(waveform: Waveform, roomy_ns: int) -> Iterator[tuple[int, int]]:
    """Where each run of segments with a smaller maximum begins and ends."""
    first = 0
    for number, segment in enumerate(waveform):
        if segment.max_ns >= roomy_ns:
            if first < number:
                yield first, number
            first = number + 1
