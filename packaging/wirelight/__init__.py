"""wirelight: a backlight driver in userspace. This root holds the errors that all layers share."""

from collections.abc import Iterable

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


def did_you_mean(wrong: str, names: Iterable[str]) -> str:
    """For an error's text: the nearest right name as a question, or nothing if none is near."""
    import difflib  # Slow to import, and only needed after a mistake.

    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(wrong.lower(), by_lower_case, n=5)
    nearest.sort(key=lambda name: sorted(name) != sorted(wrong.lower()))  # Swapped letters first.
    return f"did you mean {by_lower_case[nearest[0]]}? " if nearest else ""
