"""The D-Bus properties of a backlight, and the signal for their changes."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

from wirelight import __version__
from wirelight.daemon.controller import Controller
from wirelight.daemon.core.decision import RELEASED, HolderKind
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.system.log import printable
from wirelight.dbus import BACKLIGHT, DIAGNOSTICS, PROPERTIES, object_path
from wirelight.dbus.wire.codec import Message, Variant
from wirelight.dbus.wire.connection import Connection

# The property Lux has this value while there is no reading.
NO_LUX = -1.0
SETTING_SIGNATURES = {bool: "b", int: "u", float: "d", str: "s"}


class Property(NamedTuple):
    """How one property is read and written. One without `write` is read-only."""

    signature: str
    read: Callable[[Controller], Any]
    write: Callable[[Controller, Any], Outcome] | None = None
    # Whether a change of the property sends PropertiesChanged.
    signalled: bool = False
    # This turns the value from `read` into the one that the bus carries, where the two differ.
    encode: Callable[[Any], Any] | None = None

    def variant_of(self, controller: Controller) -> Variant:
        return self.variant(self.read(controller))

    def variant(self, value: Any) -> Variant:
        return Variant(self.signature, self.encode(value) if self.encode else value)


def _signalled(signature: str, attribute: str) -> Property:
    """A property that is an attribute of the Controller, and whose changes are signalled."""
    return Property(signature, attrgetter(attribute), signalled=True)


def _dims(controller: Controller) -> dict[str, int]:
    """The level of each cap, by who set it. A D-Bus client goes by its bare unique name.

    Being switched off or suspended is a limit too, but users do not think of those as caps.
    """
    return {
        holder.name if holder.kind is HolderKind.CLIENT else str(holder): layer.level
        for holder, layer in controller.light.limits.items()
        if holder.kind not in (HolderKind.OFF, HolderKind.SUSPEND) and layer.level != RELEASED
    }


def _layers(controller: Controller) -> dict[str, int]:
    layers = controller.light.layers.items()
    return {str(holder): layer.level for holder, layer in layers if layer.level != RELEASED}


def _microamps(controller: Controller) -> int:
    return controller.light.range.currents.reported_microamps(controller.light.actual_brightness)


def _lux(controller: Controller) -> float:
    lux = controller.policies.lux
    return NO_LUX if lux is None else lux


def _as_variants(settings: dict[str, Any]) -> dict[str, Variant]:
    return {key: Variant(SETTING_SIGNATURES[type(value)], value) for key, value in settings.items()}


def _curve(controller: Controller) -> str:
    anchor = controller.policies.anchor
    return "bent through {} at {:g} lux".format(*anchor) if anchor else ""


PROPERTIES_BY_INTERFACE: dict[str, dict[str, Property]] = {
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
        "Inhibitors": Property("as", attrgetter("policies.inhibitors")),
        "InUse": _signalled("b", "policies.in_use"),
        "Lux": Property("d", _lux, signalled=True),
        "Features": _signalled("as", "features"),
        "Settings": _signalled("a{sv}", "settings")._replace(encode=_as_variants),
        "ChangedSettings": _signalled("as", "changed_settings"),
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
        "Rules": Property("a{ss}", lambda each: each.policies.describe_rules()),
        "Wiring": Property("s", lambda each: each.light.driver.output.wiring()),
        "ChipFacts": Property("a{ss}", lambda each: each.light.driver.output.chip_facts()),
        "Version": Property("s", lambda each: __version__),
        "Problem": Property("s", lambda each: str(each.light.driver.problem or "")),
        "Advice": Property("s", lambda each: each.light.driver.output.advice()),
        "Sensor": Property("s", attrgetter("policies.sensor_words")),
        "Curve": Property("s", _curve),
        "LastInput": Property("s", attrgetter("policies.last_input")),
        "ServiceProblems": Property("as", lambda each: [*map(printable, each.problems)]),
        "Simulated": Property(
            "s", lambda each: each.light.driver.output.simulated(each.light.bank)
        ),
    },
}


def read_all(controller: Controller) -> dict[str, dict[str, Variant]]:
    return {
        interface: {name: each.variant_of(controller) for name, each in found.items()}
        for interface, found in PROPERTIES_BY_INTERFACE.items()
    }


SIGNALLED = {
    name: each for name, each in PROPERTIES_BY_INTERFACE[BACKLIGHT].items() if each.signalled
}


class Announcer:
    """Sends one PropertiesChanged for each change of a backlight, with only what changed."""

    def __init__(self, connection: Connection, controller: Controller) -> None:
        self._connection = connection
        self._controller = controller
        # One PropertiesChanged message is reused, since dbus-next is slow to check a new one.
        self._signal = Message.new_signal(
            object_path(controller.light.name), PROPERTIES, "PropertiesChanged", "sa{sv}as"
        )
        # Each property's value as all clients know it, or None if they may have seen different
        # ones.
        self._announced = {name: each.read(controller) for name, each in SIGNALLED.items()}

    def note_read(self) -> None:
        """Notes that a client reads the properties, and may get a value that no signal carried.

        For example, InSync is false during a reset, and is true again before the next signal. So a
        property that has such a value now goes into the next signal, whatever it is by then.
        """
        self._announced.update(dict.fromkeys(self._changed()))

    def announce(self) -> None:
        if not self._controller.light.mid_fade and (changed := self._changed()):
            self._announced.update(changed)
            values = {name: SIGNALLED[name].variant(changed[name]) for name in changed}
            self._signal.body = [BACKLIGHT, values, []]
            self._connection.send(self._signal)

    def _changed(self) -> dict[str, Any]:
        return {
            name: value
            for name, each in SIGNALLED.items()
            if (value := each.read(self._controller)) != self._announced[name]
        }
