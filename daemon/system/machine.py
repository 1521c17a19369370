"""The one way from the daemon to the machine that it runs on.

Whatever reads a sensor, opens a device, tells the time, starts a thread or talks to systemd asks a
Machine. The tests give the daemon a subclass with made-up devices, and change nothing else.
"""

import gc
import os
import signal
import time
from collections.abc import AsyncIterator, Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

import trio
from periphery import CdevGPIO

from wirelight import HardwareError
from wirelight.backends.backend import Devices
from wirelight.backends.linux.access import LABEL
from wirelight.backends.linux.devices import LinuxDevices, with_gates
from wirelight.backends.linux.gpio_lookup import FoundLine, find_line
from wirelight.backends.linux.sysfs import SYSFS
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.wiring import Wiring
from wirelight.daemon.system.folder_watch import FolderWatch
from wirelight.daemon.system.systemd import FdStore, Systemd
from wirelight.daemon.system.wall_clock import WallTimer

if TYPE_CHECKING:
    from wirelight.daemon.system.input_devices import FoundDevice, InputDevice
    from wirelight.dbus.wire.connection import Connection

T = TypeVar("T")

ZONE_PATH = "/etc/localtime"
# The option that leaves a cancelled call's thread running has an older name in Debian 12's trio.
ABANDON_ON_CANCEL: dict[str, Any] = {
    "cancellable" if trio.__version__.startswith("0.22.") else "abandon_on_cancel": True
}


class Machine:
    """The real machine. With `simulate`, its pins are left alone and chip models stand in."""

    sysfs = SYSFS
    # The folder that stands for / in the paths of /etc, /proc and /dev.
    root = ""

    def __init__(self, bus: str = "system", simulate: bool = False) -> None:
        self.bus, self.simulate = bus, simulate
        self._thread_limits: dict[str, trio.CapacityLimiter] = {}
        # The GPIO lines that drive chips, which a rule may not request as inputs.
        self._chips_lines: list[GpioPin] = []

    # The process

    def connect_to_systemd(self) -> Systemd:
        return Systemd()

    def connect_to_bus(self) -> "Connection":
        """Opens a connection to D-Bus. Raises BusError."""
        # dbus-next takes long to import, and under systemd the first light does not wait for it.
        from wirelight.dbus.wire.connection import Connection

        return Connection(self.bus)

    @contextmanager
    def signals(self, numbers: Collection[signal.Signals]) -> Iterator[AsyncIterator[int]]:
        # A signal that came while the handlers are being changed would be lost.
        signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        for number in numbers:
            # trio re-raises a Unix signal that comes during a stop. This handler keeps that from
            # killing the daemon.
            signal.signal(number, lambda *_: None)
        with trio.open_signal_receiver(*numbers) as receiver:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)
            yield receiver

    def start_collecting_garbage(self) -> None:
        gc.freeze()  # The objects made so far live for ever, so no collection need look at them.
        gc.enable()

    async def in_a_thread(self, owner: str, function: Callable[[], T]) -> T:
        """Runs a call that may block. If its task is cancelled, the call is left to end by itself.

        Each owner has one thread at most. So a device that hangs holds one thread however often it
        is asked, and never a thread that another owner needs.
        """
        if owner not in self._thread_limits:
            self._thread_limits[owner] = trio.CapacityLimiter(1)
        limiter = self._thread_limits[owner]
        return await trio.to_thread.run_sync(function, limiter=limiter, **ABANDON_ON_CANCEL)

    # Time

    def monotonic_offset_s(self) -> float:
        """Added to trio's time, this gives the monotonic clock, which the next process shares."""
        return time.monotonic() - trio.current_time()

    def wall_time(self) -> float:
        return time.time()

    def wall_timer(self) -> WallTimer:
        return WallTimer()

    def time_zone(self) -> bytes:
        """The content of /etc/localtime, which changes whenever the time zone does."""
        with suppress(OSError), open(ZONE_PATH, "rb") as file:
            return file.read()
        return b""

    # Devices

    def watch_folders(self, events_by_path: dict[str, int]) -> FolderWatch:
        return FolderWatch(events_by_path)

    def input_devices(self) -> list["FoundDevice"]:
        """The devices in /dev/input. Raises ImportError without evdev, which is optional."""
        from wirelight.daemon.system.input_devices import all_devices

        return list(all_devices())

    def open_input_device(self, path: str) -> "InputDevice":
        """Opening may block while the device wakes. Raises OSError."""
        from wirelight.daemon.system.input_devices import InputDevice

        return InputDevice(path)

    def chip_devices(self, name: str, wiring: Wiring, store: FdStore) -> Devices:
        """The devices behind a chip's pins, which are not opened yet."""
        if self.simulate:
            from wirelight.backends.simulator.board import SimulatedDevices

            return SimulatedDevices(wiring)
        pins = with_gates(wiring.pins).values()
        self._chips_lines += [pin for pin in pins if isinstance(pin, GpioPin)]
        return LinuxDevices(name, wiring.pins, store)

    def request_input_line(self, pin: GpioPin) -> CdevGPIO:
        """Requests a GPIO line as an input, which reports its edges if it has an interrupt.

        It may block. Raises HardwareError or OSError.
        """
        if self.simulate:
            raise HardwareError("a simulation takes no real line")
        line = find_line(pin.line, pin.chip)
        # A GPIO line can go by several names, so the configuration's parser can miss a clash.
        if any(_is_line(each, line) for each in self._chips_lines):
            raise HardwareError(f"{pin.resource} is a chip's own pin; name another line")
        pin.probe()
        try:
            return CdevGPIO(line.path, line.offset, "in", edge="both", label=f"{LABEL} input")
        except OSError:
            return CdevGPIO(line.path, line.offset, "in", label=f"{LABEL} input")

    def exists(self, path: str) -> bool:
        return os.path.exists(self.root + path)


def _is_line(pin: GpioPin, line: FoundLine) -> bool:
    with suppress(HardwareError):  # A line that cannot be found is not this one.
        found = find_line(pin.line, pin.chip)
        return (found.path, found.offset) == (line.path, line.offset)
    return False
