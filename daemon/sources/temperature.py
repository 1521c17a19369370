"""The temperature of the machine, from the kernel's thermal zones."""

import os
from contextlib import suppress
from functools import partial

import trio

from wirelight import HardwareError
from wirelight.daemon.sources.lux import median
from wirelight.daemon.sources.source import Feed, Source, value_or_error
from wirelight.daemon.system.machine import Machine

POLL_S = 5
# The temperature is the median of so many readings, so that one wrong reading changes nothing.
READINGS = 3
# The first temperatures are read this soon, since one counts alone until a median can be had.
FIRST_POLLS_S = 0.5
# A temperature outside this range is a driver's error code or garbage, and counts as missing.
LOWEST_CELSIUS, HIGHEST_CELSIUS = -100, 300


class Temperature(Source[float]):
    """The °C of the thermal zone whose `type` or folder has this name, or else of the hottest."""

    def __init__(self, zone: str | None) -> None:
        self.zone = zone

    @property
    def subject(self) -> str:
        return f"temperature at {self.zone}" if self.zone else "temperature"

    def read(self, machine: Machine) -> float:
        sysfs, zone = machine.sysfs, self.zone
        folders = sysfs.find("class/thermal/thermal_zone*")
        types = {folder: sysfs.text(f"{folder}/type") for folder in folders}
        readings = []
        for folder, kind in types.items():
            if zone is None or zone.lower() in (kind.lower(), os.path.basename(folder)):
                with suppress(OSError, ValueError):  # A zone that is powered down cannot be read.
                    readings.append(int(sysfs.read(f"{folder}/temp")) / 1000)
        readings = [each for each in readings if LOWEST_CELSIUS <= each <= HIGHEST_CELSIUS]
        if not readings:
            zones = f"; the zones are {', '.join(sorted(types.values()))}" if types else ""
            which = f"{zone} gives no" if zone else "no thermal zone gives a"
            raise HardwareError(f"{which} temperature{zones}")
        return max(readings)

    async def follow(self, feed: Feed[float]) -> None:
        latest: list[float] = []
        read, has_just_failed = partial(self.read, feed.machine), False
        while True:
            celsius = await feed.in_a_thread(lambda: value_or_error(read))
            if isinstance(celsius, HardwareError):
                if has_just_failed or not latest:
                    raise celsius
                has_just_failed = True  # One failed read is tolerated.
            else:
                latest, has_just_failed = [*latest, celsius][-READINGS:], False
                feed.tell(median(latest) if len(latest) == READINGS else latest[0])
            await trio.sleep(POLL_S if len(latest) == READINGS else FIRST_POLLS_S)
