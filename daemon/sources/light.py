"""A light sensor, through the files of the kernel's IIO subsystem."""

import glob
import math
import os
from contextlib import suppress
from typing import NamedTuple, Protocol

import trio

from wirelight import HardwareError
from wirelight.daemon.config.automatic import LUX_MAX
from wirelight.daemon.system.events import Observers
from wirelight.daemon.system.part import Part
from wirelight.daemon.system.systemd import Status

PERIOD_S = 1
# It takes so many failures in a row to count.
TRIES = 3
IIO_FOLDER = "/sys/bus/iio/devices"
# Best first. An intensity is not in lux, but it rises with them.
CHANNELS = ("illuminance", "illuminance0", "intensity_clear", "intensity_both")
# By driver: where the count of all light stops, with a short integration time and with a long one.
# These drivers do not check for that, and their lux falls to 0 as the light grows beyond it.
SATURATED_COUNTS = {"tsl2591": (range(36863, 37890), range(65535, 65536))}


class Sensor(NamedTuple):
    """One light sensor's folder in sysfs."""

    name: str
    # Either lux, or a raw count that may have a scale and an offset beside it.
    path: str
    # What tells it from another of that name: its label, its place on a bus, and its number.
    aliases: tuple[str, ...] = ()

    def read_lux(self) -> float:
        """It may block for a long time. Raises HardwareError."""
        try:
            if self._is_saturated():
                return LUX_MAX
            lux = float(_read(self.path))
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
        count = int(_read(path))
        return any(count in limit for limit in SATURATED_COUNTS[self.name])

    def _attribute(self, name: str, absent: float) -> float:
        """A driver gives it for one channel, or for all of that type."""
        folder, file_name = os.path.split(self.path)
        channel = file_name.removesuffix("_raw")
        for owner in (channel, "in_intensity" if "intensity" in channel else "in_illuminance"):
            if os.path.exists(path := f"{folder}/{owner}_{name}"):
                return float(_read(path))
        return absent


class Listener(Protocol):
    on_demand: Observers[[]]

    @property
    def wants_readings(self) -> bool: ...

    def see(self, lux: float | None, sensor: str) -> None: ...


class LightSensor(Part):
    """Reads a sensor once a second, for as long as its listener wants that."""

    retry_max_s = 10

    def __init__(self, subject: str, name: str | None, listener: Listener, status: Status) -> None:
        super().__init__(subject, status)
        self._name, self._listener = name, listener
        self._demand = trio.Event()

    async def serve(self) -> None:
        sensor, listener = find_sensor(self._name), self._listener
        with listener.on_demand.added(lambda: self._demand.set()):
            while True:
                self._demand = trio.Event()
                if listener.wants_readings:
                    lux = await self._read_patiently(sensor)
                    reading = f"{lux:g} lux" if lux < LUX_MAX else "saturated"
                    listener.see(lux, f"{sensor.name}, {reading}")
                    wait_s: float = PERIOD_S
                else:
                    listener.see(None, f"{sensor.name}, not read while dark or with auto off")
                    wait_s = math.inf
                self.working()
                with trio.move_on_after(wait_s):
                    await self._demand.wait()

    def failed(self, problem: object) -> None:
        super().failed(problem)
        self._listener.see(None, str(problem))

    async def _read_patiently(self, sensor: Sensor) -> float:
        silence = "the light sensor does not answer; check its wiring"
        for _ in range(TRIES - 1):
            with suppress(HardwareError):
                return await self.in_a_thread(sensor.read_lux, silence)
            self.tried.set()
            await trio.sleep(PERIOD_S)
        return await self.in_a_thread(sensor.read_lux, silence)


def find_sensor(name: str | None, iio_folder: str = IIO_FOLDER) -> Sensor:
    """With no name, the only one. Raises HardwareError."""
    sensors = _light_sensors(iio_folder)
    if not sensors:
        raise HardwareError(
            f"{iio_folder} has no light sensor; check that its driver and device tree overlay "
            "are loaded"
        )
    found = [each for each in sensors if name is None or _answers_to(each, name)]
    if len(found) == 1:
        return found[0]
    names = ", ".join(_own_name(each, sensors) for each in found or sensors)
    if found:
        raise HardwareError(f"choose a light sensor with ambient.sensor; the names are {names}")
    raise HardwareError(f"no light sensor is named {name!r}; the names are {names}")


def sensor_names() -> list[str]:
    """One for each light sensor, as `ambient.sensor` takes it."""
    sensors = _light_sensors(IIO_FOLDER)
    return [_own_name(each, sensors) for each in sensors]


def _light_sensors(iio_folder: str) -> list[Sensor]:
    return list(filter(None, map(_light_sensor, sorted(glob.glob(f"{iio_folder}/*")))))


def _answers_to(sensor: Sensor, name: str) -> bool:
    return name.lower() in map(str.lower, (sensor.name, *sensor.aliases))


def _own_name(sensor: Sensor, sensors: list[Sensor]) -> str:
    """The most lasting of its names that no other sensor has."""
    for name in (sensor.name, *sensor.aliases):
        if sum(_answers_to(each, name) for each in sensors) == 1:
            break
    return name


def _light_sensor(folder: str) -> Sensor | None:
    paths = (f"{folder}/in_{channel}_{form}" for channel in CHANNELS for form in ("input", "raw"))
    if (path := next(filter(os.path.exists, paths), None)) is None:
        return None
    names = []
    for file_name in ("name", "label"):
        with suppress(OSError):  # Both are optional.
            names.append(_read(f"{folder}/{file_name}"))
    *_, parent, number = os.path.realpath(folder).split("/")
    name, *aliases = (names or [number]) + [parent, number]
    return Sensor(name, path, tuple(aliases))


def _read(path: str) -> str:
    with open(path, "rb", buffering=0) as file:
        return file.read(256).decode(errors="replace").strip()
