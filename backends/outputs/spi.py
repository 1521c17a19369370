"""An SPI controller's MOSI. A message that a pause or a slow clock could corrupt is timed."""

import os
import re
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from wirelight import ConfigError, HardwareError
from wirelight.backends.clock import Clock
from wirelight.backends.linux.access import open_locked
from wirelight.backends.linux.controllers import CORE_CLOCK_ADVICE, PortController
from wirelight.backends.linux.spi import SpiDevice
from wirelight.backends.outputs.gate import GatedOutput, Shifter, split
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.outputs.slots import GUARD_PERCENT
from wirelight.backends.outputs.spi_pace import Pace, judge, measure_pace
from wirelight.backends.outputs.spi_words import (
    MESSAGE_MAX_BYTES,
    WORD_BITS,
    SpiMessage,
    idle_word,
    render,
)
from wirelight.backends.pin import (
    Host,
    Inspection,
    Pin,
    PinOutput,
    PinTable,
    PulseOutput,
    device_path,
    optional_hertz,
)
from wirelight.backends.waveform import (
    FOREVER_NS,
    Burst,
    Played,
    Waveform,
    describe,
    high,
    tightest,
)

# By the value of `mosi`: the controller's level between messages, if that is always the same.
MOSI_IDLES_HIGH = {"holds-last-bit": None, "idles-high": True, "inverted": False}
INVERSE = bytes(range(255, -1, -1))


@dataclass(frozen=True)
class SpiPin(Pin):
    """The MOSI pin of a spidev device. The controller's shift register times the pulses."""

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
        f"pin to a GPIO line or a UART. If its clock is slow: {CORE_CLOCK_ADVICE}"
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
    def shared_signal(self) -> str | None:
        """The kernel names a device spidevBUS.CHIPSELECT, and one bus has one MOSI."""
        device = re.fullmatch(r"spidev(\d+)\.\d+", os.path.basename(os.path.realpath(self.path)))
        if device is None:
            return None
        return f"the MOSI of SPI controller {device[1]}, which every spidev{device[1]}.N shares,"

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

    def render(self, waveform: Waveform) -> SpiMessage:
        if not waveform[-1].high and not self.holds_low:
            raise ConfigError(
                f"{self} cannot stay low, and this chip has no other safe way to go dark; "
                'add a gate, as in gate = "gpiochip0:27", or use a UART or a GPIO line'
            )
        if message := render(waveform, self.max_hertz):
            if self.gapless_from_bytes and (message.exposed or message.fragile):
                return message.by_dma(self.gapless_from_bytes)
            return message
        limit = f" up to {self.max_hertz} Hz" if self.max_hertz else ""
        raise ConfigError(
            f"{self} has no clock{limit} that gives {describe(tightest(waveform))} and fits "
            f"the waveform in one message of {MESSAGE_MAX_BYTES} bytes"
        )

    def probe(self, ours: bool = False) -> "SpiPin":
        controller = PortController(self.path)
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
        controller = PortController(self.path)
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

    def output(self, device: SpiDevice, gate: PulseOutput | None, clock: Clock) -> PinOutput:
        shifter = SpiOutput(self, device, clock)
        return GatedOutput(gate, shifter, clock) if gate else shifter


class BurstPart(NamedTuple):
    """One message of a burst, ready to be sent."""

    message: SpiMessage
    # How long the line must idle after it.
    hold_ns: int
    # The controller's pace just now, if the message will need that for its proof.
    paces: tuple[Pace, ...]


