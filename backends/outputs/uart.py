"""A UART's TX. Bytes make the pulses, and a break holds the line low.

A byte is ten slots: a low start bit, eight data bits and a high stop bit. So bytes can only
begin from a high line. The edges that lead out of a break are made by ending and starting
the break itself, and are measured as on a GPIO line.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

from wirelight import ConfigError
from wirelight.backends.clock import Clock
from wirelight.backends.outputs.emitter import emit
from wirelight.backends.outputs.slots import Edges, slot_range, tightest, verify
from wirelight.backends.pin import Pin, PulseOutput
from wirelight.backends.waveform import FOREVER_NS, Burst, Played, Waveform, describe

# In order of preference: most ports have the rates up to 115200.
BAUD_RATES = (115200, 57600, 38400, 19200, 9600, 230400, 460800, 921600, 2000000, 4000000)
SLOTS_PER_BYTE = 10
# What fits in the usual FIFO leaves without a gap, however busy the CPU is.
FIFO_BYTES = 16
# Two system calls for the break cannot be proven to lie closer than this.
BREAK_MIN_NS = 20_000


@dataclass(frozen=True)
class UartPin(Pin):
    path: str

    timing_advice = "If this UART's break is too slow to wake the chip, wire the pin to SPI"

    def __str__(self) -> str:
        return self.resource

    @property
    def resource(self) -> str:
        return f"UART {self.path}"

    def check(self, waveform: Waveform) -> None:
        by_break, by_bytes = _split(waveform)
        if by_break and tightest(by_break).max_ns < BREAK_MIN_NS:
            raise _too_slow(by_break)
        if by_bytes:
            render(by_bytes)


def _split(waveform: Waveform) -> tuple[Waveform, Waveform]:
    """The part that the break makes, up to the first high that may rest, and the part after it."""
    if not waveform[0].high and len(waveform) > 1:
        return (), waveform
    end = 1 + [segment.max_ns for segment in waveform].index(FOREVER_NS)
    return waveform[:end], waveform[end:]


def _too_slow(waveform: Waveform) -> ConfigError:
    return ConfigError(
        f"no UART rate fits this chip's waveform, with {describe(tightest(waveform))}; "
        "wire the pin to SPI"
    )


class Message(NamedTuple):
    data: bytes
    baud: int
    edges: Edges


@lru_cache(maxsize=128)
def render(waveform: Waveform, rates: tuple[int, ...] = BAUD_RATES) -> Message:
    fitting = []
    for baud in rates:
        slot_ns = 1e9 / baud
        words = _pack([slot_range(segment, slot_ns) for segment in waveform])
        if words and (edges := verify(waveform, "".join(words), slot_ns)):
            # Between the start and the stop bit, the least significant bit goes first.
            message = Message(bytes(int(word[8:0:-1], 2) for word in words), baud, edges)
            if len(words) <= FIFO_BYTES:
                return message
            fitting.append(message)
    if not fitting:
        raise _too_slow(waveform)
    return min(fitting, key=lambda message: len(message.data))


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


class Port(Protocol):
    def urgent(self) -> AbstractContextManager[object]:
        """Keep other programs off the CPU, as far as we may."""

    def set_level(self, high: bool) -> None:
        """End or start a break."""

    def set_baud(self, baud: int) -> bool:
        """Whether the port has this rate."""

    def write(self, data: bytes) -> None: ...

    async def drain(self) -> None:
        """Return when the last bit has left."""


class UartOutput(PulseOutput):
    def __init__(self, port: Port, clock: Clock) -> None:
        self._port = port
        self._clock = clock
        self._rates: tuple[int, ...] = BAUD_RATES

    async def play(self, burst: Burst) -> Played:
        by_break, by_bytes = _split(burst.waveform)
        message = render(by_bytes, self._rates) if by_bytes else None
        lead_in = Played([])
        with self._port.urgent():
            if by_break:
                resends = burst.resend is not None
                lead_in = emit(self._port.set_level, self._clock, by_break, abort_high=resends)
            if lead_in.breach or message is None:
                return lead_in
            # A new rate ends a break on many ports, so it is only set here, with the line high.
            while not self._port.set_baud(message.baud):
                self._rates = tuple(rate for rate in self._rates if rate != message.baud)
                message = render(by_bytes, self._rates)
            ready_ns = lead_in.times_ns[-1] + by_break[-1].min_ns if by_break else 0
            start_ns = self._clock.spin_until(ready_ns)
            self._port.write(message.data)
        duration_ns = len(message.data) * SLOTS_PER_BYTE * 10**9 // message.baud
        await self._clock.sleep_until(start_ns + duration_ns)
        await self._port.drain()
        sent = message.edges.played_from(start_ns)
        return Played([*lead_in.times_ns, *sent.times_ns], min(lead_in.margin_ns, sent.margin_ns))
