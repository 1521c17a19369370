"""Which controller is behind a device file, and what is known of its driver.

The tables were read from Linux 6.12 and Raspberry Pi's tree; none of these drivers was run. With
a driver that is not here, a waveform either tolerates any pause or is timed.
"""

import os
import re
from contextlib import suppress
from typing import NamedTuple

from wirelight.backends.linux.access import read_text, require_device, require_usual_ioctls


class SpiDriver(NamedTuple):
    # With a DMA channel, a message of so many bytes leaves without a pause.
    gapless_from_bytes: int | None = None
    # The level of MOSI between messages.
    idles_high: bool | None = None
    # Runtime power management stops the controller after 2 s, and it may let go of the pin.
    sleeps: bool = False


class UartDriver(NamedTuple):
    holds_break: bool | None = None
    # For a port that does not report its FIFO.
    fifo_bytes: int = 1
    # Its bytes may leave this much later than it says.
    drain_lag_s: float = 0


# fmt: off
SPI_DRIVERS = {
    #                           gapless  MOSI idles  sleeps
    #                           from     high
    "spi-bcm2835":    SpiDriver(96,      False,      False),  # Raspberry Pi 0 to 4, SPI0
    "spi-bcm2835aux": SpiDriver(None,    False,      False),  # Raspberry Pi, SPI1 and SPI2
    "dw_spi_mmio":    SpiDriver(None,    None,       False),  # Raspberry Pi 5
    "sun6i-spi":      SpiDriver(None,    None,       True),   # Allwinner
    "rockchip-spi":   SpiDriver(None,    None,       True),   # Rockchip
    "spi_imx":        SpiDriver(None,    True,       True),   # i.MX
    "omap2_mcspi":    SpiDriver(None,    None,       True),   # BeagleBone
}

UART_DRIVERS = {
    #                              holds a  FIFO  drain
    #                              break          lag
    "uart-pl011":       UartDriver(True,    16,   0),     # Raspberry Pi
    "pl011-axi":        UartDriver(True,    16,   0),     # Raspberry Pi 5
    "bcm2835-aux-uart": UartDriver(True,    8,    0),     # Raspberry Pi's mini UART
    "serial8250":       UartDriver(True,    1,    0),
    "of_serial":        UartDriver(True,    1,    0),
    "omap8250":         UartDriver(True,    1,    0),     # BeagleBone
    "dw-apb-uart":      UartDriver(True,    1,    0),     # Allwinner, Rockchip
    "imx-uart":         UartDriver(True,    32,   0),     # i.MX
    "meson_uart":       UartDriver(False,   1,    0),     # Amlogic: a break does nothing
    "qcom_geni_serial": UartDriver(False,   1,    0),     # Qualcomm: the same
    "uartlite":         UartDriver(False,   1,    0),     # Xilinx: the same
    "stm32-usart":      UartDriver(False,   1,    0),     # STM32: a break is one frame
    "ftdi_sio":         UartDriver(True,    32,   0),     # USB: one packet
    "cp210x":           UartDriver(True,    32,   0),
    "ch341-uart":       UartDriver(False,   32,   0.01),  # On some, a break is one frame
}
# fmt: on


# These stand between a device file and its controller's own driver.
GO_BETWEENS = ("spidev", "port", "ctrl")
# The buses that a device inside an SoC is found on.
SOC_BUSES = ("platform", "amba", "soc")
CORE_CLOCK_ADVICE = (
    "on a Raspberry Pi it follows the core clock, so give core_freq and core_freq_min the same "
    "value in config.txt"
)


def sysfs_node(path: str) -> str:
    """The folder in /sys/devices of a character device."""
    device = os.stat(path).st_rdev
    return os.path.realpath(f"/sys/dev/char/{os.major(device)}:{os.minor(device)}")


def is_on_soc(node: str) -> bool:
    """Whether sysfs shows a device as registers on the SoC's own bus. In doubt it is not."""
    folder = os.path.dirname(node)
    # The kernel names a device after its address, if it has one that the CPU can reach.
    if not re.fullmatch(r"[0-9a-f]{4,}\.[^:]+", os.path.basename(folder)):
        return False
    while (name := os.path.basename(folder)) not in ("devices", ""):
        bus = f"{folder}/subsystem"
        # A Raspberry Pi 5's RP1 has platform devices, but they lie under its PCIe controller.
        if re.search("pci|usb", name) or (
            os.path.islink(bus) and os.path.basename(os.readlink(bus)) not in SOC_BUSES
        ):
            return False
        folder = os.path.dirname(folder)
    return True


class PortController:
    """The controller behind a device file, as sysfs shows it. Raises HardwareError."""

    def __init__(self, path: str) -> None:
        require_usual_ioctls()
        require_device(path)
        self.node = sysfs_node(path)
        self.folder, self.driver = self.node, "unknown"
        folder = self.node
        while (folder := os.path.dirname(folder)).startswith("/sys/devices/"):
            with suppress(OSError):
                if (name := os.path.basename(os.readlink(f"{folder}/driver"))) not in GO_BETWEENS:
                    self.folder, self.driver = folder, name
                    break
        self.spi = SPI_DRIVERS.get(self.driver, SpiDriver())
        self.uart = UART_DRIVERS.get(self.driver, UartDriver())

    @property
    def has_dma(self) -> bool:
        return os.path.lexists(f"{self.folder}/dma:tx")

    @property
    def may_sleep(self) -> bool:
        return self.spi.sleeps and read_text(f"{self.folder}/power/control") != "on"

    @property
    def is_console(self) -> bool:
        consoles = read_text("/sys/class/tty/console/active").split()
        return read_text(f"{self.node}/console") == "Y" or os.path.basename(self.node) in consoles

    @property
    def fifo_bytes(self) -> int:
        return int(read_text(f"{self.node}/xmit_fifo_size") or 0) or self.uart.fifo_bytes
