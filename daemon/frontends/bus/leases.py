"""A lease is a request that ends when its client leaves the bus, as Dim and Inhibit do."""

from collections.abc import Callable
from contextlib import ExitStack

from wirelight import LimitError
from wirelight.daemon.core.driver import Outcome
from wirelight.dbus.wire.codec import Message, MessageType
from wirelight.dbus.wire.connection import Connection
from wirelight.dbus.wire.transport import changed_owner, driver_call, owner_rule

# Each client with a lease costs a D-Bus match rule, and the system bus allows us 512 of those.
CLIENTS_MAX = 256

LeaseAction = Callable[[], Outcome]


class Leases:
    """Remembers which clients hold a lease, and ends the leases of those that leave."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        # By the client's unique name and then the lease's name: the action that ends the lease.
        self._held: dict[str, dict[str, LeaseAction]] = {}
        connection.on_signal.append(self._on_signal)

    def take(self, client: str, lease: str, begin: LeaseAction, end: LeaseAction) -> Outcome:
        """Calls `begin` now, and `end` when the lease ends. If `begin` raises, no lease is made."""
        if client not in self._held and len(self._held) >= CLIENTS_MAX:
            raise LimitError(f"{CLIENTS_MAX} clients hold a lease already, which is the limit")
        outcome = begin()
        if client not in self._held:
            self._watch(client)
        self._held.setdefault(client, {})[lease] = end
        return outcome

    def take_over(self, client: str, lease: str, begin: LeaseAction, end: LeaseAction) -> Outcome:
        """As `take`, but the client that held this lease before no longer holds it."""
        outcome = self.take(client, lease, begin, end)
        for other in self._held.keys() - {client}:
            self._forget(other, lease)
        return outcome

    def give_back(self, client: str, lease: str) -> Outcome | None:
        """Ends the client's lease. Returns None if the client does not hold it."""
        end = self._forget(client, lease)
        return end() if end else None

    def end_all(self) -> None:
        self._end_leases_of(*self._held)

    def _forget(self, client: str, lease: str) -> LeaseAction | None:
        """Returns the action that ends the lease, if the client held it."""
        end = self._held.get(client, {}).pop(lease, None)
        if end and not self._held[client]:
            del self._held[client]
            self._connection.send(driver_call("RemoveMatch", "s", owner_rule(client)))
        return end

    def _watch(self, client: str) -> None:
        def end_unless_present(reply: Message) -> None:
            if reply.message_type is MessageType.ERROR or reply.body == [False]:
                self._end_leases_of(client)

        # The match rule names this client alone, so that no other wakes the daemon by leaving.
        self._connection.send(driver_call("AddMatch", "s", owner_rule(client)), end_unless_present)
        # The client may have left before the match rule was in place.
        self._connection.send(driver_call("NameHasOwner", "s", client), end_unless_present)

    def _on_signal(self, signal: Message) -> None:
        if change := changed_owner(signal):
            name, new_owner = change
            if not new_owner:
                self._end_leases_of(name)

    def _end_leases_of(self, *clients: str) -> None:
        # An ExitStack ends every lease even if one ending raises. A lease that was skipped could
        # keep the screen dimmed for good.
        with ExitStack() as endings:
            for client in clients:
                for lease in self._held.get(client, {}):
                    endings.callback(self.give_back, client, lease)
