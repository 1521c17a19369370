"""A backlight's FUSE files, which read, parse and fail as those in /sys/class/backlight do."""

import errno
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.system.events import UNEXPECTED, ErrorHandler

# A file in sysfs shows this size, and takes no more than this from one write.
PAGE_BYTES = 4096
ULONG_MAX = 2 * sys.maxsize + 1
# These are the values of bl_power.
POWER_ON, POWER_OFF = 0, 4
NAMES = ("actual_brightness", "bl_power", "brightness", "max_brightness", "scale", "type")
WRITABLE = ("bl_power", "brightness")
NUMBER = re.compile(rb"\+?(?:0[xX](?P<hex>[0-9a-fA-F]+)|(?P<octal>0[0-7]*)|(?P<decimal>[0-9]+))")
BASES = {"hex": 16, "octal": 8, "decimal": 10}


def parse_unsigned(data: bytes) -> int:
    """Parses a number as the kernel's kstrtoul does with base 0. Raises OSError."""
    text = data.partition(b"\0")[0]
    match = NUMBER.match(text)
    if match is None or match.lastgroup is None:
        raise OSError(errno.EINVAL, "not a number")
    value = int(match[match.lastgroup], BASES[match.lastgroup])
    ends_well = text[match.end() :] in (b"", b"\n")
    # The order of these checks decides the errno. The kernel first parses 64 bits, then refuses any
    # text after the number, and only then narrows the number to an unsigned long.
    if value >= 2**64 or (ends_well and value > ULONG_MAX):
        raise OSError(errno.ERANGE, "too large")
    if not ends_well:
        raise OSError(errno.EINVAL, "not a number")
    return value


class BacklightFiles:
    """Reads and writes the sysfs-like files of one backlight, such as `brightness`."""

    def __init__(self, light: Backlight, on_bug: ErrorHandler) -> None:
        self.light, self._on_bug = light, on_bug
        # What bl_power shows while the light is off. The kernel takes any number but 0 for "off",
        # and shows the number that was written.
        self._off_value = POWER_OFF

    def content(self, name: str) -> bytes:
        light = self.light
        values = {
            "actual_brightness": light.actual_brightness,
            "bl_power": POWER_ON if light.powered else self._off_value,
            "brightness": light.brightness,
            "max_brightness": light.range.max_brightness,
            "scale": light.range.scale,
            "type": "raw",
        }
        return f"{values[name]}\n".encode()

    def read(self, name: str) -> bytes:
        """The content of the file `name`. Raises OSError."""
        with self._bugs_as_io_errors():
            return self.content(name)

    async def write(self, name: str, data: bytes) -> int:
        """Returns how many bytes were taken, once the chip holds the level. Raises OSError."""
        with self._bugs_as_io_errors():
            await self._carry_out(name, parse_unsigned(data[:PAGE_BYTES]))
        return min(len(data), PAGE_BYTES)

    def forget_off_value(self) -> None:
        """Forgets the number written to bl_power once the light is on, so a later `off` shows 4."""
        if self.light.powered:
            self._off_value = POWER_OFF

    async def _carry_out(self, name: str, value: int) -> None:
        if name == "bl_power":
            # The kernel keeps the lowest 32 bits of bl_power, as a signed number.
            as_c_int = (value + 2**31) % 2**32 - 2**31
            self._off_value = as_c_int or POWER_OFF
            outcome = self.light.set_powered(as_c_int == POWER_ON)
        elif value <= self.light.range.max_brightness:
            outcome = self.light.set_brightness(value)
        else:
            raise OSError(errno.EINVAL, "above max_brightness")
        if error := await outcome.wait():
            raise OSError(errno.EIO, str(error))

    @contextmanager
    def _bugs_as_io_errors(self) -> Iterator[None]:
        """Turns a bug into EIO for one read or write, since a restart would lose the FUSE mount."""
        try:
            yield
        except OSError:
            raise
        except UNEXPECTED as error:
            self._on_bug(error)
            raise OSError(errno.EIO, "it has failed unexpectedly") from None
