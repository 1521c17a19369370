"""Whether the machine runs on its battery, and how full that is.

Chargers and batteries often disagree. A charger may have no driver, a USB port may stay online
with nothing in it, and a weak charger lets the battery drain. So, as in UPower, a battery that says
that it is charging or discharging is believed, and the chargers decide only where it does not.
"""

import math
import os
import socket
from functools import partial
from typing import NamedTuple

import trio

from wirelight import HardwareError
from wirelight.backends.linux import uevents
from wirelight.backends.linux.sysfs import SYSFS, Sysfs
from wirelight.daemon.sources.source import Feed, Source
from wirelight.daemon.system.machine import Machine

# Batteries are polled, since many fuel gauges send no uevent as they drain.
POLL_S = 30
# A battery's fuel gauge notices a plug some time after the charger's uevent, so it is read again
# this much later.
GAUGE_LAG_S = 3
# A battery that is at least this full may rest or drain a little while it is plugged in.
NEARLY_FULL_PERCENT = 90
# A weak charger may keep up only while the screen is dim, so a rule that dims on battery would end
# itself at once. Once a charger has fallen behind, the machine counts as on battery for at least
# this long.
WEAK_CHARGER_HOLD_S = 60
# These entries of /sys/class/power_supply look like chargers, but are outputs that a battery feeds.
OUTPUTS = {"ip5xxx-boost"}


class Power(NamedTuple):
    """The machine's power, from all batteries and chargers. A field is None if none tells it."""

    on_battery: bool | None
    percent: float | None
    # The names of the chargers that say that they have power.
    online_chargers: tuple[str, ...]


class Charger(NamedTuple):
    name: str
    is_mains: bool
    is_online: bool


class Battery(Source[Power]):
    """The battery with this name in /sys/class/power_supply, or else all of the machine's own."""

    def __init__(self, name: str | None) -> None:
        self.name = name

    @property
    def subject(self) -> str:
        return f"battery {self.name}" if self.name else "battery"

    def read(self, machine: Machine) -> Power:
        return read_power(machine.sysfs, self.name)

    async def follow(self, feed: Feed[Power]) -> None:
        hold, wait_s = WeakChargerHold(), POLL_S
        with feed.machine.sysfs.listen() as listener:
            while True:
                power = await feed.in_a_thread(partial(self.read, feed.machine))
                feed.tell(hold.steadied(power))
                with trio.move_on_after(wait_s) as wait:
                    await _wait_for_a_supply(listener)
                wait_s = POLL_S if wait.cancelled_caught else GAUGE_LAG_S


class WeakChargerHold:
    """Keeps a battery that flips between charging and discharging from making the light flicker."""

    def __init__(self) -> None:
        self._last: Power | None = None
        self._on_battery_until = -math.inf

    def steadied(self, power: Power) -> Power:
        last, now = self._last, trio.current_time()
        self._last = power
        if last is None or not power.online_chargers:
            self._on_battery_until = -math.inf
        elif power.online_chargers != last.online_chargers:
            self._on_battery_until = -math.inf  # Another charger may well be strong enough.
        elif power.on_battery and not last.on_battery:
            self._on_battery_until = now + WEAK_CHARGER_HOLD_S
        return power._replace(on_battery=True) if now < self._on_battery_until else power


def has_battery() -> bool:
    return bool(_own_batteries(SYSFS))


def read_power(sysfs: Sysfs, battery_name: str | None = None) -> Power:
    """Reads the batteries and the chargers in sysfs. Raises HardwareError."""
    batteries = [_named_battery(sysfs, battery_name)] if battery_name else _own_batteries(sysfs)
    chargers = _chargers(sysfs)
    if not batteries and not chargers:
        raise HardwareError("/sys/class/power_supply has no battery or charger of this machine")
    online = tuple(each.name for each in chargers if each.is_online)
    if not batteries:
        return Power(False, None, online)
    statuses = {sysfs.text(f"{each}/status") for each in batteries}
    percent = _percent(sysfs, batteries)
    return Power(_is_on_battery(statuses, percent, chargers), percent, online)


def _is_on_battery(
    statuses: set[str], percent: float | None, chargers: list[Charger]
) -> bool | None:
    is_nearly_full = percent is not None and percent >= NEARLY_FULL_PERCENT
    if "Charging" in statuses:
        return False
    if "Discharging" in statuses:
        # A USB port can stay online with nothing in it, so it counts only where there is no mains.
        trusted = [each for each in chargers if each.is_mains] or chargers
        return not (is_nearly_full and any(each.is_online for each in trusted))
    if statuses == {"Full"} and is_nearly_full:
        return False  # The battery is kept full, perhaps by a charger with no driver.
    if chargers:
        return not any(each.is_online for each in chargers)
    return False if statuses <= {"Full", "Not charging"} else None


async def _wait_for_a_supply(listener: socket.socket) -> None:
    while "power_supply" not in {each.get("SUBSYSTEM") for each in uevents.pending(listener)}:
        await trio.lowlevel.wait_readable(listener)


def _is_a_battery(sysfs: Sysfs, folder: str) -> bool:
    return sysfs.text(f"{folder}/type") in ("Battery", "UPS")


def _is_the_machines_own(sysfs: Sysfs, folder: str) -> bool:
    """Whether a supply powers the machine. A mouse's battery has the scope "Device"."""
    return sysfs.text(f"{folder}/scope") != "Device"


def _present_batteries(sysfs: Sysfs) -> list[str]:
    batteries = [each for each in sysfs.find("class/power_supply/*") if _is_a_battery(sysfs, each)]
    return [each for each in batteries if sysfs.text(f"{each}/present") != "0"]


def _own_batteries(sysfs: Sysfs) -> list[str]:
    return [each for each in _present_batteries(sysfs) if _is_the_machines_own(sysfs, each)]


def _named_battery(sysfs: Sysfs, name: str) -> str:
    """The sysfs folder of the battery with this name. Raises HardwareError."""
    folders = {os.path.basename(each): each for each in _present_batteries(sysfs)}
    for each, folder in folders.items():
        if each.lower() == name.lower():
            return folder
    choices = f"the batteries are {', '.join(folders)}" if folders else "this machine has none"
    raise HardwareError(f"no battery is named {name!r}; {choices}")


def _chargers(sysfs: Sysfs) -> list[Charger]:
    """The machine's own chargers that tell whether they have power."""
    chargers = []
    for folder in sysfs.find("class/power_supply/*"):
        name = os.path.basename(folder)
        if name in OUTPUTS or _is_a_battery(sysfs, folder):
            continue
        if _is_the_machines_own(sysfs, folder) and (online := sysfs.text(f"{folder}/online")):
            chargers.append(Charger(name, sysfs.text(f"{folder}/type") == "Mains", online != "0"))
    return chargers


def _percent(sysfs: Sysfs, batteries: list[str]) -> float | None:
    """The batteries' joint charge, weighted by their sizes if all give those in one unit."""
    percents = {
        each: value for each in batteries if (value := _percent_of(sysfs, each)) is not None
    }
    if not percents:
        return None
    for name in ("energy_full", "charge_full"):
        sizes = {each: _number(sysfs, f"{each}/{name}") or 0 for each in percents}
        if all(sizes.values()):
            return sum(percents[each] * sizes[each] for each in percents) / sum(sizes.values())
    return sum(percents.values()) / len(percents)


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
