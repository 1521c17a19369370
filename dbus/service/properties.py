"""A backlight's properties, as tables."""

from collections.abc import Callable
from typing import Any, NamedTuple

from wirelight.dbus import BACKLIGHT, DIAGNOSTICS
from wirelight.dbus.service.light import Light, Outcome
from wirelight.dbus.wire.codec import Variant


class Property(NamedTuple):
    signature: str
    read: Callable[[Light], Any]
    write: Callable[[Light, Any], Outcome] | None = None
    signalled: bool = False

    def of(self, light: Light) -> Variant:
        return Variant(self.signature, self.read(light))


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
        "MinBrightness": Property("u", lambda light: light.min_brightness),
        "MaxBrightness": Property("u", lambda light: light.max_brightness),
        "Name": Property("s", lambda light: light.name),
        "Chip": Property("s", lambda light: light.chip_name),
        "Scale": Property("s", lambda light: light.scale),
        "Statistics": Property("a{st}", lambda light: light.diagnostics.statistics()),
    },
    DIAGNOSTICS: {
        "Wiring": Property("s", lambda light: light.diagnostics.wiring()),
        "Problem": Property("s", lambda light: light.diagnostics.problem()),
        "Advice": Property("s", lambda light: light.diagnostics.advice()),
        "Sensor": Property("s", lambda light: light.sensor),
        "Simulated": Property("s", lambda light: light.diagnostics.simulated()),
    },
}


def read_all(light: Light) -> dict[str, dict[str, Variant]]:
    return {
        interface: {name: each.of(light) for name, each in found.items()}
        for interface, found in INTERFACES.items()
    }
