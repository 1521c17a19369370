"""Waits for changes in folders with inotify, which Python's library lacks."""

import ctypes
import os

import trio

from wirelight import HardwareError

IN_ATTRIB, IN_CLOSE_WRITE, IN_MOVED_TO, IN_CREATE, IN_DELETE = 0x4, 0x8, 0x80, 0x100, 0x200
# The inotify events for a file that appears in a folder or leaves it.
ENTRIES = IN_MOVED_TO | IN_CREATE | IN_DELETE


class FolderWatch:
    """Waits for an inotify event in any of some paths, which may themselves come and go."""

    def __init__(self, events_by_path: dict[str, int]) -> None:
        self._events_by_path = events_by_path
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._fd: int = self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        if self._fd < 0:
            paths = " and ".join(events_by_path)
            raise HardwareError(f"cannot watch {paths}: {os.strerror(ctypes.get_errno())}")
        self._watch()

    def close(self) -> None:
        os.close(self._fd)

    async def wait(self) -> None:
        await trio.lowlevel.wait_readable(self._fd)
        os.read(self._fd, 65536)
        self._watch()

    def _watch(self) -> None:
        """Adds the inotify watches, again after each event, since a missing path may have come."""
        for path, events in self._events_by_path.items():
            self._libc.inotify_add_watch(self._fd, os.fsencode(path), events)
