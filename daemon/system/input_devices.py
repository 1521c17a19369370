"""The kernel's input devices: what each can do, and the calls on one that evdev's class lacks."""

import ctypes
import fcntl
import glob
import os
import struct
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import evdev
from evdev.ecodes import ABS_MT_SLOT, EV_REL, KEY_CNT

from wirelight.daemon.system.log import printable

FOLDER = "/dev/input"
LINK_FOLDERS = f"{FOLDER}/by-path", f"{FOLDER}/by-id"
# What an unplugged or closed device raises. Some of evdev's ioctls fail without setting an error.
GONE = (OSError, SystemError, ValueError)
# ioctl requests from <linux/input.h>. A request holds the size of its buffer: EVIOCGSW here is for
# 8 bytes, and EVIOCGMTSLOTS still needs its size, shifted by IOCTL_SIZE_SHIFT.
EVIOCSMASK, EVIOCGSW, EVIOCGMTSLOTS, IOCTL_SIZE_SHIFT = 0x40104593, 0x8008451B, 0x8000450A, 16
# struct input_event: a time in two parts, a kind, a code and a value.
EVENT = struct.Struct("LLHHi")
LONG_BITS = 8 * ctypes.sizeof(ctypes.c_ulong)

if TYPE_CHECKING:  # Only newer versions of evdev take a type argument at run time.
    EvdevDevice = evdev.InputDevice[str]
else:
    EvdevDevice = evdev.InputDevice


class Abilities(NamedTuple):
    """What an input device can report, as sysfs tells it without the device being opened."""

    kinds: set[int]
    keys: set[int]
    axes: set[int]
    properties: set[int]
    switches: set[int]
    name: str
    # The device's links in /dev/input/by-path and by-id.
    links: tuple[str, ...] = ()

    @property
    def has_movement(self) -> bool:
        """Whether the device reports a position or a movement, as a touch screen or mouse does."""
        return bool(self.axes) or EV_REL in self.kinds

    @property
    def names(self) -> list[str]:
        return [self.name, *self.links, *map(os.path.basename, self.links)]


class FoundDevice(NamedTuple):
    # The device's folder in sysfs. Unlike its path in /dev, no later device gets the same one.
    place: str
    path: str
    abilities: Abilities


class InputDevice(EvdevDevice):
    """An open input device."""

    def pass_only(self, kind: int, codes: Iterable[int]) -> None:
        """Has the kernel send us only these codes of this kind of event.

        With EV_SYN as the kind, the codes are the kinds of event that are to be sent at all.
        """
        mask = (ctypes.c_ulong * (KEY_CNT // LONG_BITS))()
        for code in codes:
            mask[code // LONG_BITS] |= 1 << code % LONG_BITS
        request = struct.pack("=IIQ", kind, ctypes.sizeof(mask), ctypes.addressof(mask))
        fcntl.ioctl(self.fd, EVIOCSMASK, request)

    def is_switch_on(self, switch: int) -> bool:
        bits = memoryview(fcntl.ioctl(self.fd, EVIOCGSW, bytes(8))).cast("L")[0]
        return bool(bits >> switch & 1)

    def values_by_slot(self, axis: int) -> list[int]:
        """A multi-touch axis's value for each finger that the device can follow."""
        slots = self.absinfo(ABS_MT_SLOT).max + 1
        # The first item names the axis, and the kernel fills in the rest.
        request = array("i", [axis] * (1 + slots))
        size = len(request) * request.itemsize
        fcntl.ioctl(self.fd, EVIOCGMTSLOTS | size << IOCTL_SIZE_SHIFT, request)
        return list(request[1:])


def all_devices() -> Iterator[FoundDevice]:
    links = [link for folder in LINK_FOLDERS for link in glob.glob(f"{folder}/*")]
    for entry in glob.glob("/sys/class/input/event*"):
        place, path = os.path.realpath(entry), f"{FOLDER}/{os.path.basename(entry)}"
        own_links = tuple(link for link in links if os.path.realpath(link) == path)
        with suppress(OSError):  # The device has just been unplugged.
            yield FoundDevice(place, path, abilities_of(place)._replace(links=own_links))


def abilities_of(place: str) -> Abilities:
    files = ("capabilities/ev", "capabilities/key", "capabilities/abs", "properties")
    kinds, keys, axes, properties = (_read_bits(f"{place}/device/{name}") for name in files)
    switches = _read_bits(f"{place}/device/capabilities/sw")
    with open(f"{place}/device/name", errors="replace") as file:
        return Abilities(kinds, keys, axes, properties, switches, printable(file.read().strip()))


def _read_bits(path: str) -> set[int]:
    """The bits that are set in a mask, which sysfs gives as hex words with the highest first."""
    with open(path) as file:
        words = reversed(file.read().split())
    bits = sum(int(word, 16) << number * LONG_BITS for number, word in enumerate(words))
    return {bit for bit in range(bits.bit_length()) if bits >> bit & 1}
