"""Hear of suspend and resume from logind, and make it wait until the light is out."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import trio

from wirelight.common.backoff import Backoff
from wirelight.dbus import STANDARD_ERROR
from wirelight.dbus.wire.codec import Message, MessageFlag
from wirelight.dbus.wire.connection import Connection
from wirelight.dbus.wire.transport import changed_owner, driver_call, owner_rule

LOGIND, PATH = "org.freedesktop.login1", "/org/freedesktop/login1"
MANAGER = "org.freedesktop.login1.Manager"
SLEEP_RULE = f"type='signal',sender='{LOGIND}',interface='{MANAGER}',member='PrepareForSleep'"
ABSENT = (STANDARD_ERROR + "NameHasNoOwner", STANDARD_ERROR + "ServiceUnknown")
# A refused lock is asked for again, since polkitd may be late at a boot. The waits double.
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 60


class SleepWatch:
    """Holds logind's delay lock, and gives it up for each suspend once the light is out.

    `darken` is given a function to call once it is out. `report` is given a problem, or None.
    """

    def __init__(
        self,
        connection: Connection,
        darken: Callable[[Callable[[], None]], None],
        relight: Callable[[], object],
        report: Callable[[str | None], None],
    ) -> None:
        self._connection = connection
        self._darken = darken
        self._relight = relight
        self._report = report
        self._asleep = False
        self._lock_fd: int | None = None
        self._refused = trio.Event()

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._connection.on_signal.append(self._on_signal)
        for rule in (SLEEP_RULE, owner_rule(LOGIND)):
            self._connection.send(driver_call("AddMatch", "s", rule))
        self._ask_for_lock()
        try:
            yield
        finally:
            self._unlock()
            if self._asleep:  # Without the bus, we would never hear of the resume.
                self._relight()

    async def retry_refusals(self) -> None:
        backoff = Backoff(FIRST_RETRY_S)
        while True:
            await self._refused.wait()
            await trio.sleep(backoff.next_s(LONGEST_RETRY_S))
            self._refused = trio.Event()
            if self._lock_fd is None and not self._asleep:  # The resume asks for a new lock.
                self._ask_for_lock()

    def _on_signal(self, signal: Message) -> None:
        preparing = signal.body if signal.member == "PrepareForSleep" else None
        change = changed_owner(signal)
        if preparing == [True]:
            self._asleep = True
            self._darken(self._on_dark)
        elif preparing == [False] or (change and change[0] == LOGIND):
            if self._asleep or preparing:
                self._asleep = False
                self._relight()
            self._ask_for_lock()

    def _on_dark(self) -> None:
        if self._asleep:
            self._unlock()

    def _ask_for_lock(self) -> None:
        body = ["sleep", "wirelight", "To switch the backlight off", "delay"]
        call = Message(LOGIND, PATH, MANAGER, "Inhibit", signature="ssss", body=body)
        call.flags = MessageFlag.NO_AUTOSTART
        self._connection.send(call, self._on_lock)

    def _on_lock(self, reply: Message) -> None:
        self._unlock()
        if reply.signature == "h" and reply.unix_fds:
            self._lock_fd = os.dup(reply.unix_fds[0])
        if self._lock_fd is not None or reply.error_name in ABSENT:
            self._report(None)
        else:
            self._refused.set()
            self._report(
                f"logind gives no delay lock ({reply.error_name}), so the light may still be on "
                "when the machine sleeps; unless run as root, wirelight needs polkitd for that"
            )

    def _unlock(self) -> None:
        if self._lock_fd is not None:
            os.close(self._lock_fd)
            self._lock_fd = None