class SpiOutput(Shifter):
    """Sends a waveform as SPI messages, and proves their timing as spi_pace.py explains."""

    def __init__(self, pin: SpiPin, bus: SpiDevice, clock: Clock) -> None:
        self._pin = pin
        self._bus = bus
        self._clock = clock
        self._high = True
        # Measuring a pace takes longer than a burst. One that was just measured serves the next.
        self._prepared: dict[Waveform, list[BurstPart]] = {}

    async def prepare(self, waveform: Waveform) -> None:
        await self._send(idle_word(True), self._pin.render(waveform or (high(),)).bit_ns)
        self._prepared = {waveform: await self._parts(waveform)} if waveform else {}

    async def play(self, burst: Burst) -> Played:
        self._high = not burst.waveform[0].high
        prepared, self._prepared = self._prepared, {}
        parts = prepared.get(burst.waveform) or await self._parts(burst.waveform)
        sent: list[tuple[BurstPart, int, int]] = []
        for part in parts:
            start_ns, took_ns = await self._send(part.message.data, part.message.bit_ns)
            sent.append((part, start_ns, took_ns))
            if part is parts[-1]:
                break
            if self._is_timed(part.message):
                played = judge(part.message, took_ns, part.paces, start_ns)
                if played.violation:
                    return played
            await self._clock.sleep_until(self._clock.now_ns() + part.hold_ns)
        # The pace is measured again only now, since a chip is at full until its first frame.
        played = await self._prove(*sent[0])
        if len(sent) > 1 and not played.violation:
            return played.then(await self._prove(*sent[1]))
        return played

    async def is_too_slow(self, waveform: Waveform) -> bool:
        self._prepared = {waveform: await self._parts(waveform)}
        return any(
            judge(message, paces[0].least_ns(len(message.data)), paces).violation
            for message, _, paces in self._prepared[waveform]
            if paces
        )

    async def _parts(self, waveform: Waveform) -> list[BurstPart]:
        """A detection sequence goes alone, since a pause in the frame alone costs no reset."""
        holds = [
            at + 1 for at, each in enumerate(waveform) if each.high and each.max_ns == FOREVER_NS
        ]
        if len(holds) < 2 or not self._is_timed(self._pin.render(waveform)):
            return [await self._part(waveform)]
        return [await self._part(waveform[: holds[0]]), await self._part(waveform[holds[0] :])]

    async def _part(self, waveform: Waveform) -> BurstPart:
        message, paces = self._pin.render(waveform), []
        if self._is_timed(message):
            # No pace is needed if an idle message of this size leaves half of the room unused.
            _, took_ns = await self._send(idle_word(self._high) * len(message.data), message.bit_ns)
            if judge(message, 2 * took_ns - message.nominal_ns).violation:
                paces.append(await self._measure_pace(message))
        return BurstPart(message, waveform[-1].min_ns, tuple(paces))

    def _is_timed(self, message: SpiMessage) -> bool:
        # Without DMA, a slow clock cannot be told from the gaps that do such a message no harm.
        return message.fragile if self._pin.gapless_from_bytes else message.exposed

    async def _prove(self, part: BurstPart, start_ns: int, took_ns: int) -> Played:
        message = part.message
        if not self._is_timed(message):
            return message.edges.played_from(start_ns)
        played = judge(message, took_ns, start_ns=start_ns)
        if played.violation and part.paces:
            paces = (*part.paces, await self._measure_pace(message))
            return judge(message, took_ns, paces, start_ns)
        return played

    async def _measure_pace(self, message: SpiMessage) -> Pace:
        async def time_ns(size: int) -> int:
            _, took_ns = await self._send(idle_word(self._high) * size, message.bit_ns)
            return took_ns

        # Two readings give a duration to within a tick either way, and `_send` adds one tick.
        error_ns = 2 * self._clock.tick_ns
        return await measure_pace(time_ns, error_ns, message, self._pin.gapless_from_bytes or 1)

    async def _send(self, data: bytes, bit_ns: int) -> tuple[int, int]:
        """Returns when the message began, and the most that it may have taken."""
        on_the_wire = data.translate(INVERSE) if self._pin.mosi == "inverted" else data
        start_ns, end_ns = await self._bus.send(on_the_wire, 10**9 // bit_ns)
        self._high = bool(data[-1] & 1)
        took_ns = end_ns - start_ns + self._clock.tick_ns
        if took_ns * GUARD_PERCENT < 100 * len(data) * WORD_BITS * bit_ns:
            raise ConfigError(
                f"{self._pin.resource} runs faster than the clock that it was set to; "
                + CORE_CLOCK_ADVICE
            )
        return start_ns, took_ns
