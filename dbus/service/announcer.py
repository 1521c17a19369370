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
        self._path = object_path(light.name)
        self._announced = self._now()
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
            body = [BACKLIGHT, values, []]
            self._connection.send(
                Message.new_signal(self._path, PROPERTIES, "PropertiesChanged", "sa{sv}as", body)
            )

    def _changed(self) -> dict[str, Any]:
        return {
            name: value for name, value in self._now().items() if value != self._announced[name]
        }

    def _now(self) -> dict[str, Any]:
        return {name: each.read(self._light) for name, each in SIGNALLED.items()}
