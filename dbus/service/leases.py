"""Dim leases, which end when their holder leaves the bus."""

from wirelight import LimitError
from wirelight.dbus.service.light import Light, Outcome
from wirelight.dbus.wire.codec import Message, MessageType
from wirelight.dbus.wire.connection import Connection
from wirelight.dbus.wire.transport import changed_owner, driver_call, owner_rule

# Each costs a match rule, and the system bus allows a connection 512.
HOLDERS_MAX = 256


class Leases:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._dimmed: dict[str, set[Light]] = {}
        connection.on_signal.append(self._on_signal)

    def dim(self, light: Light, holder: str, level: int) -> Outcome:
        if holder not in self._dimmed and len(self._dimmed) >= HOLDERS_MAX:
            raise LimitError(f"{HOLDERS_MAX} clients hold a Dim already, which is the limit")
        outcome = light.dim(holder, level)
        if holder not in self._dimmed:
            self._watch(holder)
        self._dimmed.setdefault(holder, set()).add(light)
        return outcome

    def undim(self, light: Light, holder: str) -> Outcome:
        if holder in self._dimmed:
            self._dimmed[holder].discard(light)
            if not self._dimmed[holder]:
                self._end(holder)
        return light.undim(holder)

    def end_all(self) -> None:
        for holder in list(self._dimmed):
            self._end(holder)

    def _watch(self, holder: str) -> None:
        def end_unless_present(reply: Message) -> None:
            if reply.message_type is MessageType.ERROR or reply.body == [False]:
                self._end(holder)

        # A rule for this name alone, so that other clients never wake the daemon.
        self._connection.send(driver_call("AddMatch", "s", owner_rule(holder)), end_unless_present)
        # It may have left before the rule was in place.
        self._connection.send(driver_call("NameHasOwner", "s", holder), end_unless_present)

    def _on_signal(self, signal: Message) -> None:
        if (change := changed_owner(signal)) and not change[1]:
            self._end(change[0])

    def _end(self, holder: str) -> None:
        if holder in self._dimmed:
            self._connection.send(driver_call("RemoveMatch", "s", owner_rule(holder)))
            for light in self._dimmed.pop(holder):
                light.undim(holder)
