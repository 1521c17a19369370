"""What an object shows: its properties, the signal for their changes, and its introspection."""

import os
import re
from collections.abc import Callable, Iterable
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

from wirelight import dbus
from wirelight.daemon.core.decision import RELEASED, HolderKind
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.policy.policies import Policies
from wirelight.daemon.system.log import printable
from wirelight.dbus import BACKLIGHT, DIAGNOSTICS, PROPERTIES, object_path
from wirelight.dbus.wire.codec import Message, Variant
from wirelight.dbus.wire.connection import Connection

NO_LUX = -1.0


class Property(NamedTuple):
    signature: str
    read: Callable[[Policies], Any]
    write: Callable[[Policies, Any], Outcome] | None = None
    signalled: bool = False

    def of(self, policies: Policies) -> Variant:
        return Variant(self.signature, self.read(policies))


def _signalled(signature: str, attribute: str) -> Property:
    return Property(signature, attrgetter(attribute), signalled=True)


def _dims(policies: Policies) -> dict[str, int]:
    """A client has its bare name here. `off` is Powered, and a suspend is no cap."""
    return {
        holder.name if holder.kind is HolderKind.CLIENT else str(holder): layer.level
        for holder, layer in policies.light.limits.items()
        if holder.kind not in (HolderKind.OFF, HolderKind.SUSPEND) and layer.level != RELEASED
    }


def _layers(policies: Policies) -> dict[str, int]:
    layers = policies.light.layers.items()
    return {str(holder): layer.level for holder, layer in layers if layer.level != RELEASED}


def _microamps(policies: Policies) -> int:
    return policies.light.range.currents.reported_microamps(policies.light.actual_brightness)


def _curve(policies: Policies) -> str:
    anchor = policies.ambient and policies.ambient.anchor
    return "bent through {} at {:g} lux".format(*anchor) if anchor else ""


INTERFACES: dict[str, dict[str, Property]] = {
    BACKLIGHT: {
        "Brightness": _signalled("u", "light.brightness")._replace(
            write=lambda each, level: each.light.set_brightness(level)
        ),
        "Powered": _signalled("b", "light.powered")._replace(
            write=lambda each, powered: each.light.set_powered(powered)
        ),
        "Auto": _signalled("b", "light.auto")._replace(
            write=lambda each, auto: each.light.set_auto(auto)
        ),
        "Reason": Property("s", lambda each: str(each.light.sent.reason), signalled=True),
        "Dims": Property("a{su}", _dims, signalled=True),
        "Inhibitors": Property("as", attrgetter("idle.inhibitors")),
        "InUse": _signalled("b", "idle.in_use"),
        "Lux": Property("d", lambda each: NO_LUX if each.lux is None else each.lux, signalled=True),
        "Features": _signalled("as", "features"),
        "TargetBrightness": _signalled("u", "light.sent.target"),
        "ActualBrightness": _signalled("u", "light.actual_brightness"),
        "InSync": _signalled("b", "light.in_sync"),
        "CurrentMicroamps": Property("u", _microamps, signalled=True),
        "MinBrightness": _signalled("u", "light.range.min_brightness"),
        "MaxBrightness": _signalled("u", "light.range.max_brightness"),
        "Name": Property("s", attrgetter("light.name")),
        "Chip": Property("s", attrgetter("light.range.chip_name")),
        "Scale": _signalled("s", "light.range.scale"),
        "Statistics": Property("a{st}", lambda each: each.light.driver.output.statistics()),
    },
    DIAGNOSTICS: {
        "Layers": Property("a{su}", _layers),
        "Rules": Property("a{ss}", lambda each: each.rules.describe() if each.rules else {}),
        "Wiring": Property("s", lambda each: each.light.driver.output.wiring()),
        "Problem": Property("s", lambda each: str(each.light.driver.problem or "")),
        "Advice": Property("s", lambda each: each.light.driver.output.advice()),
        "Sensor": Property("s", lambda each: each.ambient.sensor if each.ambient else ""),
        "Curve": Property("s", _curve),
        "LastInput": Property("s", attrgetter("idle.last_input")),
        "ServiceProblems": Property(
            "as", lambda each: [*map(printable, each.status.problems.values())]
        ),
        "Simulated": Property(
            "s", lambda each: each.light.driver.output.simulated(each.light.bank)
        ),
    },
}


def read_all(policies: Policies) -> dict[str, dict[str, Variant]]:
    return {
        interface: {name: each.of(policies) for name, each in found.items()}
        for interface, found in INTERFACES.items()
    }


SIGNALLED = {name: each for name, each in INTERFACES[BACKLIGHT].items() if each.signalled}


class Announcer:
    """Sends one PropertiesChanged for each change of a backlight, with only what changed."""

    def __init__(self, connection: Connection, policies: Policies) -> None:
        self._connection = connection
        self._policies = policies
        # One for all changes, since dbus-next checks every name of a new one.
        self._signal = Message.new_signal(
            object_path(policies.light.name), PROPERTIES, "PropertiesChanged", "sa{sv}as"
        )
        self._announced = {name: each.read(policies) for name, each in SIGNALLED.items()}

    def note_read(self) -> None:
        """A reader may keep a passing value, as InSync is during a reset. It must hear the end."""
        self._announced.update(dict.fromkeys(self._changed()))

    def announce(self) -> None:
        if not self._policies.light.mid_fade and (changed := self._changed()):
            self._announced.update(changed)
            values = {name: Variant(SIGNALLED[name].signature, changed[name]) for name in changed}
            self._signal.body = [BACKLIGHT, values, []]
            self._connection.send(self._signal)

    def _changed(self) -> dict[str, Any]:
        return {
            name: value
            for name, each in SIGNALLED.items()
            if (value := each.read(self._policies)) != self._announced[name]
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
