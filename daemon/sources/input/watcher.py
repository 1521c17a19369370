"""Keeps the wanted input devices open as they come and go."""

from abc import ABC, abstractmethod
from contextlib import closing, suppress
from functools import partial
from typing import NamedTuple

import trio

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal
from wirelight.daemon.system.folder_watch import ENTRIES, IN_ATTRIB, IN_CREATE
from wirelight.daemon.system.input_devices import (
    FOLDER,
    GONE,
    LINK_FOLDERS,
    Abilities,
    FoundDevice,
    InputDevice,
)
from wirelight.daemon.system.machine import Machine

# udev lets our user open a new device only a moment after it appears, so a refusal to open it is
# reported only after this long.
GRANT_WAIT_S = 2
# The other input devices wait this long for one that is slow to open.
OPEN_WAIT_S = 0.1


class OpenDevice(NamedTuple):
    device: InputDevice
    abilities: Abilities


class InputWatcher(ABC):
    """Opens and reads each input device that a subclass `wants`, now or when it is plugged in."""

    def __init__(self, name: str, machine: Machine) -> None:
        self._name, self._machine = name, machine
        # The input devices that are open, being opened, and refused to us, by their sysfs folder.
        self.followed: dict[str, OpenDevice] = {}
        self._opening: set[str] = set()
        self._refusals: dict[str, HardwareError] = {}
        # Why a wanted input device cannot be opened, if one cannot.
        self.refusal: HardwareError | None = None
        # Whether the first search for input devices is over. `on_devices` is not called before.
        self._has_searched = False

    @abstractmethod
    def wants(self, abilities: Abilities) -> bool:
        """Whether to open an input device with these abilities."""

    @abstractmethod
    async def follow(self, place: str) -> None:
        """Reads the input device whose sysfs folder is `place`, until it is unplugged."""

    @abstractmethod
    def on_devices(self) -> None:
        """Called at the start, and when an input device or its /dev link may have come or gone."""

    async def run(self) -> None:
        events = {"/dev": IN_CREATE, FOLDER: ENTRIES | IN_ATTRIB}
        events |= dict.fromkeys(LINK_FOLDERS, ENTRIES)
        with closing(self._machine.watch_folders(events)) as watch:
            async with trio.open_nursery() as nursery:
                await self._open_new_devices(nursery)
                while True:
                    self.refusal = next(iter(self._refusals.values()), None)
                    self._has_searched = True
                    self.on_devices()
                    await watch.wait()
                    with trio.move_on_after(GRANT_WAIT_S):
                        await self._open_new_devices(nursery)
                        while self._refusals:
                            await watch.wait()
                            await self._open_new_devices(nursery)

    async def _open_new_devices(self, nursery: trio.Nursery) -> None:
        self._refusals, opened = {}, []
        for found in self._machine.input_devices():
            if known := self.followed.get(found.place):
                self.followed[found.place] = known._replace(abilities=found.abilities)
            elif found.place not in self._opening and self.wants(found.abilities):
                self._opening.add(found.place)
                opened.append(trio.Event())
                nursery.start_soon(self._open_and_follow, found, opened[-1])
        # While no input device is open the wait is longer, so that "no device" is not reported
        # wrongly.
        for event in opened:
            with trio.move_on_after(OPEN_WAIT_S if self.followed else GRANT_WAIT_S):
                await event.wait()

    async def _open_and_follow(self, found: FoundDevice, opened: trio.Event) -> None:
        device = await self._open(found)
        self._opening.remove(found.place)
        opened.set()
        if device is None:
            return
        self.followed[found.place] = OpenDevice(device, found.abilities)
        try:
            with suppress(*GONE):
                self._tell_of_a_change()
                await self.follow(found.place)
        finally:
            del self.followed[found.place]
            device.close()
        self._tell_of_a_change()

    async def _open(self, found: FoundDevice) -> InputDevice | None:
        open_it = partial(self._machine.open_input_device, found.path)
        try:
            return await self._machine.in_a_thread(f"{self._name} {found.path}", open_it)
        except PermissionError as error:
            self._refusals[found.place] = refusal(found.path, error)
        except GONE:
            pass  # The device has not arrived in /dev yet, or has gone again.
        return None

    def _tell_of_a_change(self) -> None:
        if self._has_searched:
            self.on_devices()
