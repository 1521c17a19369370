"""An SPI controller's MOSI. A message that a pause could spoil is timed as a whole."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

from wirelight import ConfigError, HardwareError
from wirelight.backends.clock import Clock
from wirelight.backends.linux.access import open_locked
from wirelight.backends.linux.controllers import Controller
from wirelight.backends.linux.spi import SpiDevice
from wirelight.backends.outputs.gate import GatedOutput, Shifter, split
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.outputs.slots import tightest
from wirelight.backends.outputs.spi_pace import Pace, learn
from wirelight.backends.outputs.spi_words import MESSAGE_MAX_BYTES, WORD_BITS, Message, render
from wirelight.backends.pin import (
    Host,
    Inspection,
    Output,
    Pin,
    PinTable,
    PulseOutput,
    device_path,
    optional_hertz,
)
from wirelight.backends.waveform import (
    FOREVER_NS,
    Burst,
    Played,
    Violation,
    Waveform,
    describe,
    high,
)

# By the value of `mosi`: the controller's level between messages, if that is always the same.
MOSI_IDLES_HIGH = {"holds-last-bit": None, "idles-high": True, "inverted": False}
INVERSE = bytes(range(255, -1, -1))
# So many violations in a row suggest that the pace was learnt at a bad moment.
RELEARN_VIOLATIONS = 16


@dataclass(frozen=True)
class SpiPin(Pin):
    path: str = field()
    mosi: str
    max_hertz: int | None = None
    gate: GpioPin | None = None
    # Filled in once the controller is known: a message this long leaves without a pause.
    gapless_from_bytes: int | None = None

    options = ("mosi", "max_hertz")
    takes_gate = True
    timing_advice = (
        "If this controller keeps pausing between bytes, allow real-time priority, or wire the "
        "pin to a GPIO line or a UART"
    )

    @classmethod
    def parse(cls, table: PinTable) -> "SpiPin":
        mosi = table.choice("mosi", MOSI_IDLES_HIGH)
        return cls(device_path(table, "spi"), mosi, optional_hertz(table, "max_hertz"))

    def __str__(self) -> str:
        return f"{self.resource} ({self.mosi})" + (f", gate {self.gate}" if self.gate else "")

    @property
    def resource(self) -> str:
        return f"SPI {self.path}"

    @property
    def holds_low(self) -> bool:  # type: ignore[override]
        return self.mosi == "holds-last-bit" or self.gate is not None

    @property
    def bursts_from_low(self) -> bool:  # type: ignore[override]
        return self.gate is None

    def check(self, waveform: Waveform) -> None:
        if self.gate:
            by_gate, waveform = split(waveform)
            self.gate.check(by_gate)
        if waveform:
            self.render(waveform)

    def render(self, waveform: Waveform) -> Message:
        if not waveform[-1].high and not self.holds_low:
            raise ConfigError(
                f"{self} cannot stay low, and this chip has no other safe way to go dark; "
                'add a gate, as in gate = "gpiochip0:27", or use a UART or a GPIO line'
            )
        if message := render(waveform, self.max_hertz):
            return message
        limit = f" up to {self.max_hertz} Hz" if self.max_hertz else ""
        raise ConfigError(
            f"{self} has no clock{limit} that gives {describe(tightest(waveform))} and fits "
            f"the waveform in one message of {MESSAGE_MAX_BYTES} bytes"
        )

    def probe(self, ours: bool = False) -> "SpiPin":
        controller = Controller(self.path)
        known = controller.spi
        right = "idles-high" if known.idles_high else "inverted"
        if known.idles_high is not None and self.mosi != right:
            raise HardwareError(
                f"MOSI of {self.path} ({controller.driver}) idles "
                + ("high; wire it straight" if known.idles_high else "low; add an inverter")
                + f', write mosi = "{right}", and add a gate unless the chip has an off code'
            )
        gapless_from_bytes = known.gapless_from_bytes if controller.has_dma else None
        return replace(self, gapless_from_bytes=gapless_from_bytes)

    def inspect(self) -> Inspection:
        controller = Controller(self.path)
        warning = (
            f"{controller.driver} goes to sleep after 2 s, and may let go of MOSI; write `on` to "
            f"{controller.folder}/power/control at each boot"
        )
        return Inspection(self.resource, warnings=[warning] if controller.may_sleep else [])

    def open(self, host: Host) -> SpiDevice:
        host.opened.callback(os.close, open_locked(self.path))
        device = SpiDevice(self.path)
        host.opened.callback(device.close)
        return device

    def simulate(self, **wire: Any) -> object:
        from wirelight.backends.simulator import wires

        idles_high = MOSI_IDLES_HIGH[self.mosi]
        return wires.Mosi(**wire, idles_high=idles_high, inverted=self.mosi == "inverted")

    def output(self, device: SpiDevice, gate: PulseOutput | None, clock: Clock) -> Output:
        shifter = SpiOutput(self, device, clock)
        return GatedOutput(gate, shifter, clock) if gate else shifter


class SpiOutput(Shifter):
    def __init__(self, pin: SpiPin, bus: SpiDevice, clock: Clock) -> None:
        self._pin = pin
        self._bus = bus
        self._clock = clock
        # By bit time.
        self._paces: dict[int, Pace] = {}
        self._violations = 0

    async def prepare(self, waveform: Waveform) -> None:
        message = self._pin.render(waveform or (high(),))
        await self._send(_word(True), message.bit_ns)
        await self._pace(message, idle_high=True)

    async def play(self, burst: Burst) -> Played:
        waveform = burst.waveform
        holds = [
            at + 1 for at, each in enumerate(waveform) if each.high and each.max_ns == FOREVER_NS
        ]
        if len(holds) < 2 or not self._pin.render(waveform).exposed:
            return await self._play(waveform)
        # The detection sequence goes alone, since a pause in the frame alone costs no reset.
        detection, frame = waveform[: holds[0]], waveform[holds[0] :]
        await self._pace(self._pin.render(frame), idle_high=not detection[0].high)
        played = await self._play(detection)
        if played.violation:
            return played
        await self._clock.sleep_until(self._clock.now_ns() + detection[-1].min_ns)
        return played.then(await self._play(frame))

    async def _play(self, waveform: Waveform) -> Played:
        message = self._pin.render(waveform)
        data, pace = message.data, await self._pace(message, idle_high=not waveform[0].high)
        if message.exposed and self._pin.gapless_from_bytes:
            data = data.ljust(self._pin.gapless_from_bytes, _word(waveform[-1].high))
        start_ns, end_ns = await self._send(data, message.bit_ns)
        played = message.edges.played_from(start_ns)
        if pace is None:
            return played
        pause_ns = max(0, end_ns - start_ns - pace.least_ns(len(data))) + self._clock.tick_ns
        played = _judged(played, waveform, message, pace, pause_ns)
        self._violations = self._violations + 1 if played.violation else 0
        if played.violation and self._violations % RELEARN_VIOLATIONS == 0:
            del self._paces[message.bit_ns]
        return played

    async def _pace(self, message: Message, idle_high: bool) -> Pace | None:
        """None for a message that need not be timed."""
        if not message.exposed or self._pin.gapless_from_bytes:
            return None

        async def time_ns(size: int) -> int:
            start_ns, end_ns = await self._send(_word(idle_high) * size, bit_ns)
            # A coarse clock must not make it seem slower than it is.
            return end_ns - start_ns - self._clock.tick_ns * (1 if size == 1 else 3)

        bit_ns, size = message.bit_ns, len(message.data)
        if bit_ns not in self._paces or size > 2 * self._paces[bit_ns].size:
            self._paces[bit_ns] = await learn(time_ns, WORD_BITS * bit_ns, size)
        return self._paces[bit_ns]

    async def _send(self, data: bytes, bit_ns: int) -> tuple[int, int]:
        on_the_wire = data.translate(INVERSE) if self._pin.mosi == "inverted" else data
        return await self._bus.send(on_the_wire, 10**9 // bit_ns)


def _word(is_high: bool) -> bytes:
    return b"\xff" if is_high else b"\0"


def _judged(
    played: Played, waveform: Waveform, message: Message, pace: Pace, pause_ns: int
) -> Played:
    """All the time that is not accounted for may have gone into any one exposed segment."""
    # What a word takes beyond its bits is a slow clock, or a gap after it.
    gap_ns = pace.word_ns - WORD_BITS * message.bit_ns
    margin_ns, most_stretch_ns, violation = played.margin_ns, 0, None
    for number, bits, pauses in message.windows:
        stretch_ns = round(gap_ns * max(bits / WORD_BITS, pauses)) + (pause_ns if pauses else 0)
        most_stretch_ns = max(most_stretch_ns, stretch_ns)
        most_ns = bits * message.bit_ns + stretch_ns
        margin_ns = min(margin_ns, waveform[number].max_ns - most_ns)
        if margin_ns < 0 and not violation:
            violation = Violation(number, most_ns)
    return played._replace(margin_ns=margin_ns, violation=violation, stretch_ns=most_stretch_ns)
