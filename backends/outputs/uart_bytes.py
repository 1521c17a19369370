"""From a waveform to a UART's bytes.

A byte is ten slots: a low start bit, eight data bits and a high stop bit. So bytes can only begin
from a high line, and a pause between two lengthens a high. A pulse-counting chip does not mind
that. Any other waveform goes in pieces. Each fits the FIFO, so that it leaves without a pause, and
ends in one of the highs that have the most room.
"""

from functools import lru_cache
from typing import NamedTuple

from wirelight.backends.outputs.slots import Edges, highs_may_stretch, slot_range, verify
from wirelight.backends.waveform import Waveform

# In order of preference: most ports have the rates up to 115200.
BAUD_RATES = (115200, 57600, 38400, 19200, 9600, 230400, 460800, 921600, 2000000, 4000000)
SLOTS_PER_BYTE = 10


class Piece(NamedTuple):
    data: bytes
    # The high that it ends in, how much of that is in its last byte, and how much must follow.
    last_segment: int
    sent_high_ns: int
    owed_high_ns: int


class UartMessage(NamedTuple):
    pieces: tuple[Piece, ...]
    baud: int
    edges: Edges

    def duration_ns(self, piece: Piece) -> int:
        return len(piece.data) * SLOTS_PER_BYTE * 10**9 // self.baud


@lru_cache(maxsize=128)
def render(
    waveform: Waveform, fifo_bytes: int, rates: tuple[int, ...] = BAUD_RATES
) -> UartMessage | None:
    """None if no rate fits."""
    roomiest_ns = max((segment.max_ns for segment in waveform[1:-1:2]), default=0)
    every_end = [
        end for end in range(len(waveform), 0, -2) if waveform[end - 1].max_ns >= roomiest_ns
    ]
    most_bytes = len(waveform) if highs_may_stretch(waveform) else fifo_bytes
    for ends in (every_end[:1], every_end):
        for baud in rates:
            if message := _message(waveform, baud, ends, most_bytes):
                return message
    return None


def _message(waveform: Waveform, baud: int, ends: list[int], most_bytes: int) -> UartMessage | None:
    """`ends` has the places where a piece may end, the last first."""
    slot_ns = 1e9 / baud
    fits = [slot_range(segment, slot_ns) for segment in waveform]
    pieces, slots, start = [], "", 0
    while start < len(waveform):
        packed = ((end, _pack(fits[start:end])) for end in ends if end > start)
        fitting = ((end, words) for end, words in packed if words and len(words) <= most_bytes)
        if (longest := next(fitting, None)) is None:
            return None
        start, words = longest
        sent = len(words[-1]) - len(words[-1].rstrip("1"))
        owed = max(0, fits[start - 1][0] - sent) if start < len(waveform) else 0
        slots += "".join(words) + "1" * owed
        # Between the start and the stop bit, the least significant bit goes first.
        data = bytes(int(word[8:0:-1], 2) for word in words)
        pieces.append(Piece(data, start - 1, round(sent * slot_ns), round(owed * slot_ns)))
    edges = verify(waveform, slots, slot_ns)
    return edges and UartMessage(tuple(pieces), baud, edges)


def _pack(fits: list[range]) -> list[str] | None:
    """Fill each byte with as many low and high pairs as it takes."""
    if not all(fits):
        return None
    fits[-1] = range(1, SLOTS_PER_BYTE)  # The idle line goes on with the last high.
    words = []
    while fits:
        widths: list[int] = []
        for low, high in zip(fits[::2], fits[1::2], strict=True):
            if sum(widths) + low[0] + high[0] > SLOTS_PER_BYTE:
                break
            widths += low[0], high[0]
        # Spare slots go to the segments with the most room.
        for index in sorted(range(len(widths)), key=lambda index: (-fits[index][-1], -index)):
            widths[index] = min(fits[index][-1], widths[index] + SLOTS_PER_BYTE - sum(widths))
        if sum(widths) != SLOTS_PER_BYTE:
            return None
        words.append("".join("01"[index % 2] * width for index, width in enumerate(widths)))
        fits = fits[len(widths) :]
    return words
