"""The temperature of the machine, from the kernel's thermal zones."""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import trio

from wirelight import HardwareError
from wirelight.daemon.sources.source import Feed, Source
from wirelight.daemon.system.machine import Machine

POLL_S = 5


@dataclass(frozen=True)
class Temperature(Source[float]):
    """In °C: that of the zone with this `type` or folder, or else that of the hottest."""

    zone: str | None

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
        if not readings:
            zones = f"; the zones are {', '.join(sorted(types.values()))}" if types else ""
            which = f"{zone} gives no" if zone else "no thermal zone gives a"
            raise HardwareError(f"{which} temperature{zones}")
        return max(readings)

    async def follow(self, feed: Feed[float]) -> None:
        while True:
            feed.tell(await feed.in_a_thread(partial(self.read, feed.machine)))
            await trio.sleep(POLL_S)
