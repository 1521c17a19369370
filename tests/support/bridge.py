"""The package wirelight-dkms on the board, and what its devices announce."""

import ctypes
import glob
import os
import select
import socket
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from support import service
from support.programs import run

CLASS = Path("/sys/class/backlight")
PANEL = CLASS / "panel"
# The board's clock leaps ahead whenever it waits for its disk.
DKMS_GIVE_UP_S = 7200
NETLINK_KOBJECT_UEVENT, FROM_THE_KERNEL, IN_MODIFY = 15, 1, 2
# These only say that the CPU was busy. After the second, the kernel's KTD253 driver starts over.
STALL_WARNINGS = "hrtimer: interrupt took", "ktd253-backlight: PCM on backlight took too long"


def install():
    """DKMS takes long, so the package stays until `remove`."""
    if not glob.glob("/usr/src/wirelight-*"):
        run("dpkg", "-i", service.built_package("wirelight-dkms"), timeout=DKMS_GIVE_UP_S)


def remove():
    """The source stays the same, so from now on DKMS copies this module instead of compiling."""
    for module in glob.glob("/var/lib/dkms/wirelight/kernel-*/module/wirelight.ko*"):
        run("cp", module, "/opt/job")
        build = "cp /opt/job/wirelight.ko* . && unxz --force wirelight.ko.xz; test -e wirelight.ko"
        Path("/etc/dkms/wirelight.conf").write_text(f'MAKE[0]="{build}"\nCLEAN=true\n')
    run("dpkg", "--purge", "wirelight-dkms", timeout=DKMS_GIVE_UP_S)


def kernel_warnings():
    lines = run("dmesg", "--facility=kern", "--level=emerg,alert,crit,err,warn").stdout.splitlines()
    return [line for line in lines if not any(text in line for text in STALL_WARNINGS)]


class ChangeWatcher(ExitStack):
    """Learns of a device's changes in each of the three ways: uevents, poll and inotify."""

    FILES = ("actual_brightness", "bl_power", "brightness")

    def __init__(self, folder):
        super().__init__()
        self._header = f"change@{folder.resolve()}\0".replace("/sys", "", 1).encode()
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        self._uevents = socket.socket(socket.AF_NETLINK, kind, NETLINK_KOBJECT_UEVENT)
        self.enter_context(self._uevents).bind((0, FROM_THE_KERNEL))
        self._files, self._watches = {}, {}
        libc = ctypes.CDLL(None)
        for name in self.FILES:
            self._files[name] = os.open(folder / name, os.O_RDONLY)
            self._watches[name] = libc.inotify_init1(os.O_NONBLOCK)
            self.callback(os.close, self._files[name])
            self.callback(os.close, self._watches[name])
            assert libc.inotify_add_watch(self._watches[name], bytes(folder / name), IN_MODIFY) > 0
        self.take()

    def take(self):
        """Since the last call: the number of uevents, and the files that woke poll and inotify."""
        time.sleep(0.2)  # An announcement too many must have its time to come, too.
        uevents = 0
        with suppress(BlockingIOError):
            while True:
                uevents += self._uevents.recv(4096).startswith(self._header)
        polled, watched = set(), set()
        for name in self.FILES:
            if select.select([], [], [self._files[name]], 0)[2]:
                polled.add(name)
            os.pread(self._files[name], 16, 0)
            with suppress(BlockingIOError):
                os.read(self._watches[name], 4096)
                watched.add(name)
        return uevents, polled, watched
