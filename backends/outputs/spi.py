"""An SPI controller's MOSI: one message is one waveform, which nothing can interrupt."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

from wirelight import ConfigError
from wirelight.backends.clock import Clock
from wirelight.backends.outputs.slots import Edges, slot_range, tightest, verify
from wirelight.backends.pin import Pin, PulseOutput
from wirelight.backends.waveform import Burst, Played, Waveform, describe

MOSI_BEHAVIOURS = ("holds-last-bit", "idles-high", "inverted")
BIT_TIMES_NS = tuple(64 << shift for shift in range(8))  # 15.6 MHz to 122 kHz
# A Raspberry Pi leaves gaps between the bytes of a shorter message.
MESSAGE_MIN_BYTES = 96
# spidev's default buffer.
MESSAGE_MAX_BYTES = 4096
# A faster clock than it takes to get a message under this gains nothing.
QUICK_NS = 250_000


@dataclass(frozen=True)
class SpiPin(Pin):
    path: str
    mosi: str
    max_hertz: int | None = None

    def __str__(self) -> str:
        return f"{self.resource} ({self.mosi})"

    @property
    def resource(self) -> str:
        return f"SPI {self.path}"

    @property
    def rests_low(self) -> bool:  # type: ignore[override]
        return self.mosi == "holds-last-bit"

    def check(self, waveform: Waveform) -> None:
        render(self, waveform)


class Message(NamedTuple):
    data: bytes
    hertz: int
    edges: Edges


@lru_cache(maxsize=128)
def render(pin: SpiPin, waveform: Waveform) -> Message:
    if not waveform[-1].high and not pin.rests_low:
        raise ConfigError(
            f"{pin} cannot stay low, and this chip has no other safe way to go dark; use "
            'mosi = "holds-last-bit" if the controller does, or a UART or a GPIO line'
        )
    for bit_ns in _bit_times_by_merit(pin, waveform):
        slots = "".join("01"[each.high] * slot_range(each, bit_ns)[0] for each in waveform[:-1])
        size = max(len(slots) // 8 + 1, MESSAGE_MIN_BYTES)
        slots = slots.ljust(size * 8, "01"[waveform[-1].high])
        if edges := verify(waveform, slots, bit_ns):
            flip = (1 << size * 8) - 1 if pin.mosi == "inverted" else 0
            return Message((int(slots, 2) ^ flip).to_bytes(size), 10**9 // bit_ns, edges)
    limit = f" up to {pin.max_hertz} Hz" if pin.max_hertz else ""
    raise ConfigError(
        f"{pin} has no clock{limit} that gives {describe(tightest(waveform))} and fits "
        f"the waveform in one message of {MESSAGE_MAX_BYTES} bytes"
    )


def _bit_times_by_merit(pin: SpiPin, waveform: Waveform) -> list[int]:
    merits = {}
    kinds = set(waveform[:-1])
    for bit_ns in BIT_TIMES_NS:
        fits = {segment: slot_range(segment, bit_ns) for segment in kinds}
        if not all(fits.values()) or (pin.max_hertz and 10**9 // bit_ns > pin.max_hertz):
            continue
        bits = sum(fits[segment][0] for segment in waveform[:-1])
        if bits // 8 < MESSAGE_MAX_BYTES:
            # A controller rounds its clock down, by up to half if it divides by powers of two.
            fragile = any(2 * fit[0] not in fit for fit in fits.values())
            # Of the rest, take the slowest clock that does not make the padding long.
            padding_ns = (MESSAGE_MIN_BYTES * 8 - bits) * bit_ns
            wasteful = padding_ns > max(QUICK_NS, bits * bit_ns / 4)
            merits[bit_ns] = fragile, wasteful, bit_ns if wasteful else -bit_ns
    return sorted(merits, key=merits.__getitem__)


class SpiBus(Protocol):
    async def send(self, data: bytes, hertz: int) -> None:
        """Return when the last bit has left."""


class SpiOutput(PulseOutput):
    def __init__(self, pin: SpiPin, bus: SpiBus, clock: Clock) -> None:
        self._pin = pin
        self._bus = bus
        self._clock = clock

    async def play(self, burst: Burst) -> Played:
        message = render(self._pin, burst.waveform)
        start_ns = self._clock.now_ns()
        await self._bus.send(message.data, message.hertz)
        return message.edges.played_from(start_ns)
