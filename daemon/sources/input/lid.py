"""Whether the lid is closed. If there are several switches, all of them must say so."""

from contextlib import closing, suppress

import trio
from evdev.ecodes import EV_SW, EV_SYN, SW_LID

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal
from wirelight.daemon.sources.input.watcher import InputWatcher
from wirelight.daemon.sources.source import Feed
from wirelight.daemon.system.input_devices import GONE, Abilities
from wirelight.daemon.system.machine import Machine

NO_LID = "no input device has a lid's switch"


class LidSwitches(InputWatcher):
    """Reads every input device with a lid's switch, and reports whether all say closed."""

    def __init__(self, feed: Feed[bool]) -> None:
        super().__init__(feed.subject, feed.machine)
        self._feed = feed

    def wants(self, abilities: Abilities) -> bool:
        return SW_LID in abilities.switches

    async def follow(self, place: str) -> None:
        device = self.followed[place].device
        device.pass_only(EV_SYN, [EV_SW])
        while True:
            await trio.lowlevel.wait_readable(device.fd)
            while device.read_one():
                pass  # The events are dropped, since the switch's state is asked for afresh.
            self.on_devices()

    def on_devices(self) -> None:
        closed = []
        for device, _ in self.followed.values():
            with suppress(*GONE):
                closed.append(device.is_switch_on(SW_LID))
        self._feed.tell(all(closed) if closed else self.refusal or HardwareError(NO_LID))


def is_closed(machine: Machine) -> bool:
    """Opens each lid's switch just long enough to read it. Raises HardwareError."""
    closed = []
    for _, path, abilities in machine.input_devices():
        if SW_LID in abilities.switches:
            try:
                with closing(machine.open_input_device(path)) as device:
                    closed.append(device.is_switch_on(SW_LID))
            except OSError as error:
                raise refusal(path, error) from None
    if not closed:
        raise HardwareError(NO_LID)
    return all(closed)
