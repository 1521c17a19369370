"""A device in /sys/class/backlight that a kernel driver has made, and others' writes to it."""

import errno
import os
import select
import socket
import struct
from array import array
from contextlib import ExitStack, suppress
from io import FileIO

import trio

from wirelight import HardwareError, did_you_mean
from wirelight.backends.linux.access import read_text, refusal

CLASS = "/sys/class/backlight"
# The bridge's devices are wirelight's own, so a write to one would come back to us.
BRIDGE = "/sys/devices/wirelight/"
POWER_ON, POWER_OFF = b"0", b"4"
WRITE_MAX_S = 0.05
FROM_THE_KERNEL, UEVENT_MAX_BYTES = 1, 4096
# From <linux/netlink.h>
SOL_NETLINK, NETLINK_KOBJECT_UEVENT, NETLINK_NO_ENOBUFS = 270, 15, 5
# From <asm-generic/socket.h> and <linux/filter.h>
SO_ATTACH_FILTER, BPF_LOAD_BYTE, BPF_JUMP_IF_EQUAL, BPF_RETURN = 26, 0x30, 0x15, 0x06


def kernel_backlights() -> list[str]:
    names = os.listdir(CLASS) if os.path.isdir(CLASS) else []
    return sorted(each for each in names if not _folder(each).startswith(BRIDGE))


def find_backlight(name: str | None) -> str:
    """The folder of the named device, or of the only one. Raises HardwareError."""
    names = kernel_backlights()
    if name in names or (name is None and len(names) == 1):
        return _folder(name or names[0])
    choices = " or ".join(f'sysfs = "{each}"' for each in names)
    advice = f"write {choices}" if names else "no kernel driver has made one so far"
    if name is None:
        raise HardwareError(f"{CLASS} has {len(names) or 'no'} kernel backlights; {advice}")
    if _folder(name).startswith(BRIDGE):
        raise HardwareError(f"{CLASS}/{name} is wirelight's own device; {advice}")
    raise HardwareError(f"{CLASS}/{name} does not exist; {did_you_mean(name, names)}{advice}")


def read_range(folder: str) -> tuple[int, str]:
    """Its highest level and its scale. Raises HardwareError if we could not drive it."""
    for path in (f"{folder}/brightness", f"{folder}/bl_power"):
        if not os.access(path, os.W_OK):
            raise refusal(path, OSError(errno.EACCES, ""))
    if (levels := int(read_text(f"{folder}/max_brightness") or 0)) < 1:
        raise HardwareError(f"{folder} has no lit level: its max_brightness is {levels}")
    return levels, read_text(f"{folder}/scale") or "unknown"


def _folder(name: str) -> str:
    return os.path.realpath(f"{CLASS}/{name}")


class SysfsBacklight:
    """Writes levels to the device, and tells the writes of other programs from ours.

    The kernel sends one uevent for each write to `brightness`, before that write returns. So any
    uevent beyond one for each of our writes is another program's, whatever it wrote.
    """

    def __init__(self, folder: str, opened: ExitStack) -> None:
        self.folder = folder
        self.uevents = opened.enter_context(_listen_to(folder))
        opened.callback(trio.lowlevel.notify_closing, self.uevents)
        self._brightness, self._power = (
            opened.enter_context(FileIO(f"{folder}/{name}", "r+")).fileno()
            for name in ("brightness", "bl_power")
        )
        self.level = self._read()
        self._lit: bool | None = None
        self._written_by_others = False

    def set_level(self, level: int) -> None:
        """Does nothing while another program's newer write is waiting to be taken."""
        if (shown := self._read()) != self.level and not self._written_by_others:
            # Its value shows before the driver has applied it, and its uevent only after.
            select.select([self.uevents], [], [], WRITE_MAX_S)
        self._written_by_others |= self._count_writes() > 0
        if self._written_by_others:
            return
        if level != shown:
            os.pwrite(self._brightness, b"%d" % level, 0)
            self._written_by_others = self._count_writes() > 1 and self._read() != level
        self.level = level
        # Some drivers take 0 for their dimmest light, and others ignore bl_power, so dark is both.
        # Otherwise it is left alone, since a panel's driver uses it to switch the display off.
        if self._lit != (level > 0):
            self.set_power(level > 0)

    def set_power(self, on: bool) -> None:
        os.pwrite(self._power, POWER_ON if on else POWER_OFF, 0)
        self._lit = on

    def take_others_write(self) -> int | None:
        """The level that another program has written since the last call, if one has.

        Raises OSError once the device has gone.
        """
        written = self._count_writes() > 0 or self._written_by_others
        self._written_by_others = False
        if written:
            self.level = self._read()
        return self.level if written else None

    def _read(self) -> int:
        return int(os.pread(self._brightness, 16, 0))

    def _count_writes(self) -> int:
        count = 0
        with suppress(BlockingIOError):
            while uevent := self.uevents.recv(UEVENT_MAX_BYTES):
                if uevent.startswith(b"remove@"):
                    raise OSError(errno.ENODEV, "the device has gone")
                count += b"\0SOURCE=" in uevent  # `udevadm trigger` gives none.
        return count


def _listen_to(folder: str) -> socket.socket:
    """A socket for the change and remove uevents of one device. No other device's wake us."""
    program = b""
    header = os.fsencode(folder.removeprefix("/sys")) + b"\0"
    for offset, byte in enumerate(header, len("change@")):  # "remove@" is as long.
        program += struct.pack("HBBI", BPF_LOAD_BYTE, 0, 0, offset)
        program += struct.pack("HBBI", BPF_JUMP_IF_EQUAL, 1, 0, byte)
        program += struct.pack("HBBI", BPF_RETURN, 0, 0, 0)
    code = array("B", program + struct.pack("HBBI", BPF_RETURN, 0, 0, UEVENT_MAX_BYTES))
    kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
    uevents = socket.socket(socket.AF_NETLINK, kind, NETLINK_KOBJECT_UEVENT)
    where = struct.pack("HP", len(code) // 8, code.buffer_info()[0])
    uevents.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, where)
    # A full queue shows a write well enough.
    uevents.setsockopt(SOL_NETLINK, NETLINK_NO_ENOBUFS, 1)
    uevents.bind((0, FROM_THE_KERNEL))
    return uevents
