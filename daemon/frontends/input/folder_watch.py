"""Wait, without polling, for a file to appear in a folder or to get new permissions."""

import ctypes
import os

import trio

from wirelight import HardwareError

IN_ATTRIB, IN_CREATE, IN_DELETE = 0x4, 0x100, 0x200


class FolderWatch:
    """The folder may come and go, as /dev/input does with the first and the last device."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._fd: int = self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        if self._fd < 0:
            raise HardwareError(f"cannot watch {folder}: {os.strerror(ctypes.get_errno())}")
        self._watch(os.path.dirname(folder), IN_CREATE)
        self._watch_folder()

    def close(self) -> None:
        os.close(self._fd)

    async def wait(self) -> None:
        await trio.lowlevel.wait_readable(self._fd)
        os.read(self._fd, 65536)
        self._watch_folder()

    def _watch_folder(self) -> None:
        self._watch(self._folder, IN_ATTRIB | IN_CREATE | IN_DELETE)

    def _watch(self, path: str, events: int) -> None:
        self._libc.inotify_add_watch(self._fd, os.fsencode(path), events)
