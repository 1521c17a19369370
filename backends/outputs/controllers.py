"""What is known of Linux's SPI and UART drivers, by their names in sysfs.

Read in Linux 6.12 and Raspberry Pi's tree; none was run. No waveform relies on a driver that is
not here: it is safe wherever a pause may fall, or else it is timed.
"""

from typing import NamedTuple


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
