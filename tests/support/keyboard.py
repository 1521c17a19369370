"""A keyboard made with uinput. evdev's own class cannot switch the kernel's repeat on."""

import fcntl
import glob
import os
import struct
from contextlib import suppress

from evdev import ecodes

from support.programs import wait_for

UP, DOWN = ecodes.KEY_BRIGHTNESSUP, ecodes.KEY_BRIGHTNESSDOWN
# From <linux/uinput.h>.
DEV_CREATE, DEV_SETUP, GET_SYSNAME = 0x5501, 0x405C5503, 0x8040552C
SET_EVBIT, SET_KEYBIT, SET_MSCBIT = 0x40045564, 0x40045565, 0x40045568


def files_opened_by(pid):
    paths = set()
    for link in glob.glob(f"/proc/{pid}/fd/*"):
        with suppress(FileNotFoundError):
            paths.add(os.readlink(link))
    return paths


class Keyboard:
    def __init__(self, kernel_repeats=True, keys=(UP, DOWN, ecodes.KEY_A)):
        self._fd = os.open("/dev/uinput", os.O_WRONLY)
        for kind in (ecodes.EV_KEY, ecodes.EV_MSC, *[ecodes.EV_REP] * kernel_repeats):
            fcntl.ioctl(self._fd, SET_EVBIT, kind)
        for key in keys:
            fcntl.ioctl(self._fd, SET_KEYBIT, key)
        fcntl.ioctl(self._fd, SET_MSCBIT, ecodes.MSC_SCAN)
        fcntl.ioctl(self._fd, DEV_SETUP, struct.pack("8x80s4x", b"test keyboard"))
        fcntl.ioctl(self._fd, DEV_CREATE)
        name = fcntl.ioctl(self._fd, GET_SYSNAME, bytes(64)).rstrip(b"\0").decode()
        (place,) = wait_for(lambda: glob.glob(f"/sys/class/input/{name}/event*"))
        self.path = f"/dev/input/{os.path.basename(place)}"
        wait_for(lambda: os.stat(self.path).st_gid, "udev")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self._fd)

    def send(self, key, value):
        events = [(ecodes.EV_MSC, ecodes.MSC_SCAN, key), (ecodes.EV_KEY, key, value), (0, 0, 0)]
        os.write(self._fd, b"".join(struct.pack("llHHi", 0, 0, *event) for event in events))

    def tap(self, key):
        self.send(key, 1)
        self.send(key, 0)

    def is_opened_by(self, pid):
        return self.path in files_opened_by(pid)

    def wait_until_opened_by(self, pid):
        wait_for(lambda: self.is_opened_by(pid), "the keyboard to be opened")
