"""A light sensor, through the files of the kernel's IIO subsystem."""

import glob
import math
import os
from typing import NamedTuple

from wirelight import HardwareError

IIO_FOLDER = "/sys/bus/iio/devices"
# Best first. An intensity is not in lux, but it rises with them.
CHANNELS = ("illuminance", "illuminance0", "intensity_clear", "intensity_both")


class Sensor(NamedTuple):
    name: str
    # Either lux, or a raw count that may have a scale and an offset beside it.
    path: str

    def read_lux(self) -> float:
        """It may block for a long time. Raises HardwareError."""
        try:
            lux = float(_read(self.path))
            if self.path.endswith("_raw"):
                lux = (lux + self._figure("offset", 0)) * self._figure("scale", 1)
            if not math.isfinite(lux):
                raise ValueError
        except OSError as error:
            raise HardwareError(f"cannot read {self.path}: {error.strerror}") from None
        except ValueError:
            raise HardwareError(f"{self.path} gives no number") from None
        return max(lux, 0)

    def _figure(self, name: str, absent: float) -> float:
        """A driver gives it for one channel, or for all of that type."""
        folder, file_name = os.path.split(self.path)
        channel = file_name.removesuffix("_raw")
        for owner in (channel, "in_intensity" if "intensity" in channel else "in_illuminance"):
            if os.path.exists(path := f"{folder}/{owner}_{name}"):
                return float(_read(path))
        return absent


def find_sensor(name: str | None, iio_folder: str = IIO_FOLDER) -> Sensor:
    """With no name, the only one. Raises HardwareError."""
    sensors = list(filter(None, map(_light_sensor, sorted(glob.glob(f"{iio_folder}/*")))))
    names = ", ".join(sensor.name for sensor in sensors)
    if not sensors:
        raise HardwareError(
            f"{iio_folder} has no light sensor; check that its driver and device tree overlay "
            "are loaded"
        )
    if name is None and len(sensors) > 1:
        raise HardwareError(f"choose a light sensor with ambient.sensor; the names are {names}")
    for sensor in sensors:
        if name is None or sensor.name.lower() == name.lower():
            return sensor
    raise HardwareError(f"no light sensor is named {name!r}; the names are {names}")


def _light_sensor(folder: str) -> Sensor | None:
    paths = (f"{folder}/in_{channel}_{form}" for channel in CHANNELS for form in ("input", "raw"))
    if (path := next(filter(os.path.exists, paths), None)) is None:
        return None
    try:
        return Sensor(_read(f"{folder}/name"), path)
    except OSError:  # A name is optional.
        return Sensor(os.path.basename(folder), path)


def _read(path: str) -> str:
    with open(path, "rb", buffering=0) as file:
        return file.read(256).decode(errors="replace").strip()
