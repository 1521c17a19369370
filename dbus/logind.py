"""What the daemon hears from logind: suspend and resume, and the locks that hold off idle."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import trio

from wirelight import HardwareError
from wirelight.common.backoff import Backoff
from wirelight.dbus import PROPERTIES, STANDARD_ERROR
from wirelight.dbus.wire.codec import Message, MessageFlag
from wirelight.dbus.wire.connection import Connection
from wirelight.dbus.wire.transport import BusError, changed_owner, driver_call, owner_rule

LOGIND, PATH = "org.freedesktop.login1", "/org/freedesktop/login1"
MANAGER = "org.freedesktop.login1.Manager"
SLEEP_RULE = f"type='signal',sender='{LOGIND}',interface='{MANAGER}',member='PrepareForSleep'"
PROPERTIES_RULE = (
    f"type='signal',sender='{LOGIND}',path='{PATH}',interface='{PROPERTIES}',"
    f"member='PropertiesChanged',arg0='{MANAGER}'"
)
# This property of logind lists the kinds of inhibitor lock that are held. logind announces it
# whenever a blocking lock is taken or dropped, even if the list stays the same.
BLOCKED_KINDS = "BlockInhibited"
UNNAMED_LOCK = "an idle lock, whose holder `systemd-inhibit --list` names"
ABSENT = (STANDARD_ERROR + "NameHasNoOwner", STANDARD_ERROR + "ServiceUnknown")
# If logind refuses its delay lock we ask again, since polkitd may be late at a boot. The waits
# double.
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 60


class SleepWatch:
    """Holds logind's delay lock, and gives it up for each suspend once the light is out.

    logind puts off a suspend for as long as a program holds such a lock. `darken` is given a
    function to call once the light is out. `report` is given a problem, or None.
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
        self._connection.send(_logind_call(MANAGER, "Inhibit", body), self._on_lock)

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


class IdleLockWatch:
    """Asks logind who holds an idle lock, and hears when that may have changed."""

    def __init__(self, connection: Connection, reply_max_s: float) -> None:
        self._connection, self._reply_max_s = connection, reply_max_s
        self._changed = trio.Event()
        connection.on_signal.append(self._on_signal)
        for rule in (PROPERTIES_RULE, owner_rule(LOGIND)):
            connection.send(driver_call("AddMatch", "s", rule))

    async def holders(self) -> list[str]:
        """Each of logind's idle locks in words, with the program that holds it.

        Raises HardwareError if logind is not running, and BusError if it fails to answer.
        """
        self._changed = trio.Event()
        reply = await self._ask(MANAGER, "ListInhibitors", [])
        if reply.body:
            return sorted(
                f"the idle lock of {who} (pid {pid}): {why}"
                for kinds, who, why, mode, _, pid in reply.body[0]
                if _has_idle(kinds) and mode != "delay"
            )
        # logind's list of locks was too long for our D-Bus decoder, which dropped it. The property
        # BlockInhibited still says whether any is an idle lock.
        reply = await self._ask(PROPERTIES, "Get", [MANAGER, BLOCKED_KINDS])
        return [UNNAMED_LOCK] if _has_idle(reply.body[0].value) else []

    async def wait_for_a_change(self) -> None:
        """Waits until logind's locks may have changed since `holders` was last called."""
        await self._changed.wait()

    async def _ask(self, interface: str, member: str, texts: list[str]) -> Message:
        put_reply, replies = trio.open_memory_channel(1)
        self._connection.send(_logind_call(interface, member, texts), put_reply.send_nowait)
        with trio.move_on_after(self._reply_max_s):
            reply: Message = await replies.receive()
            if reply.error_name in ABSENT:
                raise HardwareError("logind is not running, so no idle lock counts")
            if reply.error_name:
                raise BusError(f"logind does not list its locks ({reply.error_name})")
            return reply
        raise BusError("logind does not answer, so no idle lock counts")

    def _on_signal(self, signal: Message) -> None:
        if signal.member == "PropertiesChanged" and signal.body:
            _, changed, invalidated = signal.body
            if BLOCKED_KINDS not in [*changed, *invalidated]:
                return
        self._changed.set()


def _has_idle(kinds: str) -> bool:
    """Whether a logind lock's kinds, written like "sleep:idle", include idle."""
    return "idle" in kinds.split(":")


def _logind_call(interface: str, member: str, texts: list[str]) -> Message:
    """A D-Bus call to logind with only text arguments. It does not start a stopped logind."""
    call = Message(LOGIND, PATH, interface, member, signature="s" * len(texts), body=texts)
    call.flags = MessageFlag.NO_AUTOSTART
    return call
