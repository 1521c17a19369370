"""The light around the machine."""

from functools import partial
from typing import NamedTuple

import trio

from wirelight import HardwareError
from wirelight.backends.linux.sysfs import SYSFS
from wirelight.daemon.sources.iio import Sensor, find_sensor, names_of_sensors
from wirelight.daemon.sources.lux import LUX_MAX, Readings
from wirelight.daemon.sources.source import Feed, Source, value_or_error
from wirelight.daemon.system.machine import Machine

PERIOD_S = 1
# A light sensor counts as failed only after this many failed reads in a row.
TRIES = 3


class Illuminance(NamedTuple):
    # The light sensor's filtered reading. It is None while the sensor warms up or is not polled.
    lux: float | None
    # Whether `lux` rests on so many readings that one bad reading cannot have made it.
    is_sure: bool
    # The sensor's name and its latest reading, in words.
    words: str


class Light(Source[Illuminance]):
    """The light sensor of this name, or else the only one. It is polled only while needed."""

    def __init__(self, sensor: str | None) -> None:
        self.sensor = sensor

    @property
    def subject(self) -> str:
        return f"light sensor {self.sensor}" if self.sensor else "light sensor"

    def read(self, machine: Machine) -> Illuminance:
        sensor = find_sensor(self.sensor, machine.sysfs)
        lux = sensor.read_lux()
        return Illuminance(lux, False, _words(sensor, lux))

    async def follow(self, feed: Feed[Illuminance]) -> None:
        sensor = await feed.in_a_thread(partial(find_sensor, self.sensor, feed.machine.sysfs))
        if not feed.is_wanted:
            words = f"{sensor.name}, not read while dark or with auto off"
            feed.tell(Illuminance(None, False, words))
            await trio.sleep_forever()  # The Feed restarts this when a backlight wants readings.
        readings, failures = Readings(), 0
        while True:
            lux = await feed.in_a_thread(lambda: value_or_error(sensor.read_lux))
            if isinstance(lux, HardwareError):
                failures += 1
                if failures == TRIES:
                    raise lux
                feed.tried.set()  # The daemon's start does not wait for the sensor's retries.
            else:
                failures = 0
                readings.add(lux, trio.current_time())
                feed.tell(Illuminance(readings.lux, readings.are_enough, _words(sensor, lux)))
            await trio.sleep(PERIOD_S)


def sensor_names() -> list[str]:
    """One name for each of this machine's light sensors, as `ambient.sensor` takes it."""
    return names_of_sensors(SYSFS)


def _words(sensor: Sensor, lux: float) -> str:
    return f"{sensor.name}, {lux:g} lux" if lux < LUX_MAX else f"{sensor.name}, saturated"
