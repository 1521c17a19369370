"""What the daemon uses of evdev's class, on a socket, and as strict as the kernel's evdev."""

import errno
import itertools
import os
import socket
from contextlib import suppress

from evdev import AbsInfo, InputEvent
from evdev import ecodes as e

from wirelight.daemon.system.input_devices import EVENT, Abilities

NUMBERS = itertools.count()
TOUCH = {"kinds": {e.EV_KEY, e.EV_ABS}, "keys": {e.BTN_TOUCH}, "axes": {e.ABS_X}}
DEVICES = {
    "keyboard": {"kinds": {e.EV_KEY}, "keys": {e.KEY_A}},
    "power button": {"kinds": {e.EV_KEY}, "keys": {e.KEY_POWER}},
    "mouse": {"kinds": {e.EV_KEY, e.EV_REL}, "keys": {e.BTN_LEFT}},
    "joystick": {"kinds": {e.EV_KEY, e.EV_ABS}, "keys": {e.BTN_TRIGGER}, "axes": {e.ABS_X}},
    "touch": TOUCH,
    "jack": {"kinds": {e.EV_SW}, "switches": {e.SW_VIDEOOUT_INSERT}},
    "lid": {"kinds": {e.EV_SW}, "switches": {e.SW_LID}},
    "vc4-hdmi-0": {
        "kinds": {e.EV_SYN, e.EV_KEY, e.EV_REL, e.EV_MSC, e.EV_REP},
        "keys": {e.KEY_OK},
        "properties": {e.INPUT_PROP_POINTING_STICK},
    },
}


def refusal(number):
    return OSError(number, os.strerror(number))


class InputDevice:
    """The device itself. `seen` is its state as an application has been told it."""

    def __init__(self, name, links=(), **abilities):
        """A name that is not in DEVICES needs its `abilities`."""
        sets = ((abilities or DEVICES[name]).get(field, set()) for field in Abilities._fields[:5])
        self.abilities = Abilities(*sets, name, tuple(links))
        self.state = {(e.EV_ABS, axis): 128 for axis in self.abilities.axes}
        self.seen, self.taps_seen = dict(self.state), 0
        self.place = f"input{next(NUMBERS)}"
        self.clients, self.grabber, self.is_gone = [], None, False

    @property
    def held(self):
        return [code for (kind, code), value in self.state.items() if kind == e.EV_KEY and value]

    @property
    def grabbed(self):
        return self.grabber in self.clients

    def grab_by_another(self, grabs=True):
        self.grabber = "another" if grabs else None

    def open(self):
        self.clients.append(Client(self))
        return self.clients[-1]

    def unplug(self):
        self.is_gone = True
        for client in self.clients:
            client.kernel.close()

    def send(self, kind, code, value):
        if kind != e.EV_REL:
            if self.state.get((kind, code), 0) == value:
                return  # The kernel sends no value that repeats the last one.
            self.state[kind, code] = value
        if self.grabber is None:
            self.seen[kind, code] = value
            self.taps_seen += (kind, value) == (e.EV_KEY, 1)
        for client in self.clients:
            if self.grabber in (None, client):
                client.kernel.send(EVENT.pack(0, 0, kind, code, value))

    def repeat(self, code):
        """As the kernel does for a key that is held, on a device with EV_REP."""
        for client in self.clients:
            client.kernel.send(EVENT.pack(0, 0, e.EV_KEY, code, 2))

    def press(self, value=1, x=None):
        if x is not None:
            self.send(e.EV_ABS, e.ABS_X, x)
        self.send(e.EV_KEY, min(self.abilities.keys), value)

    def tap(self, x=None):
        self.press(1, x)
        self.press(0)


class Client:
    """One open descriptor of it."""

    def __init__(self, device):
        self.device = device
        self.kernel, self._user = socket.socketpair()
        self.kernel.setblocking(False)
        self._user.setblocking(False)
        self._user.send(
            EVENT.pack(0, 0, e.EV_SYN, 0, 0)
        )  # Unread, it makes an unplugging an error.
        self.fd = self._user.fileno()

    def close(self):
        self.device.clients.remove(self)
        if self.device.grabber is self:
            self.device.grabber = None
        self.kernel.close()
        self._user.close()
        self.fd = -1

    def _ioctl(self):
        if self.fd < 0 or self.device.is_gone:
            raise refusal(errno.ENODEV)
        # What was written to the descriptor has been injected by now.
        with suppress(BlockingIOError):
            for _, _, kind, code, value in EVENT.iter_unpack(self.kernel.recv(65536)):
                if kind != e.EV_SYN:
                    self.device.send(kind, code, value)
        self._user.send(EVENT.pack(0, 0, e.EV_SYN, 0, 0))

    def _unread(self):
        with suppress(BlockingIOError):
            return list(EVENT.iter_unpack(self._user.recv(65536)))
        return []

    def read_one(self):
        with suppress(BlockingIOError):
            if data := self._user.recv(EVENT.size):
                return InputEvent(*EVENT.unpack(data))
        return None

    def active_keys(self):
        self._ioctl()
        for event in self._unread():  # The answer replaces the key events that are still queued.
            if event[2] != e.EV_KEY:
                self.kernel.send(EVENT.pack(*event))
        return self.device.held

    def pass_only(self, kind, codes):
        """Every event passes, and the daemon must not rely on the filter."""

    def is_switch_on(self, switch):
        if self.fd < 0 or self.device.is_gone:
            raise refusal(errno.ENODEV)
        return bool(self.device.state.get((e.EV_SW, switch)))

    def absinfo(self, axis):
        self._ioctl()
        return AbsInfo(self.device.state[e.EV_ABS, axis], 0, 255, 0, 0, 0)

    def grab(self):
        self._ioctl()
        if self.device.grabber:
            raise refusal(errno.EBUSY)
        self.device.grabber = self

    def ungrab(self):
        self._ioctl()
        if self.device.grabber is not self:
            raise refusal(errno.EINVAL)
        self.device.grabber = None
