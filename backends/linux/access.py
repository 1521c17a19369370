"""Explain why a device cannot be had, in terms of what the user can do about it."""

import errno
import fcntl
import grp
import os
import stat
from contextlib import suppress

from wirelight import HardwareError

# The first word of the consumer's name on the GPIO lines that we hold.
LABEL = "wirelight"
READ_BYTES = 4096
# The architectures that encode ioctl numbers in a way of their own.
OTHER_IOCTL_NUMBERS = ("alpha", "mips", "parisc", "ppc", "sparc")
MISSING_ADVICE = {
    "/dev/uleds": "run `modprobe uleds`, which needs a kernel with CONFIG_LEDS_USER",
    "/dev/fuse": "run `modprobe fuse`, which needs a kernel with CONFIG_FUSE_FS",
}


def permission_advice(path: str) -> str:
    try:
        status = os.stat(path)
        if status.st_gid and status.st_mode & stat.S_IWGRP:
            return f"add the daemon's user to group {grp.getgrgid(status.st_gid).gr_name}"
    except (OSError, KeyError):
        pass
    return "run as root, or install the udev rules in 60-wirelight.rules"


def refusal(path: str, error: OSError) -> HardwareError:
    if error.errno in (errno.EACCES, errno.EPERM):
        return HardwareError(f"no permission to use {path}; {permission_advice(path)}")
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        usual = "check the name, and that its driver and device tree overlay are loaded"
        return HardwareError(f"{path} does not exist; {MISSING_ADVICE.get(path, usual)}")
    if error.errno in (errno.EBUSY, errno.EWOULDBLOCK):
        # The advice is never to unbind the driver, since a panel that depends on it would go too.
        advice = "stop the program that uses it, or for a driver run `wirelightd --setup`"
        return HardwareError(f"{path} is busy; {advice}")
    return HardwareError(f"cannot use {path}: {error.strerror or error}")


def require_device(path: str) -> None:
    """Look at a character device without opening it, which could move its pins."""
    try:
        if not stat.S_ISCHR(os.stat(path).st_mode):
            raise HardwareError(f"{path} is not a device")
        if not os.access(path, os.R_OK | os.W_OK):
            raise OSError(errno.EACCES, "")
    except OSError as error:
        raise refusal(path, error) from None


def require_usual_ioctls() -> None:
    if (machine := os.uname().machine).startswith(OTHER_IOCTL_NUMBERS):
        raise HardwareError(
            f"{machine} numbers its ioctls otherwise than wirelight and python-periphery do, so "
            "only PWM can be used on it"
        )


def read_attribute(path: str) -> str:
    """An attribute in sysfs. It blocks for as long as the driver takes, and raises its OSError."""
    # A file object would turn a driver's EAGAIN into None, and os.read raises it.
    fd = os.open(path, os.O_RDONLY)
    try:
        data = b""
        while chunk := os.read(fd, READ_BYTES):
            data += chunk
    finally:
        os.close(fd)
    return data.decode(errors="replace").strip()


def read_text(path: str) -> str:
    """An attribute in sysfs, or nothing if it cannot be read."""
    with suppress(OSError):
        return read_attribute(path)
    return ""


def open_locked(path: str) -> int:
    """spidev and ttys let anyone open them, so a lock keeps a second daemon off the pin."""
    fd = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(fd)
        raise
    return fd
