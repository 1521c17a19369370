"""Keep a touch screen's events from every other reader, and give it back as they last saw it."""

import math
import os
from contextlib import suppress

import trio
from evdev.ecodes import (
    ABS_MT_POSITION_X,
    ABS_MT_SLOT,
    ABS_MT_TRACKING_ID,
    ABS_X,
    BTN_LEFT,
    BTN_TOOL_FINGER,
    BTN_TOUCH,
    EV_ABS,
    EV_SYN,
    INPUT_PROP_DIRECT,
    INPUT_PROP_POINTER,
    SYN_REPORT,
)

from wirelight.daemon.system.input_devices import EVENT, GONE, Abilities, InputDevice

# The tracking id of a multi-touch slot that has no finger.
NO_CONTACT = -1
# Some resistive screens report a touch as a mouse button.
TOUCH_BUTTONS = {BTN_TOUCH, BTN_LEFT}
# The grab outlasts the waking touch by this much, to swallow the second half of a double tap.
DOUBLE_TAP_S = 0.3
# Once the screen is lit, the grab ends after this long even if a finger seems to be down, since
# some touch screens fail to report that it has lifted.
GRAB_MAX_S = 3

# The value of each axis, by slot and axis. An axis that is not multi-touch has the slot None.
Positions = dict[tuple[int | None, int], int]


def is_touch_screen(abilities: Abilities) -> bool:
    """Tells a touch screen from a touchpad, even if an old driver omits INPUT_PROP_DIRECT."""
    if abilities.axes.isdisjoint((ABS_X, ABS_MT_POSITION_X)):
        return False
    is_pad = INPUT_PROP_POINTER in abilities.properties or BTN_TOOL_FINGER in abilities.keys
    has_a_touch_button = not TOUCH_BUTTONS.isdisjoint(abilities.keys)
    return INPUT_PROP_DIRECT in abilities.properties or (has_a_touch_button and not is_pad)


class TouchScreen:
    """Grabs a touch screen while it is dark, so that no tap presses a button that nobody sees.

    While a device is grabbed, the kernel sends its events to us alone. A grab begins and ends
    between touches, so that no program sees half of a touch. It belongs to the descriptor, which
    is never in systemd's store, so it ends with the process.
    """

    def __init__(self, device: InputDevice, abilities: Abilities) -> None:
        self.grabbed = False
        # Whether the touch screen has been touched since we grabbed it.
        self._was_tapped = False
        self._device = device
        self._axes = abilities.axes
        # The touch screen's axes as other programs last saw them, before we grabbed it.
        self._last_seen: Positions = {}
        # The earliest time at which our grab of the touch screen may end, and the latest.
        self._release_from = self._release_by = math.inf

    def note_a_tap(self) -> None:
        self._was_tapped = True

    def hide(self, hidden: bool) -> float:
        """Grabs or releases the touch screen, once no program would see half of a touch.

        It must be called again after each event, and at the time that it returns.
        """
        # Another program may have grabbed the screen, or it may have just been unplugged.
        with suppress(*GONE):
            if self.grabbed and not hidden:
                return self._release_when_due()
            self._release_from = self._release_by = math.inf
            if hidden and not self.grabbed and not self.is_touched():
                self._last_seen = self._positions()
                self._device.grab()
                self.grabbed, self._was_tapped = True, False
        return math.inf

    def is_touched(self) -> bool:
        contacts = set(self._by_slot(ABS_MT_TRACKING_ID)) - {NO_CONTACT}
        return bool(contacts or TOUCH_BUTTONS.intersection(self._device.active_keys()))

    def _release_when_due(self) -> float:
        now, is_touched = trio.current_time(), self.is_touched()
        due_at = self._release_by = min(self._release_by, now + GRAB_MAX_S)
        if not is_touched:
            wait_s = DOUBLE_TAP_S if self._was_tapped else 0
            self._release_from = min(self._release_from, now + wait_s)
            due_at = min(due_at, self._release_from)
        if now < due_at:
            return due_at
        # The touch axes are not restored under a finger that is still down, as that fakes a touch.
        if not is_touched:
            with suppress(OSError):  # The device may be open for reading only.
                self._restore(self._last_seen)
        self._device.ungrab()
        self.grabbed = False
        return math.inf

    def _restore(self, seen: Positions) -> None:
        """Restores the touch axes that other programs last saw, while our grab hides that.

        The kernel sends no value that repeats the last one. So if the next touch had the same x or
        y as the swallowed one, programs would not be told it, and would use an older value.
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
            # The kernel passes on a change of multi-touch slot only with an event, so a touch is
            # faked.
            events += [(ABS_MT_SLOT, seen_slot), (ABS_MT_TRACKING_ID, 0)]
            events += [(ABS_MT_TRACKING_ID, NO_CONTACT), (ABS_MT_SLOT, now[None, ABS_MT_SLOT])]
        data = b"".join(EVENT.pack(0, 0, EV_ABS, axis, value) for axis, value in events)
        # All events go in one write, so that a crash cannot leave our faked touch pressed.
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
        if ABS_MT_SLOT not in self._axes:  # The device keeps no values by finger.
            return []
        return self._device.values_by_slot(axis)
