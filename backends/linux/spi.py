"""A spidev device."""

import time

import trio
from periphery import SPI

from wirelight.backends.clock import realtime

# A longer message is sent from a thread, so that it does not hold up other chips.
BLOCKING_MAX_S = 0.01


class SpiDevice:
    """Sends messages at real-time priority, and says how long each took."""

    def __init__(self, path: str) -> None:
        self._hertz = 1_000_000
        self._spi = SPI(path, 0, self._hertz)

    async def send(self, data: bytes, hertz: int) -> tuple[int, int]:
        """Returns the clock's readings from before the first bit and after the last."""
        if hertz != self._hertz:
            self._spi.max_speed = self._hertz = hertz
        if len(data) * 8 / hertz > BLOCKING_MAX_S:
            return await trio.to_thread.run_sync(self._transfer, data)
        return self._transfer(data)

    def close(self) -> None:
        self._spi.close()

    def _transfer(self, data: bytes) -> tuple[int, int]:
        # The transfer has real-time priority, since without DMA this thread feeds the controller,
        # and since a late wake-up after the last bit would look like a pause in the message.
        with realtime():
            start_ns = time.monotonic_ns()
            self._spi.transfer(data)
            return start_ns, time.monotonic_ns()
