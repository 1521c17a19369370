"""The simulator's time, and the ways in which its controllers fall short of ideal ones."""

import random
from dataclasses import dataclass, field

import trio

from wirelight.backends.clock import Clock


@dataclass
class Quirks:
    """Injected faults. 0 is ideal throughout."""

    # Each read or write of a GPIO line takes this long.
    gpio_call_ns: int = 0
    # The GPIO controller is on the SoC's own bus, so its edges are not read back.
    gpio_on_soc: bool = False
    # A GPIO write after a pause lands this late, and a read waits for it.
    late_ns: int = 0
    # One GPIO write in so many is lost without a word.
    lose_every: int = 0
    # The clock that the outputs read moves in such steps.
    tick_ns: int = 0

    # After every word, and a stall after one in so many.
    spi_gap_ns: int = 0
    spi_stall_every: int = 0
    spi_stall_us: float = 0
    # A word's first bit shows during the pause before it.
    spi_bit_early: bool = False
    # A message of so many bytes has no pause.
    spi_dma_from: int = 0
    spi_slower_percent: int = 0
    # The clock is slow for so long, then at its full rate for as long, and so on.
    spi_clock_changes_ms: int = 0
    # From the last bit until the call returns.
    spi_latency_us: float = 0

    uart_only_baud: int = 0
    uart_faster_percent: float = 0
    # One filling of the FIFO in so many is late.
    uart_fifo: int = 16
    uart_late_every: int = 0
    uart_late_us: float = 0
    uart_no_break: bool = False
    uart_break_frames: int = 0
    uart_break_call_us: float = 0

    chance: random.Random = field(default_factory=lambda: random.Random(1))

    def one_in(self, every: int) -> bool:
        return every > 0 and self.chance.random() * every < 1

    def spi_percent(self, at_ns: float) -> int:
        """The SPI clock's rate at that time, as a share of the rate that was asked for."""
        if self.spi_clock_changes_ms and at_ns // (self.spi_clock_changes_ms * 1e6) % 2:
            return 100
        return 100 - self.spi_slower_percent


class SimulatedClock(Clock):
    """Follows trio's clock between bursts, and ignores it inside one: no busy host can stall it."""

    def __init__(self, tick_ns: int = 0) -> None:
        self.tick_ns = tick_ns
        # What the chip lives by. The outputs see it only in whole ticks.
        self.true_ns = 0
        self._synced_at: float | None = None

    def measure_tick(self) -> None:
        """It is known."""

    def now_ns(self) -> int:
        now = trio.current_time()
        if self._synced_at is not None:
            self.true_ns += int((now - self._synced_at) * 1e9)
        self._synced_at = now
        return self.spin_until(0)

    def spin_until(self, deadline_ns: int) -> int:
        step_ns = self.tick_ns or 1
        self.true_ns = max(self.true_ns, deadline_ns + -deadline_ns % step_ns)
        return self.true_ns - self.true_ns % step_ns

    async def sleep_until(self, deadline_ns: int) -> None:
        await super().sleep_until(deadline_ns)
        self._synced_at = trio.current_time()  # The sleep is counted already.

    def advance(self, nanoseconds: int) -> None:
        self.true_ns += nanoseconds
