"""Locks on folders and files, which keep one daemon off another's backlights without a bus."""

import fcntl
import os

from wirelight import WirelightError
from wirelight.dbus.wire.transport import BusError, connect


class Locks:
    """The flocks of this process. Each is held until the process ends."""

    def __init__(self) -> None:
        # A second flock on a path would be refused even to the process that holds the first.
        self._held: set[str] = set()

    def take(self, path: str) -> bool:
        """Locks a path, which may be read-only. Returns False if another process has the lock."""
        path = os.path.realpath(path)
        if path not in self._held:
            try:
                fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
                fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._held.add(path)
            except BlockingIOError:
                return False
            except OSError:
                pass  # A file system without locks must not keep the screen dark.
        return True

    def be_the_only_daemon(self, path: str, bus: str, waits: bool) -> None:
        """Locks `path`. If it is taken, raises WirelightError unless systemd or D-Bus guards us."""
        if self.take(path):
            return
        # Under systemd a taken lock is ignored: it starts only one daemon, which must light the
        # screen.
        is_under_systemd = "NOTIFY_SOCKET" in os.environ
        if not is_under_systemd and (waits or not _is_there(bus)):
            raise WirelightError(
                f"not started, since another wirelightd is using {path}; stop that one, or give "
                "this one its own --state-dir"
            )


def _is_there(bus: str) -> bool:
    """Whether D-Bus is up. If so, it refuses our name to a second daemon, and no lock is needed."""
    try:
        connect(bus).close()
    except BusError:
        return False
    return True
