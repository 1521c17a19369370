"""Light sensors, as the files of the kernel's IIO subsystem show them."""

import math
import os
from typing import NamedTuple

from wirelight import HardwareError
from wirelight.backends.linux.sysfs import Sysfs
from wirelight.daemon.sources.lux import LUX_MAX

# The channels that measure light, best first. An intensity is not in lux, but rises with the light.
CHANNELS = ("illuminance", "illuminance0", "intensity_clear", "intensity_both")
# By driver: the raw counts at which the sensor is saturated, with a short integration time and with
# a long one. These drivers do not check for that, and their lux falls to 0 as the light grows.
SATURATED_COUNTS = {"tsl2591": (range(36863, 37890), range(65535, 65536))}


class Sensor(NamedTuple):
    """One light sensor's folder in sysfs."""

    sysfs: Sysfs
    name: str
    # The file that holds lux, or a raw count that may have a scale and an offset beside it.
    path: str
    # The sensor's other names: its label, its place on a bus, and its number.
    aliases: tuple[str, ...] = ()

    def read_lux(self) -> float:
        """Reads the light sensor, and blocks while it measures. Raises HardwareError."""
        try:
            if self._is_saturated():
                return LUX_MAX
            lux = float(self.sysfs.read(self.path))
            if self.path.endswith("_raw"):
                lux = (lux + self._attribute("offset", 0)) * self._attribute("scale", 1)
            if not math.isfinite(lux):
                raise ValueError
        except OSError as error:
            raise HardwareError(f"cannot read {self.path}: {error.strerror}") from None
        except ValueError:
            raise HardwareError(f"{self.path} gives no number") from None
        return max(lux, 0)

    def _is_saturated(self) -> bool:
        path = f"{os.path.dirname(self.path)}/in_intensity_both_raw"
        if self.name not in SATURATED_COUNTS or not os.path.exists(path):
            return False
        count = int(self.sysfs.read(path))
        return any(count in limit for limit in SATURATED_COUNTS[self.name])

    def _attribute(self, name: str, absent: float) -> float:
        """An IIO channel's scale or offset. A driver may give one for all channels of a type."""
        folder, file_name = os.path.split(self.path)
        channel = file_name.removesuffix("_raw")
        for owner in (channel, "in_intensity" if "intensity" in channel else "in_illuminance"):
            if os.path.exists(path := f"{folder}/{owner}_{name}"):
                return float(self.sysfs.read(path))
        return absent


def find_sensor(name: str | None, sysfs: Sysfs) -> Sensor:
    """The light sensor of that name, or the only one if `name` is None. Raises HardwareError."""
    sensors = _light_sensors(sysfs)
    if not sensors:
        raise HardwareError(
            "/sys/bus/iio/devices has no light sensor; check that its driver and device tree "
            "overlay are loaded"
        )
    found = [each for each in sensors if name is None or _answers_to(each, name)]
    if len(found) == 1:
        return found[0]
    names = ", ".join(_own_name(each, sensors) for each in found or sensors)
    if found:
        raise HardwareError(f"choose a light sensor with ambient.sensor; the names are {names}")
    raise HardwareError(f"no light sensor is named {name!r}; the names are {names}")


def names_of_sensors(sysfs: Sysfs) -> list[str]:
    """One name for each light sensor, as `ambient.sensor` takes it."""
    sensors = _light_sensors(sysfs)
    return [_own_name(each, sensors) for each in sensors]


def _light_sensors(sysfs: Sysfs) -> list[Sensor]:
    found = (_light_sensor(sysfs, folder) for folder in sysfs.find("bus/iio/devices/*"))
    return [each for each in found if each]


def _answers_to(sensor: Sensor, name: str) -> bool:
    return name.lower() in map(str.lower, (sensor.name, *sensor.aliases))


def _own_name(sensor: Sensor, sensors: list[Sensor]) -> str:
    """A light sensor's first name that no other has. Its number can change, and comes last."""
    for name in (sensor.name, *sensor.aliases):
        if sum(_answers_to(each, name) for each in sensors) == 1:
            break
    return name


def _light_sensor(sysfs: Sysfs, folder: str) -> Sensor | None:
    paths = (f"{folder}/in_{channel}_{form}" for channel in CHANNELS for form in ("input", "raw"))
    if (path := next(filter(os.path.exists, paths), None)) is None:
        return None
    names = [name for name in map(sysfs.text, (f"{folder}/name", f"{folder}/label")) if name]
    *_, parent, number = os.path.realpath(folder).split("/")
    name, *aliases = (names or [number]) + [parent, number]
    return Sensor(sysfs, name, path, tuple(aliases))
