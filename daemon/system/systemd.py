"""What the daemon tells systemd, and the descriptors that systemd keeps for it.

Without systemd every call here does nothing.
"""

import os
import select
from collections.abc import Sequence
from typing import Any

import trio

from wirelight.daemon.system.extras import missing_module
from wirelight.daemon.system.log import WARNING, log

BARRIER_MAX_MS = 2000


class Systemd:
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
        """systemd answers this only once."""
        found = self._library.listen_fds_with_names() if self.present else {}
        return {name: fd for fd, name in found.items()}

    def wait_until_heard(self) -> None:
        """systemd closes the descriptor of a barrier once it has dealt with all before it."""
        read_end, write_end = os.pipe()
        self.notify("BARRIER=1", [write_end])
        os.close(write_end)
        poller = select.poll()
        poller.register(read_end, select.POLLHUP)
        poller.poll(BARRIER_MAX_MS)
        os.close(read_end)

    async def feed_watchdog(self) -> None:
        """From the event loop, so that a loop that hangs gets the daemon replaced."""
        timeout_s = int(os.environ.get("WATCHDOG_USEC", 0)) / 1e6
        meant_for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        while self.present and timeout_s and meant_for_us:
            self.notify("WATCHDOG=1")
            await trio.sleep(timeout_s / 2)
