"""Input devices as they come and go, and what can be learnt of one without opening it."""

import ctypes
import fcntl
import glob
import os
import struct
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import NamedTuple, TypeAlias

import trio
from evdev import InputDevice
from evdev.ecodes import KEY_CNT

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal
from wirelight.daemon.system.folder_watch import ENTRIES, IN_ATTRIB, IN_CREATE, FolderWatch
from wirelight.daemon.system.log import printable
from wirelight.daemon.system.part import Part
from wirelight.daemon.system.systemd import Status

FOLDER = "/dev/input"
LINK_FOLDERS = f"{FOLDER}/by-path", f"{FOLDER}/by-id"
# udev grants a new device a moment after it appears.
GRANT_WAIT_S = 2
# What an unplugged or closed device raises. Some of evdev's ioctls fail without setting an error.
GONE = (OSError, SystemError, ValueError)
EVIOCSMASK = 0x40104593
# From <linux/input.h>. An event is a time, a kind, a code and a value.
EVENT = struct.Struct("LLHHi")
LONG_BITS = 8 * ctypes.sizeof(ctypes.c_ulong)

Device: TypeAlias = "InputDevice[str]"


class Abilities(NamedTuple):
    kinds: set[int]
    keys: set[int]
    axes: set[int]
    properties: set[int]
    switches: set[int]
    name: str
    # Its links in /dev/input/by-path and by-id.
    links: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [self.name, *self.links, *map(os.path.basename, self.links)]


class InputWatcher(Part):
    """Runs `follow` for each device that it wants, from now or from when that is plugged in."""

    def __init__(self, subject: str, status: Status) -> None:
        super().__init__(subject, status)
        # By their place in sysfs, since a new device may get the number of one that has just gone.
        self.followed: dict[str, tuple[Device, Abilities]] = {}
        self.refusal: HardwareError | None = None

    @abstractmethod
    def wants(self, abilities: Abilities) -> bool:
        """No other device is ever opened."""

    @abstractmethod
    async def follow(self, place: str) -> None:
        """Go on until the device is gone."""

    def on_devices(self) -> None:
        """Called whenever a device or one of its links may have come or gone."""
        self.report(self.refusal)

    async def serve(self) -> None:
        events = {"/dev": IN_CREATE, FOLDER: ENTRIES | IN_ATTRIB}
        with closing(FolderWatch(events | dict.fromkeys(LINK_FOLDERS, ENTRIES))) as watch:
            async with trio.open_nursery() as nursery:
                self.refusal = self._open_new_devices(nursery)
                self.on_devices()
                self.tried.set()
                while True:
                    await watch.wait()
                    with trio.move_on_after(GRANT_WAIT_S):
                        while problem := self._open_new_devices(nursery):
                            self.on_devices()
                            await watch.wait()
                    self.refusal = problem
                    self.on_devices()

    def failed(self, problem: object) -> None:
        self.refusal = HardwareError(str(problem))
        self.on_devices()

    def _open_new_devices(self, nursery: trio.Nursery) -> HardwareError | None:
        problem = None
        for place, path, abilities in all_devices():
            try:
                if place in self.followed:
                    self.followed[place] = self.followed[place][0], abilities
                elif self.wants(abilities):
                    self.followed[place] = InputDevice(path), abilities
                    nursery.start_soon(self._follow_until_gone, place)
            except PermissionError as error:
                problem = refusal(path, error)
            except GONE:
                pass  # It has not arrived in /dev yet, or has gone again.
        return problem

    async def _follow_until_gone(self, place: str) -> None:
        try:
            with suppress(*GONE):
                await self.follow(place)
        finally:
            self.followed.pop(place)[0].close()
        self.on_devices()


def all_devices() -> Iterator[tuple[str, str, Abilities]]:
    """For each: its place in sysfs, its path in /dev, and what it can do."""
    links = [link for folder in LINK_FOLDERS for link in glob.glob(f"{folder}/*")]
    for entry in glob.glob("/sys/class/input/event*"):
        place, path = os.path.realpath(entry), f"{FOLDER}/{os.path.basename(entry)}"
        own_links = tuple(link for link in links if os.path.realpath(link) == path)
        with suppress(OSError):  # It has just been unplugged.
            yield place, path, abilities_of(place)._replace(links=own_links)


def pass_only(fd: int, kind: int, codes: Iterable[int]) -> None:
    """The kernel drops all other codes of this kind. EV_SYN's codes here are kinds of event."""
    mask = (ctypes.c_ulong * (KEY_CNT // LONG_BITS))()
    for code in codes:
        mask[code // LONG_BITS] |= 1 << code % LONG_BITS
    request = struct.pack("=IIQ", kind, ctypes.sizeof(mask), ctypes.addressof(mask))
    fcntl.ioctl(fd, EVIOCSMASK, request)


def abilities_of(place: str) -> Abilities:
    files = ("capabilities/ev", "capabilities/key", "capabilities/abs", "properties")
    kinds, keys, axes, properties = (_read_bits(f"{place}/device/{name}") for name in files)
    switches = _read_bits(f"{place}/device/capabilities/sw")
    with open(f"{place}/device/name", errors="replace") as file:
        return Abilities(kinds, keys, axes, properties, switches, printable(file.read().strip()))


def _read_bits(path: str) -> set[int]:
    with open(path) as file:
        words = reversed(file.read().split())
    bits = sum(int(word, 16) << number * LONG_BITS for number, word in enumerate(words))
    return {bit for bit in range(bits.bit_length()) if bits >> bit & 1}
