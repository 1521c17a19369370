"""A backlight's properties, under their Python names and with their types."""

from typing import Any, Generic, TypeVar

from wirelight.dbus.client import Properties

T = TypeVar("T")
SettingValue = bool | int | float | str


class Attribute(Generic[T]):
    """An attribute that stands for one property of org.wirelight1.Backlight."""

    def __init__(self, key: str) -> None:
        self._key = key

    def __get__(self, owner: "Attributes", kind: object = None) -> T:
        return self if owner is None else owner._read(self._key)  # type: ignore[no-any-return]

    def __set__(self, owner: "Attributes", value: object) -> None:
        raise AttributeError("it can only be read; call a method such as set() to change it")


class Attributes:
    """The attributes that Backlight and State share. org.wirelight1.xml describes each."""

    name: str
    chip: "Attribute[str]" = Attribute("Chip")
    brightness: "Attribute[int]" = Attribute("Brightness")
    min_brightness: "Attribute[int]" = Attribute("MinBrightness")
    max_brightness: "Attribute[int]" = Attribute("MaxBrightness")
    target_brightness: "Attribute[int]" = Attribute("TargetBrightness")
    actual_brightness: "Attribute[int]" = Attribute("ActualBrightness")
    in_sync: "Attribute[bool]" = Attribute("InSync")
    reason: "Attribute[str]" = Attribute("Reason")
    powered: "Attribute[bool]" = Attribute("Powered")
    auto: "Attribute[bool]" = Attribute("Auto")
    in_use: "Attribute[bool]" = Attribute("InUse")
    dims: "Attribute[dict[str, int]]" = Attribute("Dims")
    features: "Attribute[list[str]]" = Attribute("Features")
    settings: "Attribute[dict[str, SettingValue]]" = Attribute("Settings")
    changed_settings: "Attribute[list[str]]" = Attribute("ChangedSettings")

    @property
    def lux(self) -> float | None:
        """The light sensor's reading, or None while there is none."""
        lux: float = self._read("Lux")
        return None if lux < 0 else lux

    def _read(self, key: str) -> Any:
        raise NotImplementedError


class State(Attributes):
    """A backlight at one moment. If the daemon is not `available`, these are its last values."""

    def __init__(self, properties: Properties, available: bool = True) -> None:
        self.name = properties["Name"]
        # Every property by its name on D-Bus, with the diagnostics. A daemon from before 0.5.0,
        # which may still run during an upgrade, has no settings.
        self.properties: Properties = {"Settings": {}, "ChangedSettings": []} | properties
        self.available = available

    def _read(self, key: str) -> Any:
        return self.properties[key]
