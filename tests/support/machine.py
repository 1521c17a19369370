"""Made-up machines. `Machine` is the one seam through which the tests replace anything."""

import errno
import math
import os
import socket
from contextlib import contextmanager, suppress
from datetime import datetime
from types import SimpleNamespace

import trio

from support.fake_bus import MadeUpConnection
from support.fake_input import InputDevice
from support.fake_sysfs import Blocked, MadeUpSysfs
from support.fake_systemd import MadeUpSystemd
from wirelight import HardwareError
from wirelight.backends.linux.devices import kept_keys
from wirelight.backends.simulator.board import SimulatedDevices
from wirelight.daemon.system.input_devices import FoundDevice
from wirelight.daemon.system.machine import Machine


class InputLine:
    """A GPIO line, with as much of python-periphery's class as the daemon uses."""

    def __init__(self, has_interrupt=True):
        self.is_high, self.edge = False, "both" if has_interrupt else "none"
        self.fault = lambda: None
        self._kernel = self._user = None

    def set(self, is_high):
        if is_high != self.is_high and self._kernel and self.edge == "both":
            self._kernel.send(b"e")
        self.is_high = is_high

    def request(self):
        if self._user:
            raise OSError(errno.EBUSY, "Device or resource busy")
        self._kernel, self._user = socket.socketpair()
        self._user.setblocking(False)
        self.fd = self._user.fileno()
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._kernel.close()
        self._user.close()
        self._kernel = self._user = None

    def read(self):
        self.fault()
        return self.is_high

    def poll(self, timeout):
        with suppress(BlockingIOError):
            return bool(self._user.recv(1, socket.MSG_PEEK))
        return False

    def read_event(self):
        self._user.recv(1)


class MadeUpDevices(Machine):
    """The real process, clock and bus, with made-up sysfs, input devices, lines and chips."""

    def __init__(self, folder, bus="unix:path=/nowhere", simulate=False):
        super().__init__(bus, simulate)
        self.root, self.sysfs = str(folder), MadeUpSysfs(folder / "sys")
        self.devices, self.lines = {}, {}
        # By the table's name: its wiring, and its simulated chip.
        self.chips = {}
        self._changed = trio.Event()

    def plug_in(self, name, key=None, links=()):
        self.devices[key or name] = InputDevice(name, links)
        self.announce()
        return self.devices[key or name]

    def unplug(self, name):
        self.devices.pop(name).unplug()
        self.announce()

    def announce(self):
        """Wakes whoever watches a folder."""
        self._changed.set()
        self._changed = trio.Event()

    def watch_folders(self, events_by_path):
        seen = [self._changed]

        async def wait():
            await seen[0].wait()
            seen[0] = self._changed

        return SimpleNamespace(wait=wait, close=lambda: None)

    def input_devices(self):
        return [FoundDevice(each.place, key, each.abilities) for key, each in self.devices.items()]

    def open_input_device(self, path):
        if path not in self.devices:
            raise OSError(errno.ENOENT, "No such file or directory")
        return self.devices[path].open()

    def request_input_line(self, pin):
        if pin.line not in self.lines:
            raise HardwareError(f"no GPIO line is named {pin.line}")
        return self.lines[pin.line].request()

    def chip_devices(self, name, wiring, store):
        """A chip keeps its level from one run to the next for as long as its lines stay open."""
        keys = kept_keys(wiring.pins)
        if self.chips.get(name, [None])[0] != wiring or not all(map(store.has, keys)):
            self.chips[name] = wiring, SimulatedDevices(wiring)
        for key in keys:
            os.close(store.obtain(key, lambda: os.open(os.devnull, os.O_RDONLY)))
        return self.chips[name][1]


class WallClock:
    """It runs with the mock clock. Its timers are cancelled when it is set, as a timerfd is."""

    def __init__(self):
        self.timers, self._offset_s = [], 0
        self.set("2027-01-04 12:00")  # A Monday

    def time(self):
        return trio.current_time() + self._offset_s

    def set(self, text, cancels=True):
        self._offset_s = datetime.fromisoformat(text).timestamp() - trio.current_time()
        for timer in self.timers * cancels:
            timer.scope.cancel()

    def timer(self):
        async def wait():
            with timer.scope:
                while (left_s := timer.at - self.time()) > 0:
                    with trio.move_on_after(left_s) as timer.sleep:
                        await trio.sleep_forever()
            jumped, timer.scope = timer.scope.cancel_called, trio.CancelScope()
            return jumped

        def set_to(at):
            timer.at = math.ceil(at)
            timer.sleep.cancel()
            return True

        timer = SimpleNamespace(scope=trio.CancelScope(), sleep=trio.CancelScope(), wait=wait)
        timer.set, timer.close = set_to, lambda: self.timers.remove(timer)
        self.timers.append(timer)
        return timer


class SignalReceiver:
    """Like trio's, it lets other tasks run before it gives a signal that is already waiting."""

    def __init__(self, channel):
        self._channel = channel

    def __aiter__(self):
        return self

    async def __anext__(self):
        if self._channel.statistics().current_buffer_used:
            await trio.lowlevel.checkpoint()
            return self._channel.receive_nowait()
        return await self._channel.receive()


class MadeUpMachine(MadeUpDevices):
    """Its systemd, bus, signals and wall clock are made up too, so it can run on a mock clock."""

    def __init__(self, folder):
        super().__init__(folder)
        self.systemd, self.clock = MadeUpSystemd(), WallClock()
        self.connection = None
        # A real thread would let the mock clock run away, so only tests in real time have them.
        self.has_threads = False

    def connect_to_systemd(self):
        return self.systemd

    def connect_to_bus(self):
        self.connection = MadeUpConnection()
        return self.connection

    def signal(self, number):
        self._signals.send_nowait(number)

    @contextmanager
    def signals(self, numbers):
        self._signals, receiver = trio.open_memory_channel(math.inf)
        yield SignalReceiver(receiver)

    def start_collecting_garbage(self):
        """The tests' process collects its own."""

    async def in_a_thread(self, owner, function):
        if self.has_threads:
            return await super().in_a_thread(owner, function)
        while True:
            await trio.lowlevel.checkpoint()
            try:
                return function()
            except Blocked as blocked:
                await blocked.wait()

    def monotonic_offset_s(self):
        return 0

    def wall_time(self):
        return self.clock.time()

    def wall_timer(self):
        return self.clock.timer()

    def time_zone(self):
        return os.environ.get("TZ", "").encode()
