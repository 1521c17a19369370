"""Make a folder ready for the tree, and mount it."""

import ctypes
import errno
import os
import re

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal

SUBTYPE = "wirelight"
TYPE = f"fuse.{SUBTYPE}"
# The kernel checks the files' modes, and so lets only root and group video write.
SHARED_OPTIONS = ("allow_other", "default_permissions")
MS_NOSUID_NODEV_NOEXEC = 2 | 4 | 8
MNT_DETACH = 2


def prepare(path: str) -> None:
    """Clear the mounts that crashes have left, and refuse to hide anything."""
    try:
        while _is_dead_mount(path):
            _detach(path)
        os.makedirs(path, mode=0o755, exist_ok=True)
        if os.listdir(path):
            raise HardwareError(f"{path} is in use or not empty; choose another mount")
    except OSError as error:
        raise HardwareError(
            f"cannot mount on {path}: {error.strerror}; choose a folder that this user may write"
        ) from None


def mount_as_root(path: str) -> int:
    """Returns the descriptor that the kernel's requests come from."""
    prepare(path)
    try:
        fd = os.open("/dev/fuse", os.O_RDWR)
    except OSError as error:
        raise refusal("/dev/fuse", error) from None
    options = ",".join((f"fd={fd}", "rootmode=40000", "user_id=0", "group_id=0", *SHARED_OPTIONS))
    if ctypes.CDLL(None, use_errno=True).mount(
        SUBTYPE.encode(),
        os.fsencode(path),
        TYPE.encode(),
        ctypes.c_ulong(MS_NOSUID_NODEV_NOEXEC),
        options.encode(),
    ):
        os.close(fd)
        raise HardwareError(f"cannot mount on {path}: {os.strerror(ctypes.get_errno())}")
    return fd


def clear_dead_mounts() -> None:
    """Ours, wherever they are. Those that a daemon still serves are left alone."""
    with open("/proc/self/mounts", "rb") as table:
        places = [row[1] for row in map(bytes.split, table) if row[2] == TYPE.encode()]
    for place in places:
        path = os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), place))
        if _is_dead_mount(path):
            _detach(path)


def _is_dead_mount(path: str) -> bool:
    try:
        os.statvfs(path)  # stat could be answered from the kernel's cache.
    except OSError as error:
        return error.errno == errno.ENOTCONN
    return False


def _detach(path: str) -> None:
    if ctypes.CDLL(None).umount2(os.fsencode(path), MNT_DETACH) == 0:
        return
    command = ["fusermount3", "-u", "-z", path]  # setuid, for everyone but root
    if os.waitpid(os.posix_spawnp(command[0], command, os.environ), 0)[1]:
        raise HardwareError(f"a dead mount is left on {path}; clear it with `umount -l {path}`")
