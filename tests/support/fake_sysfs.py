"""A folder that stands in for /sys, with the uevents and the faults of the kernel's own classes.

A write goes as in Linux's backlight.c: `brightness` keeps a value that the driver fails to take,
every write to it sends a uevent, and `bl_power` reaches the driver only when it changes.
"""

import errno
import os
import shutil
import socket
from contextlib import suppress

import trio

from wirelight.backends.linux.sysfs import Sysfs


class Blocked(BaseException):
    """Stands for a call that blocks until `wait` returns.

    The made-up machine's thread waits, and then makes the call again. On the event loop, where no
    call may block, nothing catches this, and the test fails.
    """

    def __init__(self, wait):
        self.wait = wait


class Slow:
    """A fault that makes each call take so long."""

    def __init__(self, seconds):
        self._seconds, self._has_waited = seconds, False

    def __call__(self):
        self._has_waited = not self._has_waited
        if self._has_waited:
            raise Blocked(self._wait)

    async def _wait(self):
        self._has_waited = False
        await trio.sleep(self._seconds)
        self._has_waited = True


def hang():
    raise Blocked(trio.sleep_forever)


def try_again():
    raise OSError(errno.EAGAIN, "Resource temporarily unavailable")


class KernelLight:
    def __init__(self, sysfs, folder, link, subsystem):
        self._sysfs, self.folder, self._link, self._subsystem = sysfs, folder, link, subsystem
        # What the panel shows, and each new value of that.
        self.panel, self.shown = None, []
        self.fails, self.before_a_write = False, lambda: None
        # Whether udev has let the daemon write to it.
        self.is_granted = True
        self._apply()

    def __getitem__(self, name):
        return int((self.folder / name).read_text())

    def write(self, name, value):
        self.before_a_write()
        if name == "bl_power":
            if value != self[name]:
                self._apply(power=value)
                (self.folder / name).write_text(f"{value}\n")
            return
        try:
            if value > self["max_brightness"]:
                raise OSError(errno.EINVAL, "Invalid argument")
            (self.folder / name).write_text(f"{value}\n")
            self._apply()
        finally:
            if self._subsystem == "backlight":
                self.uevent("change", SOURCE="sysfs")

    def reset_by_firmware(self, level):
        (self.folder / "brightness").write_text(f"{level}\n")
        self._apply()
        self.uevent("change", SOURCE="hotkey")

    def remove(self):
        self._link.unlink()
        shutil.rmtree(self.folder)
        self.uevent("remove")

    def uevent(self, action, **more):
        self._sysfs.uevent(ACTION=action, DEVPATH=self.folder, SUBSYSTEM=self._subsystem, **more)

    def _apply(self, power=None):
        if self.fails:
            raise OSError(errno.EIO, "Input/output error")
        if power is None:
            power = self["bl_power"] if self._subsystem == "backlight" else 0
        level = 0 if power else self["brightness"] if self["max_brightness"] else 1
        if level != self.panel:
            self.shown.append(level)
        self.panel = level


class MadeUpSysfs(Sysfs):
    def __init__(self, folder):
        self.folder, self.root = folder, str(folder)
        self._listeners, self._lights, self._made = [], {}, 0
        # By an attribute's name: a function that is called before each read of it, and may raise.
        self.faults = {}
        # By an attribute's name: a function that gives its value.
        self.live = {}

    def read(self, path):
        name = os.path.basename(path)
        if name in self.faults and os.path.exists(path):
            self.faults[name]()
        return str(self.live[name]()) if name in self.live else super().read(path)

    def write(self, path, value):
        folder, name = os.path.split(path)
        os.stat(folder)
        self._lights[folder].write(name, value)

    def may_write(self, path):
        return self._lights[os.path.dirname(path)].is_granted

    def listen(self):
        ours, theirs = socket.socketpair(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._listeners.append(ours)
        return theirs

    def pass_changes_of(self, listener, folder):
        """Every uevent passes, and the daemon must tell its device's from the others."""

    def close(self):
        for each in self._listeners:
            each.close()

    def put(self, path, **attributes):
        (folder := self.folder / path).mkdir(parents=True, exist_ok=True)
        for name, value in attributes.items():
            (folder / name).write_text(f"{value}\n")
        return folder

    def backlight(self, name, parent="platform", subsystem="backlight", **attributes):
        usual = {"brightness": 128, "max_brightness": 255}
        usual |= {"bl_power": 0, "type": "raw"} if subsystem == "backlight" else {}
        self._made += 1  # A new folder for each, as sysfs gives each a new inode.
        folder = self.put(f"devices/{parent}/{self._made}/{name}", **usual | attributes)
        (folder / "device").symlink_to(self.folder / "devices" / parent)
        (link := self.put(f"class/{subsystem}") / name).symlink_to(folder)
        light = self._lights[str(folder)] = KernelLight(self, folder, link, subsystem)
        light.uevent("add")
        return light

    def supply(self, name, **attributes):
        self.put(f"class/power_supply/{name}", **attributes)
        self.uevent(ACTION="change", SUBSYSTEM="power_supply")

    def heat(self, celsius, number=0, kind="cpu-thermal"):
        self.put(f"class/thermal/thermal_zone{number}", type=kind, temp=round(celsius * 1000))

    def display(self, name="card1-DSI-1", dpms="On", enabled="enabled"):
        return self.put(f"class/drm/{name}", dpms=dpms, enabled=enabled)

    def uevent(self, **properties):
        for each in self._listeners:
            with suppress(OSError):
                each.send("\0".join(f"{key}={value}" for key, value in properties.items()).encode())
