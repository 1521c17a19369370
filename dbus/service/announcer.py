"""PropertiesChanged for one backlight: one signal for each change, with only what changed."""

from typing import Any

from wirelight.dbus import BACKLIGHT, PROPERTIES, object_path
from wirelight.dbus.service.light import Light
from wirelight.dbus.service.properties import INTERFACES
from wirelight.dbus.wire.codec import Message, Variant
from wirelight.dbus.wire.connection import Connection

SIGNALLED = {name: each for name, each in INTERFACES[BACKLIGHT].items() if each.signalled}


class Announcer:
    def __init__(self, connection: Connection, light: Light) -> None:
        self._connection = connection
        self._light = light
        # One for all changes, since dbus-next checks every name of a new one.
        self._signal = Message.new_signal(
            object_path(light.name), PROPERTIES, "PropertiesChanged", "sa{sv}as"
        )
        self._announced = {name: each.read(light) for name, each in SIGNALLED.items()}
        light.observers.append(self._announce)

    def close(self) -> None:
        self._light.observers.remove(self._announce)

    def note_read(self) -> None:
        """A reader may keep a passing value, as InSync is during a reset. It must hear the end."""
        self._announced.update(dict.fromkeys(self._changed()))

    def _announce(self) -> None:
        if changed := self._changed():
            self._announced.update(changed)
            values = {name: Variant(SIGNALLED[name].signature, changed[name]) for name in changed}
            self._signal.body = [BACKLIGHT, values, []]
            self._connection.send(self._signal)

    def _changed(self) -> dict[str, Any]:
        return {
            name: value
            for name, each in SIGNALLED.items()
            if (value := each.read(self._light)) != self._announced[name]
        }
