"""An SPI or UART output, combined with a gate that can hold the pin low.

The gate is a GPIO line that is ANDed with the output, or else the UART's own break. It makes the
long lows, and the controller makes the pulses. Software moves it, so its edges are measured.
"""

from abc import abstractmethod

from wirelight.backends.clock import Clock
from wirelight.backends.pin import PulseOutput
from wirelight.backends.waveform import FOREVER_NS, Burst, Played, Waveform


def split(waveform: Waveform) -> tuple[Waveform, Waveform]:
    """The gate's part, up to the first level without a maximum, and the pulses after it."""
    if not waveform[0].high and len(waveform) > 1:
        return (), waveform
    end = 1 + [segment.max_ns for segment in waveform].index(FOREVER_NS)
    return waveform[:end], waveform[end:]


class Shifter(PulseOutput):
    """An output whose pulses come from a shift register: SPI or a UART."""

    @abstractmethod
    async def prepare(self, waveform: Waveform) -> None:
        """Idle high, and get ready to play these pulses at once: a woken chip may be at full."""


class GatedOutput(PulseOutput):
    """Plays the start of a waveform on the gate, and its pulses on the shift register."""

    def __init__(self, gate: PulseOutput, shifter: Shifter, clock: Clock) -> None:
        self._gate = gate
        self._shifter = shifter
        self._clock = clock

    async def play(self, burst: Burst) -> Played:
        by_gate, pulses = split(burst.waveform)
        if not by_gate:
            return await self._shifter.play(burst)
        if by_gate[-1].high:
            await self._shifter.prepare(pulses)
        opening = await self._gate.play(burst._replace(waveform=by_gate))
        if opening.failed or not pulses:
            return opening
        ready_ns = self._clock.now_ns() + by_gate[-1].min_ns + self._clock.tick_ns
        await self._clock.sleep_until(ready_ns)
        return opening.then(await self._shifter.play(burst._replace(waveform=pulses)))

    async def is_too_slow(self, waveform: Waveform) -> bool:
        for output, part in zip((self._gate, self._shifter), split(waveform), strict=True):
            if part and await output.is_too_slow(part):
                return True
        return False
