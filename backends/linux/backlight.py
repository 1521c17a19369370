"""The lights that kernel drivers have made in sysfs, and which of them a configuration means."""

import errno
import os
import re
from collections.abc import Collection
from fnmatch import fnmatchcase
from typing import NamedTuple

from wirelight import HardwareError
from wirelight.backends.linux.access import read_text, refusal
from wirelight.common.spelling import did_you_mean

CLASS, LED_CLASS = "/sys/class/backlight", "/sys/class/leds"
# The bridge's devices and our LEDs are here. A write to one of them would come back to us.
OWN = ("/sys/devices/wirelight/", "/sys/devices/virtual/misc/uleds/")
POWER_ON, POWER_OFF = 0, 4
BUILT_IN_CONNECTOR = r"card[0-9]+-(eDP|LVDS|DSI|DPI|SPI)-[0-9]+"
# An I²C bus, a graphics card, and the devices that are counted as they come.
NUMBERED = (
    r"^[0-9]+(?=-[0-9a-f]{4}$)|(?<=^card)[0-9]+"
    r"|(?:(?<=_bl)|(?<=^nvidia_)|(?<=^acpi_video)|(?<=^ddcci))[0-9]+$"
)
# By `type`, in the order that the kernel's documentation recommends.
TYPES = ("firmware", "platform", "raw")


class Device(NamedTuple):
    """A backlight or a LED, as it was when it was found."""

    name: str
    subsystem: str
    folder: str
    # The folder's, which tells a device from a later one of the same name.
    inode: int
    # 0 for a backlight that has only bl_power.
    max_brightness: int
    scale: str

    def __str__(self) -> str:
        return f"{LED_CLASS if self.is_led else CLASS}/{self.name}"

    @property
    def is_led(self) -> bool:
        return self.subsystem == "leds"

    @property
    def levels(self) -> int:
        return max(self.max_brightness, 1)

    def require_permission(self) -> None:
        for name in ("brightness",) if self.is_led else ("brightness", "bl_power"):
            if not os.access(f"{self.folder}/{name}", os.W_OK):
                raise refusal(f"{self}/{name}", OSError(errno.EACCES, ""))

    def read(self, name: str) -> int:
        with open(f"{self.folder}/{name}", "rb", buffering=0) as file:
            return int(file.read(32) or 0)

    def write(self, name: str, value: int) -> None:
        """It blocks for as long as the driver takes, and raises the driver's error."""
        with open(f"{self.folder}/{name}", "wb", buffering=0) as file:
            file.write(b"%d\n" % value)


def backlights() -> list[Device]:
    return [each for each in _devices(CLASS) if not each.folder.startswith(OWN)]


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def lasting_pattern(name: str) -> str:
    """With a * for each number that depends on the order in which the kernel finds devices."""
    return re.sub(NUMBERED, "*", name)


def find_device(pattern: str | None, others: Collection[str] = ()) -> Device:
    """With no pattern, the built-in panel's. `others` are the patterns of other tables.

    Raises HardwareError.
    """

    def is_free(device: Device) -> bool:
        return device.name == pattern or not any(matches(device.name, each) for each in others)

    found = free = list(filter(is_free, backlights()))
    if pattern is not None:
        found = [each for each in free if matches(each.name, pattern)]
    if pattern is not None and not found:
        named = [each for each in _devices(CLASS) + _devices(LED_CLASS) if each.name == pattern]
        if any(each.folder.startswith(OWN) for each in named):
            raise HardwareError(f"{named[0]} is wirelight's own device; name a kernel driver's")
        leds = [each for each in _devices(LED_CLASS) if not each.folder.startswith(OWN)]
        found = [each for each in leds if matches(each.name, pattern) and is_free(each)]
        if not found:
            hint = did_you_mean(pattern, [each.name for each in free + leds])
            raise HardwareError(f"no kernel driver has made {pattern} so far; {hint}waiting for it")
    if not found:
        raise HardwareError("waiting for a backlight, since no kernel driver has made one so far")
    if len(best := likeliest(found)) > 1:
        choices = " or ".join(f'sysfs = "{each.name}"' for each in best)
        raise HardwareError(f"{len(best)} kernel devices fit equally well; write {choices}")
    return best[0]


def likeliest(devices: Collection[Device]) -> list[Device]:
    """Those that are most likely to light the built-in panel."""
    ranks = {each: _rank(each) for each in devices}
    return [each for each in devices if ranks[each] == min(ranks.values())]


def _rank(device: Device) -> tuple[bool, ...]:
    """Lower is better. Each entry matters only between devices that are equal in those before."""
    parent = os.path.realpath(f"{device.folder}/device")
    connector, kind = os.path.basename(parent), read_text(f"{device.folder}/type")
    is_built_in = re.fullmatch(BUILT_IN_CONNECTOR, connector) is not None
    is_external = device.name.startswith("ddcci") or bool(re.match("card[0-9]+-", connector))
    has_a_panel = is_built_in and read_text(f"{parent}/status") != "disconnected"
    return (
        is_external and not is_built_in,
        not has_a_panel,
        is_built_in and not has_a_panel,  # The second graphics chip of a laptop
        is_built_in and read_text(f"{parent}/status") != "connected",
        *(kind != each for each in TYPES),
    )


def _devices(class_folder: str) -> list[Device]:
    found = []
    for name in sorted(os.listdir(class_folder)) if os.path.isdir(class_folder) else ():
        folder = os.path.realpath(f"{class_folder}/{name}")
        try:
            inode, top = os.stat(folder).st_ino, int(read_text(f"{folder}/max_brightness"))
        except (OSError, ValueError):
            continue  # It has just gone.
        scale = read_text(f"{folder}/scale") or "unknown"
        found.append(Device(name, os.path.basename(class_folder), folder, inode, top, scale))
    return found
