"""A spidev device."""

import trio
from periphery import SPI

# A longer message is sent from a thread, so that it does not hold up other chips.
BLOCKING_MAX_S = 0.005


class SpiDevice:
    def __init__(self, path: str) -> None:
        self._hertz = 1_000_000
        self._spi = SPI(path, 0, self._hertz)

    async def send(self, data: bytes, hertz: int) -> None:
        if hertz != self._hertz:
            self._spi.max_speed = self._hertz = hertz
        if len(data) * 8 / hertz > BLOCKING_MAX_S:
            await trio.to_thread.run_sync(self._spi.transfer, data)
        else:
            self._spi.transfer(data)

    def close(self) -> None:
        self._spi.close()
