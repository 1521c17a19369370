"""Keep a touch screen's events from every other reader, and give it back as they last saw it."""

import fcntl
import os
import struct
from array import array
from contextlib import suppress

from evdev.ecodes import (
    ABS_MT_POSITION_X,
    ABS_MT_SLOT,
    ABS_MT_TRACKING_ID,
    ABS_X,
    BTN_TOOL_FINGER,
    BTN_TOUCH,
    EV_ABS,
    EV_SYN,
    INPUT_PROP_DIRECT,
    INPUT_PROP_POINTER,
    SYN_REPORT,
)

from wirelight.daemon.frontends.input.watcher import GONE, Abilities, Device

# From <linux/input.h>. An event is a time, a kind, a code and a value.
EVENT = struct.Struct("LLHHi")
EVIOCGMTSLOTS, IOCTL_SIZE_SHIFT = 0x8000450A, 16
NO_CONTACT = -1

# By slot and axis. An axis that is not multi-touch has the slot None.
Positions = dict[tuple[int | None, int], int]


def is_touch_screen(abilities: Abilities) -> bool:
    """Older drivers give no property, and then only a touchpad tells of a hovering finger."""
    if abilities.axes.isdisjoint((ABS_X, ABS_MT_POSITION_X)):
        return False
    is_pad = INPUT_PROP_POINTER in abilities.properties or BTN_TOOL_FINGER in abilities.keys
    return INPUT_PROP_DIRECT in abilities.properties or (BTN_TOUCH in abilities.keys and not is_pad)


class TouchScreen:
    """A grab begins and ends only between touches, so that nobody sees half of one.

    It belongs to the descriptor, which is never in systemd's store. So it ends with the process.
    """

    def __init__(self, device: Device, abilities: Abilities) -> None:
        self.grabbed = False
        self._device = device
        self._axes = abilities.axes
        self._last_seen: Positions = {}

    def hide(self, hidden: bool) -> None:
        """Call it again after each event, since a touch puts a change off."""
        # Another program may have grabbed it, or it may have just been unplugged.
        with suppress(*GONE):
            if hidden == self.grabbed or self._is_touched():
                return
            if hidden:
                self._last_seen = self._positions()
                self._device.grab()
            else:
                with suppress(OSError):  # The device may be open for reading only.
                    self._restore(self._last_seen)
                self._device.ungrab()
            self.grabbed = hidden

    def _is_touched(self) -> bool:
        contacts = set(self._by_slot(ABS_MT_TRACKING_ID))
        return BTN_TOUCH in self._device.active_keys() or bool(contacts - {NO_CONTACT})

    def _restore(self, seen: Positions) -> None:
        """Undo the hidden touch while the events still reach only us.

        The kernel sends no value that repeats the last one. So a touch in line with the hidden one
        would come without that coordinate, and land where the touch before both did.
        """
        now = self._positions()
        if now == seen:
            return
        events = []
        for (slot, axis), value in seen.items():
            if slot is not None:
                events.append((ABS_MT_SLOT, slot))
            events.append((axis, value))
        if (seen_slot := seen.get((None, ABS_MT_SLOT))) is not None:
            # The kernel counts a slot as told only once something has changed in it.
            events += [(ABS_MT_SLOT, seen_slot), (ABS_MT_TRACKING_ID, 0)]
            events += [(ABS_MT_TRACKING_ID, NO_CONTACT), (ABS_MT_SLOT, now[None, ABS_MT_SLOT])]
        data = b"".join(EVENT.pack(0, 0, EV_ABS, axis, value) for axis, value in events)
        # In one write, so that a crash cannot leave that made-up contact behind.
        os.write(self._device.fd, data + EVENT.pack(0, 0, EV_SYN, SYN_REPORT, 0))

    def _positions(self) -> Positions:
        positions: Positions = {}
        for axis in self._axes:
            if axis <= ABS_MT_SLOT:
                positions[None, axis] = self._device.absinfo(axis).value
            else:
                positions |= {(slot, axis): each for slot, each in enumerate(self._by_slot(axis))}
        return positions

    def _by_slot(self, axis: int) -> list[int]:
        if ABS_MT_SLOT not in self._axes:  # The kernel then keeps no multi-touch value.
            return []
        request = array("i", [axis] * (self._device.absinfo(ABS_MT_SLOT).max + 2))
        size = len(request) * request.itemsize
        fcntl.ioctl(self._device.fd, EVIOCGMTSLOTS | size << IOCTL_SIZE_SHIFT, request)
        return list(request[1:])
