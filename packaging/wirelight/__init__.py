"""wirelight: a backlight driver in userspace. This root holds the errors that all layers share."""

__version__ = "0.1.0"


class WirelightError(Exception):
    """An expected failure. Its text names the cause and, where there is one, the fix."""


class ConfigError(WirelightError):
    """The configuration cannot be read, or describes something that cannot work."""


class RequestError(WirelightError):
    """A value is malformed or out of range. Nothing was changed."""


class LimitError(WirelightError):
    """A client asked for more than its share. Nothing was changed."""


class TimingError(WirelightError):
    """A waveform could not be kept inside the chip's windows."""


class HardwareError(WirelightError):
    """A device is missing, busy, forbidden or failing."""
