"""The client's leases (Dim, Inhibit) and watches, which outlast a restart of the daemon or bus.

Each has a connection and a thread of its own. It therefore goes on while its program is busy, and
the program's other calls cannot consume a signal for which an event loop is waiting.
"""

import os
import select
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Self

from wirelight import WirelightError
from wirelight.dbus import BUS_NAME, object_path
from wirelight.dbus.backlight.state import State
from wirelight.dbus.client import CHANGES_RULE, Client, unwrapped
from wirelight.dbus.wire.codec import Message
from wirelight.dbus.wire.transport import RemoteError, changed_owner, owner_rule

RECONNECT_MS = 500
# A watch drops its oldest unread backlight states beyond this number. Each state is complete, so a
# slow reader still ends up with the right values.
STATES_KEPT = 1000

Request = Callable[[Client], object]


class BusFollower:
    """A thread that stays connected to the bus, and follows the daemon through its restarts.

    A subclass's `_begin` is called whenever the daemon is found on the bus, `_changed` for each
    signal that matches `rules`, and `_lost` when the daemon or the bus has gone.
    """

    def __init__(self, bus: str, rules: Sequence[str], client: Client | None = None) -> None:
        self._bus, self._rules, self._client = bus, rules, client
        self._stop_fd = os.eventfd(0)
        self.closed = False
        self._thread = threading.Thread(target=self._run, name="wirelight", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            os.eventfd_write(self._stop_fd, 1)
            self._thread.join()
            os.close(self._stop_fd)
            self._end()

    def _run(self) -> None:
        while True:
            with suppress(WirelightError):
                self._client = self._client or Client(self._bus)
                self._follow(self._client)
                return
            if self._client:
                self._client.socket.close()
            self._client = None
            self._lost()
            if _readable(self._stop_fd, RECONNECT_MS):
                return

    def _follow(self, client: Client) -> None:
        for rule in (owner_rule(BUS_NAME), *self._rules):
            client.subscribe(rule)
        with suppress(RemoteError):  # If the daemon is not there yet, its arrival is signalled.
            self._begin(client)
        while signal := client.signal_or_stop(self._stop_fd):
            change = changed_owner(signal)
            if change is None:
                self._changed(client, signal)
                continue
            _, new_owner = change
            if not new_owner:
                self._lost()
            else:
                with suppress(RemoteError):  # The daemon may have left again already.
                    self._begin(client)

    def _begin(self, client: Client) -> None:
        raise NotImplementedError

    def _changed(self, client: Client, signal: Message) -> None:
        pass

    def _lost(self) -> None:
        pass

    def _end(self) -> None:
        if self._client:
            self._client.socket.close()


class Lease(BusFollower):
    """A Dim or an Inhibit. It lasts until it is closed, or its program ends.

    `take` is called again for each new daemon. `client` is the connection on which the lease has
    been taken already. Without one, it is taken in the background as soon as there is a daemon.
    """

    def __init__(
        self,
        bus: str,
        take: Request,
        give_back: Request,
        client: Client | None = None,
        rules: Sequence[str] = (),
    ) -> None:
        self._take, self._give_back = take, give_back
        super().__init__(bus, rules, client)

    def _begin(self, client: Client) -> None:
        self._take(client)

    def _end(self) -> None:
        # The Dim or Inhibit is ended by a call, since a hang-up would act only after `close`
        # returned.
        if self._client:
            with suppress(WirelightError):
                self._give_back(self._client)
        super()._end()


class DimLease(Lease):
    """A Dim, which is also taken again whenever the backlight's range changes.

    A daemon that starts while its device is away has a provisional range, in which a percentage
    is imprecise and a high level does not exist.
    """

    def __init__(
        self, bus: str, name: str, take: Request, give_back: Request, client: Client
    ) -> None:
        rule = f"{CHANGES_RULE},path='{object_path(name)}'"
        super().__init__(bus, take, give_back, client, [rule])

    def _changed(self, client: Client, signal: Message) -> None:
        if signal.member == "PropertiesChanged" and "MaxBrightness" in signal.body[1]:
            with suppress(RemoteError):  # If the range has changed again, another signal follows.
                self._take(client)


def connection_holding(bus: str, take: Request) -> Client:
    """Takes a Dim or Inhibit on a new connection, so that a refusal is raised at once."""
    client = Client(bus)
    try:
        take(client)
    except WirelightError:
        client.socket.close()
        raise
    return client


class Watch(BusFollower):
    """Gives the present state, and then each new one, of the named backlights or else of all."""

    def __init__(self, bus: str, names: tuple[str, ...]) -> None:
        self._names = names
        self._latest: dict[str, State] = {}
        self._waiting: deque[State] = deque(maxlen=STATES_KEPT)
        self._ready_fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        super().__init__(bus, [CHANGES_RULE])

    def fileno(self) -> int:
        """A descriptor that is readable when `take` has a state. It outlasts daemon restarts."""
        return self._ready_fd

    def take(self) -> list[State]:
        """The backlight states since the last call, oldest first. It never waits."""
        if self.closed:
            return []
        with suppress(BlockingIOError):
            os.eventfd_read(self._ready_fd)
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def __iter__(self) -> Iterator[State]:
        """Yields each new backlight state as it comes. Leaving the loop closes the watch."""
        with self:
            while not self.closed and _readable(self._ready_fd):
                yield from self.take()

    def _begin(self, client: Client) -> None:
        lights = client.backlights()
        client.signals.clear()  # The queued signals are older than the properties just read.
        self._latest = {}
        for name in self._names or lights:
            if name in lights:
                self._put(State(lights[name]))

    def _changed(self, client: Client, signal: Message) -> None:
        if (old := self._latest.get(signal.path)) and signal.member == "PropertiesChanged":
            changes = {key: unwrapped(variant) for key, variant in signal.body[1].items()}
            self._put(State(old.properties | changes))

    def _lost(self) -> None:
        for state in list(self._latest.values()):
            self._put(State(state.properties, available=False))
        self._latest = {}

    def _put(self, state: State) -> None:
        self._latest[object_path(state.name)] = state
        self._waiting.append(state)
        os.eventfd_write(self._ready_fd, 1)

    def _end(self) -> None:
        super()._end()
        os.eventfd_write(self._ready_fd, 1)  # This wakes any thread that iterates over the watch.
        os.close(self._ready_fd)


def _readable(fd: int, timeout_ms: int | None = None) -> bool:
    poll = select.poll()
    poll.register(fd, select.POLLIN)
    return bool(poll.poll(timeout_ms))
