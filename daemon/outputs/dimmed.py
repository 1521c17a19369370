"""Dims a kernel's backlight, and makes sure that the dimming ends however the daemon does.

A kernel's device outlasts the daemon, and nothing else would end our dimming. So before the device
is dimmed, a mark is written that says what it would show without us. Marks are files that outlast
the daemon but not a boot, and they belong to the device and not to a table. Whoever comes next can
therefore hand the device back: this run, the next one, or a start that fails.

There are two marks. SUBSYSTEM:NAME.dimmed has that undimmed state. TABLE.bl_power says that the 4
in the device's bl_power is ours, and not that of the panel's driver.

This module does not import trio, since a start that fails for want of a library needs it too.
"""

import json
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from wirelight.backends.linux.access import read_text
from wirelight.backends.linux.backlight import (
    POWER_OFF,
    POWER_ON,
    Device,
    Undimmed,
    backlights,
    leds,
)
from wirelight.backends.linux.sysfs import SYSFS, Sysfs


def marks_folder(state_directory: str | None) -> str | None:
    """The folder of the files that mark a device as dimmed: the unit's, or else state.json's."""
    return os.environ.get("WIRELIGHT_MARKS", state_directory)


def hand_back_all(folder: str | None, sysfs: Sysfs = SYSFS) -> None:
    """Ends the dimming that an earlier daemon has left, when no new one is going to run.

    A device that was switched off is left alone, since another program may have lit it since.
    """
    for dimmed in _marked_devices(folder, sysfs):
        if dimmed.undimmed and dimmed.undimmed.powered:
            with suppress(OSError):
                dimmed.hand_back(dimmed.undimmed)


def give_up_others(folder: str | None, sysfs: Sysfs, driven: Collection[Device]) -> None:
    """Lights each device that an earlier run has left dimmed, and that is no longer driven."""
    for dimmed in _marked_devices(folder, sysfs):
        if not any(dimmed.device.is_same_as(each) for each in driven):
            with suppress(OSError):
                dimmed.give_up()


def _marked_devices(folder: str | None, sysfs: Sysfs) -> list["DimmedDevice"]:
    marks = (".dimmed", ".bl_power")
    if not folder or not any(path.suffix in marks for path in Path(folder).glob("*")):
        return []
    every = (DimmedDevice(each, folder, each.name) for each in backlights(sysfs) + leds(sysfs))
    return [each for each in every if each.is_marked]


class DimmedDevice:
    """Writes to a sysfs light, and notes in mark files how to undo that. May block, or raise
    OSError.
    """

    def __init__(self, device: Device, folder: str | None, table_name: str) -> None:
        """Reads the device's mark files, whichever [backlight.NAME] table they were made for."""
        self.device = device
        # The boot's id shows whether a mark file is stale. The service's sandbox hides the id, but
        # its marks are in /run, which a boot empties.
        self._boot_id = read_text("/proc/sys/kernel/random/boot_id")
        self._identity = f"{self._boot_id}:{device.inode}:{device.name}"
        dimmed_name = f"{device.subsystem}:{device.name}.dimmed"
        self._dimmed_mark = Path(folder, dimmed_name) if folder else None
        self._power_mark = Path(folder, f"{table_name}.bl_power") if folder else None
        # What the device would show without us, from its .dimmed file, or None without that file.
        self.undimmed = self._read_dimmed_mark()
        self._owns_bl_power = False
        for path in Path(folder).glob("*.bl_power") if folder else ():
            if self._is_this_device(read_text(str(path))):
                self._power_mark, self._owns_bl_power = path, True

    @property
    def is_marked(self) -> bool:
        return self.undimmed is not None or self._owns_bl_power

    def is_marked_for(self, level: int, undimmed: Undimmed) -> bool:
        """Whether the device's .dimmed file is already as `show` would leave it."""
        return self.undimmed == (None if level == undimmed.last_lit else undimmed)

    def show(self, level: int, undimmed: Undimmed, takes_bl_power: bool) -> None:
        """Writes a level to sysfs, and keeps a .dimmed file while the device is dimmed or dark.

        `takes_bl_power` is for a user's command, which sets bl_power whoever wrote it last.
        """
        if level != undimmed.last_lit:
            self._mark_dimmed(undimmed)
        self.device.write("brightness", min(level, self.device.max_brightness))
        if not self.device.is_led:
            self._write_bl_power(level > 0, takes_bl_power)
        if level == undimmed.last_lit:
            self._mark_dimmed(None)

    def hand_back(self, undimmed: Undimmed) -> None:
        """Leaves the sysfs device as the user set it, with none of our dimming."""
        if not undimmed.powered:
            self.show(0, undimmed, takes_bl_power=False)
            return
        self.device.write("brightness", min(undimmed.level, self.device.max_brightness))
        # Our bl_power of 4 is cleared, since other programs write only `brightness` and could not
        # light the panel.
        if self._owns_bl_power:
            self._write_bl_power(on=True, takes_bl_power=False)
        self._mark_dimmed(None)

    def give_up(self) -> None:
        """Lights the device for good, even after `off`, since no command will reach it again."""
        if self.is_marked:
            last_lit = self.undimmed.last_lit if self.undimmed else self.device.levels
            self.hand_back(Undimmed(last_lit, last_lit, powered=True))

    def _write_bl_power(self, on: bool, takes_bl_power: bool) -> None:
        """Some drivers take a level of 0 for their dimmest light, so dark needs bl_power too."""
        is_on = self.device.read("bl_power") == POWER_ON
        if not on and (is_on or takes_bl_power):
            if not self._owns_bl_power:
                self._owns_bl_power = True
                _write_mark(self._power_mark, self._identity)
            self.device.write("bl_power", POWER_OFF)
        elif on and (is_on or takes_bl_power or self._owns_bl_power):
            if not is_on:
                self.device.write("bl_power", POWER_ON)
            if self._owns_bl_power:
                self._owns_bl_power = False
                _write_mark(self._power_mark, None)

    def _mark_dimmed(self, undimmed: Undimmed | None) -> None:
        if undimmed != self.undimmed:
            self.undimmed = undimmed
            text = json.dumps([self._identity, *undimmed]) if undimmed else None
            _write_mark(self._dimmed_mark, text)

    def _read_dimmed_mark(self) -> Undimmed | None:
        with suppress(ValueError):  # The .dimmed file is missing, or only half written.
            match json.loads(read_text(str(self._dimmed_mark)) if self._dimmed_mark else ""):
                case [str(identity), int(level), int(last_lit), bool(powered)]:
                    if self._is_this_device(identity):
                        return Undimmed(level, last_lit, powered)
        return None

    def _is_this_device(self, identity: str) -> bool:
        boot_id, _, rest = identity.partition(":")
        is_this_boot = boot_id == self._boot_id or not boot_id or not self._boot_id
        return is_this_boot and rest == f"{self.device.inode}:{self.device.name}"


def _write_mark(path: Path | None, text: str | None) -> None:
    """Writes a mark file, or removes it if `text` is None. A failure is ignored."""
    with suppress(OSError):
        if path and text:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        elif path:
            path.unlink()
