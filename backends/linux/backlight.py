"""The lights that kernel drivers have made in sysfs, and which of them a configuration means."""

import errno
import os
import re
from collections.abc import Callable, Collection
from fnmatch import fnmatchcase
from typing import NamedTuple

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal
from wirelight.backends.linux.sysfs import SYSFS, Sysfs
from wirelight.common.spelling import did_you_mean

# The folders of the devices and LEDs that wirelight itself makes. A write to one of those would
# come back to us.
OWN_FOLDERS = ("devices/wirelight/", "devices/virtual/misc/uleds/")
POWER_ON, POWER_OFF = 0, 4
BUILT_IN_CONNECTOR = r"card[0-9]+-(eDP|LVDS|DSI|DPI|SPI)-[0-9]+"
# The numbers in a device's name that can change from boot to boot: that of an I²C bus, that of a
# graphics card, and those of the devices that the kernel counts as they come.
CHANGING_NUMBER = (
    r"^[0-9]+(?=-[0-9a-f]{4}$)|(?<=^card)[0-9]+"
    r"|(?:(?<=_bl)|(?<=^nvidia_)|(?<=^acpi_video)|(?<=^ddcci))[0-9]+$"
)
# The values of a backlight's `type`, best first, as the kernel's documentation recommends.
TYPES = ("firmware", "platform", "raw")


class Device(NamedTuple):
    """A backlight or a LED, as it was when it was found."""

    name: str
    subsystem: str
    folder: str
    # The folder's inode, which tells a device from a later one of the same name.
    inode: int
    # The maximum is 0 for a backlight that has only bl_power.
    max_brightness: int
    scale: str
    sysfs: Sysfs = SYSFS

    def __str__(self) -> str:
        return f"/sys/class/{self.subsystem}/{self.name}"

    @property
    def is_wirelights_own(self) -> bool:
        return self.folder.removeprefix(f"{self.sysfs.root}/").startswith(OWN_FOLDERS)

    def is_same_as(self, other: "Device") -> bool:
        """A device stays the same one when its driver changes its range."""
        return (self.folder, self.inode) == (other.folder, other.inode)

    @property
    def is_led(self) -> bool:
        return self.subsystem == "leds"

    @property
    def levels(self) -> int:
        return max(self.max_brightness, 1)

    def require_permission(self) -> None:
        for name in ("brightness",) if self.is_led else ("brightness", "bl_power"):
            if not self.sysfs.may_write(f"{self.folder}/{name}"):
                raise refusal(f"{self}/{name}", OSError(errno.EACCES, ""))

    def read(self, name: str) -> int:
        return int(self.sysfs.read(f"{self.folder}/{name}") or 0)

    def write(self, name: str, value: int) -> None:
        """A write blocks for as long as the driver takes, and raises the driver's error."""
        self.sysfs.write(f"{self.folder}/{name}", value)


class Undimmed(NamedTuple):
    """What a light would show with no cap, rule or idle time: the state to leave it in."""

    # The level is 0 only if a user has chosen that, and `last_lit` is then the one before.
    level: int
    last_lit: int
    # False if a user has switched the light off, or if it is to be dark for a shutdown.
    powered: bool


def backlights(sysfs: Sysfs = SYSFS) -> list[Device]:
    return [each for each in _devices(sysfs, "backlight") if not each.is_wirelights_own]


def leds(sysfs: Sysfs = SYSFS) -> list[Device]:
    return [each for each in _devices(sysfs, "leds") if not each.is_wirelights_own]


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def lasting_pattern(name: str) -> str:
    """The name with a * for each number that depends on the order in which devices are found."""
    return re.sub(CHANGING_NUMBER, "*", name)


def find_device(
    pattern: str | None,
    others: Collection[str] = (),
    sysfs: Sysfs = SYSFS,
    is_in_use: Callable[[Device], bool] = lambda device: False,
) -> Device:
    """The device whose name matches the pattern, or the built-in panel's if there is no pattern.

    `others` are the patterns of other tables, whose devices are passed over.
    Where several fit equally well, a device that is in use already is kept. This reads only
    attributes that the kernel holds in memory, so it does not block. Raises HardwareError.
    """

    def is_free(device: Device) -> bool:
        return device.name == pattern or not any(matches(device.name, each) for each in others)

    found = free = list(filter(is_free, backlights(sysfs)))
    if pattern is not None:
        found = [each for each in free if matches(each.name, pattern)]
    if pattern is not None and not found:
        for each in _devices(sysfs, "backlight") + _devices(sysfs, "leds"):
            if each.name == pattern and each.is_wirelights_own:
                raise HardwareError(f"{each} is wirelight's own device; name a kernel driver's")
        all_leds = leds(sysfs)
        found = [each for each in all_leds if matches(each.name, pattern) and is_free(each)]
        if not found:
            hint = did_you_mean(pattern, [each.name for each in free + all_leds])
            raise HardwareError(f"no kernel driver has made {pattern} so far; {hint}waiting for it")
    if not found:
        raise HardwareError("waiting for a backlight, since no kernel driver has made one so far")
    best = likeliest(found)
    if len(best) == 1:
        return best[0]
    if in_use := next(filter(is_in_use, best + found), None):
        return in_use
    choices = " or ".join(f'sysfs = "{each.name}"' for each in best)
    raise HardwareError(f"{len(best)} kernel devices fit equally well; write {choices}")


def likeliest(devices: Collection[Device]) -> list[Device]:
    """The devices that are most likely to light the built-in panel."""
    ranks = {each: _rank(each) for each in devices}
    return [each for each in devices if ranks[each] == min(ranks.values())]


def _rank(device: Device) -> tuple[bool, ...]:
    """Lower is better. Each entry matters only between devices that are equal in those before."""
    parent = os.path.realpath(f"{device.folder}/device")
    connector, kind = os.path.basename(parent), device.sysfs.text(f"{device.folder}/type")
    is_built_in = re.fullmatch(BUILT_IN_CONNECTOR, connector) is not None
    is_external = device.name.startswith("ddcci") or bool(re.match("card[0-9]+-", connector))
    has_a_panel = is_built_in and device.sysfs.text(f"{parent}/status") != "disconnected"
    return (
        is_external and not is_built_in,
        not has_a_panel,
        is_built_in and not has_a_panel,  # A laptop's second graphics chip has no panel.
        is_built_in and device.sysfs.text(f"{parent}/status") != "connected",
        *(kind != each for each in TYPES),
    )


def _devices(sysfs: Sysfs, subsystem: str) -> list[Device]:
    found = []
    for link in sysfs.find(f"class/{subsystem}/*"):
        folder = os.path.realpath(link)
        try:
            inode, top = os.stat(folder).st_ino, int(sysfs.read(f"{folder}/max_brightness"))
        except (OSError, ValueError):
            continue  # The device has just gone.
        scale = sysfs.text(f"{folder}/scale") or "unknown"
        found.append(Device(os.path.basename(link), subsystem, folder, inode, top, scale, sysfs))
    return found
