"""Find out from sysfs which controller is behind an SPI device or a port, without opening it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from wirelight import HardwareError
from wirelight.backends.outputs.controllers import SPI_DRIVERS, UART_DRIVERS, SpiDriver, UartDriver
from wirelight.backends.outputs.spi import SpiPin
from wirelight.backends.outputs.uart import UartPin

# These stand between a device file and its controller's own driver.
GO_BETWEENS = ("spidev", "port", "ctrl")


class Controller:
    def __init__(self, path: str) -> None:
        device = os.stat(path).st_rdev
        self.node = os.path.realpath(f"/sys/dev/char/{os.major(device)}:{os.minor(device)}")
        self.folder, self.driver = self.node, "unknown"
        folder = self.node
        while (folder := os.path.dirname(folder)).startswith("/sys/devices/"):
            with suppress(OSError):
                if (name := os.path.basename(os.readlink(f"{folder}/driver"))) not in GO_BETWEENS:
                    self.folder, self.driver = folder, name
                    break
        self.spi = SPI_DRIVERS.get(self.driver, SpiDriver())
        self.uart = UART_DRIVERS.get(self.driver, UartDriver())

    def as_spi(self, pin: SpiPin) -> SpiPin:
        """Raises HardwareError if MOSI is known to idle otherwise than the pin says."""
        right = "idles-high" if self.spi.idles_high else "inverted"
        if self.spi.idles_high is not None and pin.mosi != right:
            raise HardwareError(
                f"MOSI of {pin.path} ({self.driver}) rests "
                + ("high; wire it straight" if self.spi.idles_high else "low; add an inverter")
                + f', write mosi = "{right}", and add a gate unless the chip has an off code'
            )
        has_dma = os.path.lexists(f"{self.folder}/dma:tx")
        return replace(pin, gapless_from_bytes=self.spi.gapless_from_bytes if has_dma else None)

    def as_uart(self, pin: UartPin) -> UartPin:
        """Raises HardwareError for a port that cannot drive a chip."""
        consoles = _read("/sys/class/tty/console/active").split()
        if _read(f"{self.node}/console") == "Y" or os.path.basename(self.node) in consoles:
            raise HardwareError(
                f"{pin.path} is the kernel's console, and each message would change the level; "
                "take it out of console= in the kernel's command line, or use another port"
            )
        if self.uart.holds_break is False and not pin.gate:
            raise HardwareError(
                f"{pin.path} ({self.driver}) cannot hold a break, so the chip could never be "
                'reset; add a gate, as in gate = "gpiochip0:27"'
            )
        told = _read(f"{self.node}/xmit_fifo_size")
        return replace(pin, fifo_bytes=int(told or 0) or self.uart.fifo_bytes)

    def doubts(self, pin: SpiPin | UartPin) -> Iterator[str]:
        """What may go wrong unseen, and how to rule it out."""
        if isinstance(pin, UartPin):
            if self.uart.holds_break is None and not pin.gate:
                yield (
                    f"it is not known whether this port's driver ({self.driver}) holds a break; "
                    "add a gate, or see once that `wirelightctl resync` blinks"
                )
        elif self.spi.sleeps and _read(f"{self.folder}/power/control") != "on":
            yield (
                f"{self.driver} goes to sleep after 2 s, and may let go of MOSI; write `on` to "
                f"{self.folder}/power/control at each boot"
            )


def _read(path: str) -> str:
    with suppress(OSError), open(path) as file:
        return file.read().strip()
    return ""
