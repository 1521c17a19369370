"""What the daemon tells systemd, and the descriptors that systemd keeps for it.

Without systemd every call here does nothing.
"""

import os
import re
import select
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import trio

from wirelight.daemon.system.log import INFO, WARNING, log, missing_module

BARRIER_MAX_MS = 2000


class Systemd:
    """The link to the service manager."""

    def __init__(self) -> None:
        self._library: Any = None
        if "NOTIFY_SOCKET" in os.environ:
            try:
                from systemd import daemon

                self._library = daemon
            except ImportError as error:
                from wirelight.daemon.system import notify

                self._library = notify
                log(WARNING, f"the journal gets no fields: {missing_module(error)}")

    @property
    def present(self) -> bool:
        return self._library is not None

    def notify(self, state: str, fds: Sequence[int] = ()) -> bool:
        if not self.present:
            return False
        try:
            return bool(self._library.notify(state, fds=list(fds)))
        except OSError as error:
            log(WARNING, f"cannot talk to systemd: {error.strerror}")
            return False

    def inherited_fds(self) -> dict[str, int]:
        """The descriptors that systemd has passed us, by name. Only the first call gets them."""
        found = self._library.listen_fds_with_names() if self.present else {}
        return {name: fd for fd, name in found.items()}

    def wait_until_heard(self) -> None:
        """Returns once systemd has dealt with every notification so far.

        systemd shows that by closing the descriptor that comes with a barrier.
        """
        read_end, write_end = os.pipe()
        self.notify("BARRIER=1", [write_end])
        os.close(write_end)
        poller = select.poll()
        poller.register(read_end, select.POLLHUP)
        poller.poll(BARRIER_MAX_MS)
        os.close(read_end)

    async def feed_watchdog(self) -> None:
        """Feeds systemd's watchdog from the event loop, so that a daemon that hangs is replaced."""
        timeout_s = int(os.environ.get("WATCHDOG_USEC", 0)) / 1e6
        meant_for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        while self.present and timeout_s and meant_for_us:
            self.notify("WATCHDOG=1")
            await trio.sleep(timeout_s / 2)


class FdStore:
    """Descriptors that outlive the process, in systemd's store.

    A chip's line is kept there since closing it at a restart would make the screen blink.
    At a start, each owner says with `keep` which keys it wants. `drop_the_rest` then frees the
    devices of an earlier configuration, before this one opens its own.
    """

    def __init__(self, systemd: Systemd) -> None:
        self._systemd = systemd
        self._inherited = systemd.inherited_fds()
        self._stored = set(self._inherited)
        self._wanted: set[str] = set()

    def keep(self, keys: Iterable[str]) -> None:
        self._wanted.update(map(_name, keys))

    def drop_the_rest(self) -> None:
        if unwanted := self._stored - self._wanted:
            labels = ", ".join(sorted(name.rpartition("-")[0] for name in unwanted))
            log(INFO, f"closing what the last run kept and this one does not use: {labels}")
            self._remove(unwanted)

    def has(self, key: str) -> bool:
        """Whether the last run left this descriptor, and it has not been obtained yet."""
        return _name(key) in self._inherited

    def obtain(self, key: str, create: Callable[[], int]) -> int:
        """The descriptor that the last run kept, or else a new one. The caller closes it."""
        name = _name(key)
        if name in self._inherited:
            return self._inherited.pop(name)
        fd = create()
        # Without FDPOLL=0, systemd closes a descriptor that polls as hung up, freeing its line.
        if self._systemd.notify(f"FDSTORE=1\nFDNAME={name}\nFDPOLL=0", [fd]):
            self._stored.add(name)
        return fd

    def drop(self, key: str) -> None:
        """Removes a descriptor from the store. It blocks until systemd has closed its copy."""
        self._remove(self._stored & {_name(key)})

    def _remove(self, names: set[str]) -> None:
        for name in names:
            if name in self._inherited:
                os.close(self._inherited.pop(name))
            self._systemd.notify(f"FDSTOREREMOVE=1\nFDNAME={name}")
        self._stored -= names
        if names:
            self._systemd.wait_until_heard()  # A device is busy until systemd has closed it too.


def _name(key: str) -> str:
    """The key as a name that systemd takes: up to 255 ASCII characters, with no colon."""
    return f"{re.sub('[^A-Za-z0-9]+', '-', key)[:200]}-{zlib.crc32(key.encode()):08x}"
