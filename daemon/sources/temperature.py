"""The temperature of the machine, from the kernel's thermal zones."""

import glob
import os
from contextlib import suppress
from dataclasses import dataclass

import trio

from wirelight import HardwareError
from wirelight.backends.linux.access import read_text
from wirelight.daemon.sources.fact import FactSource

CLASS = "/sys/class/thermal"
POLL_S = 5


@dataclass(eq=False)
class Temperature(FactSource):
    zone: str | None

    def read(self) -> float:
        return read_celsius(self.zone)

    async def serve(self) -> None:
        with self.reading_at_each_resume():
            while True:
                await self.read_and_tell()
                await trio.sleep(POLL_S)


def read_celsius(zone: str | None) -> float:
    """Of the zone with that `type` or folder, or else of the hottest. Raises HardwareError."""
    types = {each: read_text(f"{each}/type") for each in glob.glob(f"{CLASS}/thermal_zone*")}
    readings = []
    for folder, kind in types.items():
        if zone is None or zone.lower() in (kind.lower(), os.path.basename(folder)):
            with suppress(ValueError):  # The zone of a radio that is off cannot be read.
                readings.append(int(read_text(f"{folder}/temp")) / 1000)
    if not readings:
        zones = f"; the zones are {', '.join(sorted(types.values()))}" if types else ""
        which = f"{zone} gives no" if zone else "no thermal zone gives a"
        raise HardwareError(f"{which} temperature{zones}")
    return max(readings)
