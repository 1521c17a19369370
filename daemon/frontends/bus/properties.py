"""What an object shows: its properties, the signal for their changes, and its introspection."""

import os
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from wirelight import dbus
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.system.log import printable
from wirelight.dbus import BACKLIGHT, DIAGNOSTICS, PROPERTIES, object_path
from wirelight.dbus.wire.codec import Message, Variant
from wirelight.dbus.wire.connection import Connection


class Property(NamedTuple):
    signature: str
    read: Callable[[Backlight], Any]
    write: Callable[[Backlight, Any], Outcome] | None = None
    signalled: bool = False

    def of(self, light: Backlight) -> Variant:
        return Variant(self.signature, self.read(light))


def _curve(light: Backlight) -> str:
    return "bent through {} at {:g} lux".format(*light.anchor) if light.anchor else ""


INTERFACES: dict[str, dict[str, Property]] = {
    BACKLIGHT: {
        "Brightness": Property(
            "u",
            lambda light: light.brightness,
            lambda light, level: light.set_brightness(level),
            signalled=True,
        ),
        "Powered": Property(
            "b",
            lambda light: light.powered,
            lambda light, powered: light.set_powered(powered),
            signalled=True,
        ),
        "Auto": Property(
            "b", lambda light: light.auto, lambda light, auto: light.set_auto(auto), signalled=True
        ),
        "Dims": Property("a{su}", lambda light: dict(light.dims), signalled=True),
        "Inhibitors": Property("as", lambda light: sorted(light.inhibitors)),
        "ActualBrightness": Property("u", lambda light: light.actual_brightness, signalled=True),
        "InSync": Property("b", lambda light: light.in_sync, signalled=True),
        "CurrentMicroamps": Property("u", lambda light: light.current_microamps, signalled=True),
        "MinBrightness": Property("u", lambda light: light.min_brightness, signalled=True),
        "MaxBrightness": Property("u", lambda light: light.max_brightness, signalled=True),
        "Name": Property("s", lambda light: light.name),
        "Chip": Property("s", lambda light: light.chip_name),
        "Scale": Property("s", lambda light: light.scale, signalled=True),
        "Statistics": Property("a{st}", lambda light: light.diagnostics.statistics()),
    },
    DIAGNOSTICS: {
        "Wiring": Property("s", lambda light: light.diagnostics.wiring()),
        "Problem": Property("s", lambda light: light.diagnostics.problem()),
        "Advice": Property("s", lambda light: light.diagnostics.advice()),
        "Sensor": Property("s", lambda light: light.sensor),
        "Curve": Property("s", _curve),
        "LastInput": Property("s", lambda light: light.last_input),
        "ServiceProblems": Property(
            "as", lambda light: [*map(printable, light.service_problems.values())]
        ),
        "Simulated": Property("s", lambda light: light.diagnostics.simulated()),
    },
}


def read_all(light: Backlight) -> dict[str, dict[str, Variant]]:
    return {
        interface: {name: each.of(light) for name, each in found.items()}
        for interface, found in INTERFACES.items()
    }


SIGNALLED = {name: each for name, each in INTERFACES[BACKLIGHT].items() if each.signalled}


class Announcer:
    """Sends one PropertiesChanged for each change of a backlight, with only what changed."""

    def __init__(self, connection: Connection, light: Backlight) -> None:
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
        if not self._light.mid_fade and (changed := self._changed()):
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


def describe(interfaces: Iterable[str], children: Iterable[str]) -> str:
    parts = [_interfaces()[name] for name in interfaces]
    parts += [f'  <node name="{name}"/>\n' for name in children]
    return f"<node>\n{''.join(parts)}</node>\n"


@cache
def _interfaces() -> dict[str, str]:
    text = ""
    for name in ("org.wirelight1.xml", "org.freedesktop.DBus.xml"):
        with open(os.path.join(os.path.dirname(dbus.__file__), name), encoding="utf-8") as file:
            text += re.sub(r"(?s)\s*<!--.*?-->", "", file.read())
    found = re.finditer(r'(?s)  <interface name="(.*?)">.*?</interface>\n', text)
    return {interface[1]: interface[0] for interface in found}
