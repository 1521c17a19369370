"""Whether the machine runs on its battery, and how full that is."""

import socket
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import trio

from wirelight import HardwareError
from wirelight.backends.linux import uevents
from wirelight.backends.linux.sysfs import SYSFS, Sysfs
from wirelight.daemon.sources.source import Feed, Source
from wirelight.daemon.system.machine import Machine

# A charger sends a uevent, but many gauges send none as they drain.
POLL_S = 30


class Power(NamedTuple):
    on_battery: bool
    # None if no battery tells.
    percent: float | None


@dataclass(frozen=True)
class Battery(Source[Power]):
    subject = "battery"

    def read(self, machine: Machine) -> Power:
        return read_power(machine.sysfs)

    async def follow(self, feed: Feed[Power]) -> None:
        with feed.machine.sysfs.listen() as listener:
            while True:
                feed.tell(await feed.in_a_thread(partial(self.read, feed.machine)))
                with trio.move_on_after(POLL_S):
                    await _wait_for_a_supply(listener)


async def _wait_for_a_supply(listener: socket.socket) -> None:
    while "power_supply" not in {each.get("SUBSYSTEM") for each in uevents.pending(listener)}:
        await trio.lowlevel.wait_readable(listener)


def _supplies(sysfs: Sysfs) -> tuple[list[str], list[str]]:
    """The folders of the machine's own batteries, and of its chargers."""
    # The scope of a mouse's or a game pad's battery is "Device".
    own = [
        each
        for each in sysfs.find("class/power_supply/*")
        if sysfs.text(f"{each}/scope") != "Device"
    ]
    stores = [each for each in own if sysfs.text(f"{each}/type") in ("Battery", "UPS")]
    batteries = [each for each in stores if sysfs.text(f"{each}/present") != "0"]
    return batteries, [each for each in own if each not in stores]


def has_battery() -> bool:
    return bool(_supplies(SYSFS)[0])


def read_power(sysfs: Sysfs) -> Power:
    """Raises HardwareError."""
    batteries, chargers = _supplies(sysfs)
    if not batteries and not chargers:
        raise HardwareError("/sys/class/power_supply has no battery or charger of this machine")
    online = {sysfs.text(f"{each}/online") for each in chargers} - {""}
    if online:
        is_unplugged = online == {"0"}
    else:  # A UPS hat often has no device for its mains.
        statuses = {sysfs.text(f"{each}/status") for each in batteries}
        is_unplugged = "Discharging" in statuses and "Charging" not in statuses
    return Power(is_unplugged and bool(batteries), _percent(sysfs, batteries))


def _percent(sysfs: Sysfs, batteries: list[str]) -> float | None:
    """Of all of them together, each by its size if all tell that in the same unit."""
    percents = {
        each: value for each in batteries if (value := _percent_of(sysfs, each)) is not None
    }
    if not percents:
        return None
    sizes = dict.fromkeys(percents, 1.0)
    for name in ("charge_full", "energy_full"):
        told = {each: _number(sysfs, f"{each}/{name}") or 0 for each in percents}
        sizes = told if all(told.values()) else sizes
    return sum(percents[each] * sizes[each] for each in percents) / sum(sizes.values())


def _percent_of(sysfs: Sysfs, battery: str) -> float | None:
    if (capacity := _number(sysfs, f"{battery}/capacity")) is not None:
        return capacity
    for unit in ("energy", "charge"):
        now, full = (_number(sysfs, f"{battery}/{unit}_{name}") for name in ("now", "full"))
        if now is not None and full:
            return 100 * now / full
    return None


def _number(sysfs: Sysfs, path: str) -> float | None:
    return int(text) if (text := sysfs.text(path)).isdecimal() else None
