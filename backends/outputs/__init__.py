"""The kinds of pin, and how each plays a waveform on a real or a simulated device."""

from importlib import import_module

from wirelight.backends.pin import Pin

# Each kind's class, by the key that selects it in the configuration. Its file has the key's name.
KINDS = {"gpio": "GpioPin", "uart": "UartPin", "spi": "SpiPin", "pwm": "PwmPin"}


def pin_class(kind: str) -> type[Pin]:
    """A kind's file is imported when it is asked for, so a daemon holds only the kinds it uses."""
    found: type[Pin] = getattr(import_module(f"{__name__}.{kind}"), KINDS[kind])
    return found
