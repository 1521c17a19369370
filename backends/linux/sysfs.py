"""The kernel's files in /sys, and the uevents that announce their changes."""

import glob
import os
import socket
from contextlib import suppress

from wirelight.backends.linux import uevents
from wirelight.backends.linux.access import read_attribute


class Sysfs:
    """The way to the kernel's backlights, sensors and supplies. Tests give a subclass."""

    root = "/sys"

    def find(self, pattern: str) -> list[str]:
        """The paths that match a pattern such as "class/thermal/*"."""
        return sorted(glob.glob(f"{glob.escape(self.root)}/{pattern}"))

    def read(self, path: str) -> str:
        """A read blocks for as long as the driver takes, and raises the driver's OSError."""
        return read_attribute(path)

    def text(self, path: str) -> str:
        """As `read`, but an attribute that is missing or cannot be read is empty."""
        with suppress(OSError):
            return self.read(path)
        return ""

    def write(self, path: str, value: int) -> None:
        """A write blocks for as long as the driver takes, and raises the driver's OSError."""
        with open(path, "wb", buffering=0) as file:
            file.write(b"%d\n" % value)

    def may_write(self, path: str) -> bool:
        return os.access(path, os.W_OK)

    def listen(self) -> socket.socket:
        """A socket that gets every uevent. Raises HardwareError."""
        return uevents.listen()

    def pass_changes_of(self, listener: socket.socket, folder: str) -> None:
        uevents.pass_changes_of(listener, folder)


SYSFS = Sysfs()
