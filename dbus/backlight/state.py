"""A backlight's properties, under their Python names and with their types."""

from typing import Any, Generic, TypeVar

from wirelight.dbus.client import Properties

T = TypeVar("T")
SettingValue = bool | int | float | str


class Reading(Generic[T]):
    """An attribute that stands for one property of org.wirelight1.Backlight."""

    def __init__(self, key: str) -> None:
        self._key = key

    def __get__(self, owner: "Readings", kind: object = None) -> T:
        return self if owner is None else owner._read(self._key)  # type: ignore[no-any-return]

    def __set__(self, owner: "Readings", value: object) -> None:
        raise AttributeError("it can only be read; call a method such as set() to change it")


class Readings:
    """What both a backlight and a state of one can tell. org.wirelight1.xml describes each."""

    name: str
    chip: "Reading[str]" = Reading("Chip")
    brightness: "Reading[int]" = Reading("Brightness")
    min_brightness: "Reading[int]" = Reading("MinBrightness")
    max_brightness: "Reading[int]" = Reading("MaxBrightness")
    target_brightness: "Reading[int]" = Reading("TargetBrightness")
    actual_brightness: "Reading[int]" = Reading("ActualBrightness")
    in_sync: "Reading[bool]" = Reading("InSync")
    reason: "Reading[str]" = Reading("Reason")
    powered: "Reading[bool]" = Reading("Powered")
    auto: "Reading[bool]" = Reading("Auto")
    in_use: "Reading[bool]" = Reading("InUse")
    dims: "Reading[dict[str, int]]" = Reading("Dims")
    features: "Reading[list[str]]" = Reading("Features")
    settings: "Reading[dict[str, SettingValue]]" = Reading("Settings")
    changed_settings: "Reading[list[str]]" = Reading("ChangedSettings")

    @property
    def lux(self) -> float | None:
        """None while there is no reading."""
        lux: float = self._read("Lux")
        return None if lux < 0 else lux

    def _read(self, key: str) -> Any:
        raise NotImplementedError


class State(Readings):
    """A backlight at one moment. If it is not `available`, the values are the last known."""

    def __init__(self, properties: Properties, available: bool = True) -> None:
        self.name = properties["Name"]
        # Every property by its name on D-Bus, with the diagnostics. A daemon from before 0.5.0,
        # which may still run during an upgrade, has no settings.
        self.properties: Properties = {"Settings": {}, "ChangedSettings": []} | properties
        self.available = available

    def _read(self, key: str) -> Any:
        return self.properties[key]
