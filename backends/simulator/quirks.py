"""The ways in which simulated controllers fall short of ideal ones. 0 is ideal throughout."""

import random
from dataclasses import dataclass, field


@dataclass
class Quirks:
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
        return every > 0 and self.chance.randrange(every) == 0
