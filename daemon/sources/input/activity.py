"""Tell a person's input from a device's noise. No key's code is kept or passed on."""

import os
from contextlib import suppress
from enum import IntEnum

from evdev.ecodes import (
    ABS_MT_SLOT,
    ABS_MT_TRACKING_ID,
    ABS_X,
    ABS_Y,
    ABS_Z,
    EV_ABS,
    EV_KEY,
    EV_REL,
    EV_SW,
    INPUT_PROP_ACCELEROMETER,
    REL_X,
    REL_Y,
    SW_LID,
)

from wirelight.daemon.system.input_devices import EVENT, Abilities, InputDevice

# The kinds of input event that a person makes. Programs make others, such as a keyboard's LEDs.
FROM_A_USER = (EV_KEY, EV_REL, EV_ABS, EV_SW)
# An input device's axis counts as moved once it has shifted by this share of its range.
MOVEMENT_SHARE = 0.02
READ_BYTES = 512 * EVENT.size


class Activity(IntEnum):
    """What a person did at an input device. Of several events, the highest value counts."""

    NONE = 0
    # A key repeats or is let go.
    RELEASE = 1
    MOVE = 2
    # A key, a button or a finger goes down, or a lid opens.
    PRESS = 3


def is_worked_by_hand(abilities: Abilities) -> bool:
    """Whether a person operates the device, unlike a jack's switch or an accelerometer."""
    # Older drivers do not mark an accelerometer as one, and show it as three axes with no key.
    bare_axes = abilities.axes == {ABS_X, ABS_Y, ABS_Z} and not abilities.keys
    if bare_axes or INPUT_PROP_ACCELEROMETER in abilities.properties:
        return False
    return abilities.has_movement or bool(abilities.keys) or SW_LID in abilities.switches


def _jitter_of(axis_span: int) -> float:
    """The largest change of an input axis that is noise. A D-pad's three values have none."""
    return max(axis_span * MOVEMENT_SHARE, 1) if axis_span > 2 else 0


class ActivityReader:
    """Reads one device's events, and says only whether a person made any of them."""

    def __init__(self, device: InputDevice, abilities: Abilities) -> None:
        self._fd = device.fd
        axes = {axis: device.absinfo(axis) for axis in abilities.axes if axis < ABS_MT_SLOT}
        self._positions = {axis: info.value for axis, info in axes.items()}
        self._jitter = {axis: _jitter_of(info.max - info.min) for axis, info in axes.items()}
        # How far a mouse has moved along each axis since its movement last counted.
        self._travel = {REL_X: 0, REL_Y: 0}

    def read(self) -> Activity:
        activity = Activity.NONE
        with suppress(BlockingIOError):
            while data := os.read(self._fd, READ_BYTES):
                for _, _, kind, code, value in EVENT.iter_unpack(data):
                    activity = max(activity, self._judge(kind, code, value))
        return activity

    def _judge(self, kind: int, code: int, value: int) -> Activity:
        if kind == EV_KEY:
            return Activity.PRESS if value == 1 else Activity.RELEASE
        if kind == EV_SW:
            return Activity.PRESS if code == SW_LID and not value else Activity.NONE
        if kind == EV_ABS and code == ABS_MT_TRACKING_ID:
            return Activity.PRESS if value >= 0 else Activity.RELEASE
        if kind == EV_ABS and code in self._positions:
            if abs(value - self._positions[code]) <= self._jitter[code]:
                return Activity.NONE
            self._positions[code] = value
        elif kind == EV_REL and code in self._travel:  # A mouse jitters too, but a wheel does not.
            self._travel[code] += value
            if abs(self._travel[code]) <= 1:
                return Activity.NONE
            self._travel[code] = 0
        return Activity.MOVE if kind in FROM_A_USER else Activity.NONE
