"""Simulated GPIO lines, SPI controllers, UARTs and PWM channels, each driving one wire."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass

from wirelight.backends.bitbang import ReadBack, bitbang, bitbang_and_read_back, narrowed
from wirelight.backends.simulator.model import ChipModel
from wirelight.backends.simulator.quirks import Quirks, SimulatedClock
from wirelight.backends.waveform import Played, Waveform

# So quick that even a BL244 works on a simulated GPIO line.
EDGE_NS = 20
LINK_IDLE_NS = 100_000
POLL_NS = 5000


@dataclass
class Wire:
    """The way to one pin of a chip model. Each simulated device is a wire with more methods."""

    clock: SimulatedClock
    quirks: Quirks
    model: ChipModel
    pin: str
    # Takes the time of an edge, and its level.
    drive: Callable[[int, bool], None]
    # For how long the CPU is gone just before and just after the next edge made in software.
    stalls_ns: Callable[[], tuple[int, int]]

    urgent = nullcontext

    def suspend(self) -> None:
        """Do what the machine's sleep does to the pin."""

    def _make_edge(self, edge: Callable[[], None]) -> None:
        before_ns, after_ns = self.stalls_ns()
        self.clock.advance(before_ns + EDGE_NS // 2)
        edge()
        self.clock.advance(EDGE_NS // 2 + after_ns)

    def _shift(self, start_ns: float, levels: list[bool], slot_ns: float) -> float:
        """Returns the time at which the last slot ends."""
        for slot, high in enumerate(levels):
            if slot == 0 or high != levels[slot - 1]:
                self.drive(round(start_ns + slot * slot_ns), high)
        return start_ns + len(levels) * slot_ns


@dataclass
class Line(Wire):
    """A GPIO line, whose writes may be slow, late or lost."""

    _high: bool = False
    _landed_ns: int = 0

    @property
    def on_soc(self) -> bool:
        return self.quirks.gpio_on_soc

    def bitbang(
        self, waveform: Waveform, abort_high: bool, slack_ns: int
    ) -> tuple[Played, ReadBack]:
        waveform = narrowed(waveform, slack_ns)
        if self.on_soc:
            return bitbang(self.write, self.clock, waveform, abort_high), ReadBack()
        return bitbang_and_read_back(self.write, self.read, self.clock, waveform, abort_high)

    def write(self, high: bool) -> None:
        self.clock.advance(self.quirks.gpio_call_ns // 2)
        self._make_edge(lambda: self._post(high))
        self.clock.advance(self.quirks.gpio_call_ns // 2)

    def read(self) -> bool:
        self.clock.advance(max(self.quirks.gpio_call_ns, self._landed_ns - self.clock.true_ns))
        return self._high and not self.model.pulls_low(self.clock.true_ns)

    def _post(self, high: bool) -> None:
        if not self.quirks.one_in(self.quirks.lose_every):
            now_ns = self.clock.true_ns
            paused = now_ns > self._landed_ns + LINK_IDLE_NS
            late_ns = self.quirks.late_ns if paused else 0
            self._landed_ns = max(now_ns + late_ns, self._landed_ns)
            self._high = high
            self.drive(self._landed_ns, high)


@dataclass
class Mosi(Wire):
    """An SPI controller, which may pause between words and whose clock may change."""

    # None if it holds its last bit.
    idles_high: bool | None = None
    # An inverter lies between MOSI and the chip.
    inverted: bool = False

    def __post_init__(self) -> None:
        drive = self.drive
        self.drive = lambda at_ns, high: drive(at_ns, high != self.inverted)

    async def send(self, data: bytes, hertz: int) -> tuple[int, int]:
        quirks, start_ns = self.quirks, self.clock.now_ns()
        by_dma = 0 < quirks.spi_dma_from <= len(data)
        at_ns = float(self.clock.true_ns)
        for number, word in enumerate(data):
            moves = number == 0 or word not in (0, 0xFF) or word != data[number - 1]
            if quirks.spi_bit_early and moves:
                self.drive(round(at_ns), word >= 0x80)
            if number and not by_dma:
                at_ns += quirks.spi_gap_ns
                if quirks.one_in(quirks.spi_stall_every):
                    at_ns += quirks.spi_stall_us * 1000
            bit_ns = 1e11 / hertz / quirks.spi_percent(at_ns)
            if moves:
                self._shift(at_ns, [bit == "1" for bit in f"{word:08b}"], bit_ns)
            at_ns += 8 * bit_ns
        if self.idles_high is not None:
            self.drive(round(at_ns), self.idles_high)
        await self.clock.sleep_until(round(at_ns + quirks.spi_latency_us * 1000))
        return start_ns, self.clock.spin_until(0)


@dataclass
class Tx(Wire):
    """A UART, whose FIFO may be refilled late."""

    _baud: int = 115200
    _broke_ns: int | None = None
    _done_ns: int = 0

    def fifo_bytes(self) -> int:
        return self.quirks.uart_fifo

    def suspend(self) -> None:
        self.end_break()

    def set_level(self, high: bool) -> None:
        self.clock.advance(round(self.quirks.uart_break_call_us * 1000))
        self._make_edge(self.end_break if high else self._start_break)

    def set_baud(self, baud: int) -> bool:
        if self.quirks.uart_only_baud not in (0, baud):
            return False
        if baud != self._baud:
            self.end_break()
        self._baud = baud
        return True

    def write(self, data: bytes) -> None:
        quirks, at_ns = self.quirks, float(max(self.clock.true_ns, self._done_ns))
        for number, byte in enumerate(data):
            if number % quirks.uart_fifo == 0 and quirks.one_in(quirks.uart_late_every):
                at_ns += quirks.uart_late_us * 1000
            frame = [bit == "1" and self._broke_ns is None for bit in f"1{byte:08b}0"[::-1]]
            at_ns = self._shift(at_ns, frame, self._bit_ns)
        self._done_ns = round(at_ns)

    def is_empty(self) -> bool:
        self.clock.advance(POLL_NS)
        return self.clock.true_ns >= self._done_ns

    async def drain(self) -> None:
        self.clock.advance(max(0, self._done_ns - self.clock.true_ns))

    def end_break(self) -> None:
        if self._broke_ns is not None:
            least_ns = round(self.quirks.uart_break_frames * 10 * self._bit_ns)
            self._done_ns = max(self.clock.true_ns, self._broke_ns + least_ns)
            self._broke_ns = None
            self.drive(self._done_ns, True)

    def _start_break(self) -> None:
        if self._broke_ns is None and not self.quirks.uart_no_break:
            self._broke_ns = self.clock.true_ns
            self.drive(self._broke_ns, False)

    @property
    def _bit_ns(self) -> float:
        return 1e11 / self._baud / (100 + self.quirks.uart_faster_percent)


@dataclass
class Channel(Wire):
    """A PWM channel."""

    inverted: bool = False

    def configure(self, period_ns: int, high_ns: int) -> None:
        active_ns = period_ns - high_ns if self.inverted else high_ns
        self.model.modulate(self.clock.now_ns(), self.pin, period_ns, active_ns)
