"""Makes a mount point ready, mounts the FUSE files on it, and clears dead mounts.

A mount is dead if the daemon that served it has gone, as after a crash. Every function here can
block, since a path may lead through a slow disk or another program's FUSE mount.

Another user can swap a part of a path for a link between two calls. So root resolves a path once,
and does all else through the folder's descriptor.
"""

import ctypes
import errno
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal

SUBTYPE = "wirelight"
TYPE = f"fuse.{SUBTYPE}"
# The kernel checks the files' modes, and so lets only root and group video write.
ROOT_OPTIONS = "rootmode=40000,user_id=0,group_id=0,allow_other,default_permissions"
MS_NOSUID_NODEV_NOEXEC = 2 | 4 | 8
MNT_DETACH = 2
# Why a folder cannot be mounted on, by the errno of the attempt.
ADVICE = {
    errno.ENOTCONN: "another's dead mount is there; clear it with `umount -l`",
    errno.ENOTEMPTY: "it is in use or not empty; choose another mount",
    errno.ENOTDIR: "a part of it is a file, or a link that another user could have made",
}


def make_empty_folder(path: str) -> None:
    """Raises HardwareError if the folder cannot be mounted on."""
    with _empty_folder(path):
        pass


@contextmanager
def _empty_folder(path: str) -> Iterator[str]:
    """Makes the folder, and yields a path that leads to it even if `path` is swapped meanwhile.

    A folder that has entries is refused with HardwareError, since a mount would hide them.
    """
    try:
        while clear_if_dead(path):  # Several dead mounts can lie on top of each other.
            pass
        with _opened_folder(path, create=True) as fd:
            if os.listdir(_path_of(fd)):
                raise OSError(errno.ENOTEMPTY, "")
            yield _path_of(fd)
    except OSError as error:
        usual = f"{error.strerror}; choose a folder that this user may write"
        cause = ADVICE.get(error.errno or 0, usual)
        raise HardwareError(f"cannot mount on {path}: {cause}") from None


def mount_as_root(path: str) -> int:
    """Mounts our FUSE file system on `path`, and returns its descriptor of /dev/fuse."""
    with _empty_folder(path) as folder:
        try:
            fd = os.open("/dev/fuse", os.O_RDWR)
        except OSError as error:
            raise refusal("/dev/fuse", error) from None
        if ctypes.CDLL(None, use_errno=True).mount(
            SUBTYPE.encode(),
            folder.encode(),
            TYPE.encode(),
            ctypes.c_ulong(MS_NOSUID_NODEV_NOEXEC),
            f"fd={fd},{ROOT_OPTIONS}".encode(),
        ):
            os.close(fd)
            raise HardwareError(f"cannot mount on {path}: {os.strerror(ctypes.get_errno())}")
    return fd


def clear_dead_mounts() -> None:
    """Unmounts each of this user's wirelight mounts that no daemon serves, wherever it is."""
    for path in _own_mounts().values():
        with suppress(NotADirectoryError):  # A part of the path has been swapped for a link.
            clear_if_dead(path)


def clear_if_dead(path: str) -> bool:
    """Unmounts this user's wirelight mount if no daemon serves it. Returns whether it did."""
    with suppress(FileNotFoundError), _opened_folder(path) as fd:
        if _mount_id(fd) in _own_mounts() and _is_dead(fd):
            if not _detach(fd, path):
                raise HardwareError(f"a dead mount is left on {path}; clear it with `umount -l`")
            return True
    return False


@contextmanager
def _opened_folder(path: str, create: bool = False) -> Iterator[int]:
    """Opens a path one part at a time, and yields the folder's descriptor."""
    flags = os.O_PATH | os.O_DIRECTORY
    fd = os.open("/", flags)
    try:
        for name in filter(None, os.path.abspath(path).split("/")):
            if create:
                with suppress(FileExistsError):
                    os.mkdir(name, 0o755, dir_fd=fd)
            inner = os.open(name, flags if _trusts_links(fd) else flags | os.O_NOFOLLOW, dir_fd=fd)
            os.close(fd)
            fd = inner
        yield fd
    finally:
        os.close(fd)


def _trusts_links(folder_fd: int) -> bool:
    """Whether links in this folder may be followed.

    Root follows only a link that no other user can have made, such as /var/run.
    """
    status = os.fstat(folder_fd)
    others_can_write = status.st_uid != 0 or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return os.geteuid() != 0 or not others_can_write


def _path_of(fd: int) -> str:
    return f"/proc/self/fd/{fd}"


def _mount_id(fd: int) -> int:
    with open(f"/proc/self/fdinfo/{fd}") as rows:
        return next(int(row.split()[1]) for row in rows if row.startswith("mnt_id:"))


def _own_mounts() -> dict[int, str]:
    """The path of each of this user's wirelight mounts, by the mount's id."""
    with open("/proc/self/mountinfo", "rb") as table:
        rows = [row.rstrip(b"\n").split(b" ") for row in table]
    return {
        int(mount_id): os.fsdecode(re.sub(rb"\\([0-7]{3})", _unescaped, place))
        for mount_id, _, _, _, place, *_, kind, _, options in rows
        if kind == TYPE.encode() and b"user_id=%d" % os.geteuid() in options.split(b",")
    }


def _unescaped(octal: re.Match[bytes]) -> bytes:
    """Undoes the octal escape that mountinfo writes for a special byte, such as a space."""
    return bytes([int(octal[1], 8)])


def _is_dead(fd: int) -> bool:
    try:
        os.statvfs(fd)  # Unlike stat, statvfs asks the FUSE daemon, and never a cache.
    except OSError as error:
        return error.errno == errno.ENOTCONN
    return False


def _detach(fd: int, path: str) -> bool:
    """Unmounts a folder even if it is in use. Returns whether that worked."""
    if os.geteuid() == 0:
        return bool(ctypes.CDLL(None).umount2(_path_of(fd).encode(), MNT_DETACH) == 0)
    # fusermount3 has root's rights, and makes its own checks against links in the path.
    command = ["fusermount3", "-u", "-z", path]
    _, status = os.waitpid(os.posix_spawnp(command[0], command, os.environ), 0)
    return status == 0
