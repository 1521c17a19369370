"""A touch screen made with uinput, and an application that reads it."""

import errno
import os
from collections import defaultdict

from evdev import AbsInfo, InputDevice, UInput
from evdev import ecodes as e

from support.programs import wait_for

POSITION = AbsInfo(0, 0, 1000, 0, 0, 0)
SINGLE_TOUCH = [(e.ABS_X, POSITION), (e.ABS_Y, POSITION)]
MULTI_TOUCH = [
    (e.ABS_MT_SLOT, AbsInfo(0, 0, 4, 0, 0, 0)),
    (e.ABS_MT_TRACKING_ID, AbsInfo(0, 0, 65535, 0, 0, 0)),
    (e.ABS_MT_POSITION_X, POSITION),
    (e.ABS_MT_POSITION_Y, POSITION),
]


def plug_in(abilities, properties=(), name="test device"):
    device = UInput(abilities, name=name, input_props=list(properties))
    wait_for(lambda: os.stat(device.device.path).st_gid, "udev")
    return device


def is_grabbed(device):
    """Whether another program has the device to itself. Only trying to grab it can tell."""
    try:
        with device.grab_context():
            return False
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        return True


class TouchScreen:
    """As a capacitive panel's driver reports, or without `multi` as an old resistive one's."""

    def __init__(self, multi=True, button=e.BTN_TOUCH):
        self._button = button
        abilities = {e.EV_KEY: [button], e.EV_ABS: SINGLE_TOUCH + MULTI_TOUCH * multi}
        self._uinput = plug_in(abilities, [e.INPUT_PROP_DIRECT] * multi)
        self.path = self._uinput.device.path
        self._fingers, self._contacts = set(), 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._uinput.close()

    def press(self, x, y, finger=0):
        """Or move, if that finger is down. The kernel drops the axes that a screen lacks."""
        self._contacts += finger not in self._fingers
        contact = {} if finger in self._fingers else {e.ABS_MT_TRACKING_ID: self._contacts}
        self._fingers.add(finger)
        position = {e.ABS_MT_POSITION_X: x, e.ABS_MT_POSITION_Y: y, e.ABS_X: x, e.ABS_Y: y}
        self._report(finger, contact | position)

    def lift(self, finger=0):
        self._fingers.remove(finger)
        self._report(finger, {e.ABS_MT_TRACKING_ID: -1})

    def tap(self, x, y):
        self.press(x, y)
        self.lift()

    def _report(self, finger, axes):
        for axis, value in {e.ABS_MT_SLOT: finger, **axes}.items():
            self._uinput.write(e.EV_ABS, axis, value)
        self._uinput.write(e.EV_KEY, self._button, bool(self._fingers))
        self._uinput.syn()


class Application:
    """It knows only what the events tell it, as a compositor does."""

    def __init__(self, screen):
        self.device = InputDevice(screen.path)
        self._multi = e.ABS_MT_SLOT in dict(self.device.capabilities()[e.EV_ABS])
        self._slot, self._values = 0, defaultdict(int)

    def frames(self):
        """Since the last call: for each report, where each finger is."""
        frames = []
        while event := self.device.read_one():
            if event.type == e.EV_SYN:
                frames.append(self._fingers())
            elif event.code == e.ABS_MT_SLOT:
                self._slot = event.value
            elif event.code in dict(MULTI_TOUCH):
                self._values[self._slot, event.code] = event.value
            else:
                self._values[event.code] = event.value
        return frames

    def _fingers(self):
        values = self._values
        if not self._multi:
            is_down = values[e.BTN_TOUCH] or values[e.BTN_LEFT]
            return {0: (values[e.ABS_X], values[e.ABS_Y])} if is_down else {}
        return {
            slot: (values[slot, e.ABS_MT_POSITION_X], values[slot, e.ABS_MT_POSITION_Y])
            for slot in range(5)
            if values[slot, e.ABS_MT_TRACKING_ID] > 0
        }
