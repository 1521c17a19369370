"""The kinds of pin, and how each plays a waveform on a real or a simulated device."""

from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.outputs.pwm import PwmPin
from wirelight.backends.outputs.spi import SpiPin
from wirelight.backends.outputs.uart import UartPin
from wirelight.backends.pin import Pin

# By the key that selects each in the configuration.
KINDS: dict[str, type[Pin]] = {"gpio": GpioPin, "uart": UartPin, "spi": SpiPin, "pwm": PwmPin}
