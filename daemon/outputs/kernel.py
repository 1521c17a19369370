"""A light that a kernel driver drives, through its files in sysfs.

sysfs cannot say what a driver has applied: `brightness` keeps a value that the driver failed to
take, and a panel can lose its level behind it. So only a write that succeeded counts.

Other programs write to the device too. The kernel sends one uevent for each write to a backlight's
`brightness` before that write returns, so any uevent beyond ours is another's. `bl_power` sends
none, and belongs to the panel's driver as much as to us.
"""

import select
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import trio

from wirelight import HardwareError
from wirelight.backends.backend import TRACE_STEPS
from wirelight.backends.currents import ByLevel, Currents, luminance
from wirelight.backends.linux import uevents
from wirelight.backends.linux.backlight import POWER_ON, Device, Undimmed, find_device
from wirelight.backends.protocols.chip import Levels
from wirelight.daemon.config.kernel import KernelConfig
from wirelight.daemon.core.output import Output, OutputListener, Traits
from wirelight.daemon.outputs.claims import claim
from wirelight.daemon.outputs.dimmed import DimmedDevice
from wirelight.daemon.system.machine import Machine
from wirelight.dbus import TraceRow

T = TypeVar("T")

# The longest that a write to sysfs is expected to take. One through ddcci needs up to half of this.
WRITE_MAX_S = 1


class SysfsOutput(Output):
    """What a kernel's device shares with its simulation: the range, the level and the counts."""

    def __init__(self, config: KernelConfig) -> None:
        self._config = config
        # The device's number of levels, and its `scale`.
        self._range = config.assumed_levels, "unknown"
        self._level: int | None = None
        self._counts = {"changes": 0, "retries": 0, "resets": 0, "failures": 0}
        self._trace: deque[TraceRow] = deque(maxlen=TRACE_STEPS)

    @property
    def levels(self) -> Levels | None:
        return None if self._level is None else (self._level,)

    def traits(self, bank: int) -> Traits:
        levels, scale = self._range
        # A driver says "non-linear" if its levels look evenly spaced already.
        curve = luminance if scale == "non-linear" else float
        shape = ByLevel(range(1, levels + 1), lambda level: curve(100 * level / levels))
        return Traits("kernel", Currents(shape, known=False), scale, lambda start, end: False)

    def _note_change(self, level: int) -> None:
        share = level / self._range[0]
        row = self._counts["changes"], "sysfs", f"{share:.1%}", share, [time.monotonic_ns()] * 2
        self._trace.append(row)
        self._counts["changes"] += 1
        self._level = level

    def chip_facts(self) -> dict[str, str]:
        return {"protocol": "kernel", "table": self._config.name}

    def statistics(self) -> dict[str, int]:
        return dict(self._counts)

    def trace(self) -> Iterable[TraceRow]:
        return self._trace


class SimulatedKernelOutput(SysfsOutput):
    """Stands in for a kernel's device under --simulate, and takes every level at once."""

    @property
    def is_open(self) -> bool:
        return True

    async def reach(self, newest_target: Callable[[], Levels], patient: bool) -> None:
        if (target := newest_target()) != self.levels:
            self._note_change(target[0])

    def forget(self) -> None:
        self._level = None

    def close(self) -> None:
        pass

    def wiring(self) -> str:
        return str(self._config)

    def simulated(self, bank: int) -> str:
        return f"level {self._level}"


class KernelOutput(SysfsOutput):
    """Chooses a backlight in sysfs, writes to it, and tells other programs' writes from its own.

    It writes in a thread, so that a slow device delays only itself.
    """

    def __init__(
        self,
        config: KernelConfig,
        machine: Machine,
        marks_folder: str | None,
        listener: OutputListener,
    ) -> None:
        super().__init__(config)
        self._machine, self._marks_folder, self._listener = machine, marks_folder, listener
        self._dimmed: DimmedDevice | None = None
        self._uevent_socket: socket.socket | None = None
        # This lock is held while the device or its uevents are in use.
        self._lock = trio.Lock()
        # What `brightness` held when we last wrote or read it.
        self._last_brightness = 0
        # The SOURCE field of the uevent of each write by another program that is not handled yet.
        self._foreign_writes: list[str] = []
        # Whether a sysfs light has come or gone, so that the one to drive must be chosen again.
        self._must_choose = False
        # Whether the next level is written to sysfs even if the device seems to have it already.
        self._must_write = False
        # Whether our next write overrules other programs' writes, instead of adopting their level.
        self._overrules = False
        # Whether our next write sets bl_power even if another program or driver wrote it last.
        self._takes_bl_power = False
        # Whether systemd-backlight has been told to leave this device alone.
        self._is_claimed = False
        # The device is looked for now, so that the Backlight starts with its true max_brightness.
        with suppress(HardwareError):  # The first `reach` meets the same error, and reports it.
            # This opens the uevent socket before the search, so that no device can come unnoticed.
            self._read_uevents()
            self._take(self._find())

    @property
    def device(self) -> Device | None:
        return self._dimmed.device if self._dimmed else None

    @property
    def device_pattern(self) -> str:
        return self._config.sysfs or "*"

    @property
    def is_open(self) -> bool:
        return self._dimmed is not None

    def forget(self) -> None:
        self._must_write = self._overrules = True

    def note_command(self) -> None:
        self._must_write = self._overrules = self._takes_bl_power = True

    async def hand_back(self) -> None:
        dimmed, undimmed = self._dimmed, self._listener.undimmed()
        if dimmed and (dimmed.is_marked or self._level != undimmed.level or not undimmed.powered):
            with suppress(OSError):
                await self._in_its_thread(dimmed.device, partial(dimmed.hand_back, undimmed))

    def close(self) -> None:
        if self._uevent_socket:
            self._uevent_socket.close()

    @property
    def has_news(self) -> bool:
        return bool(self._foreign_writes) or self._must_choose

    async def wait_for_news(self) -> None:
        """Returns once another program has written, or a device has come or gone."""
        while True:
            await trio.lowlevel.wait_readable(self._uevents)
            async with self._lock:  # A write of ours holds the lock until it has read its uevent.
                self._read_uevents()
                if self.has_news:
                    return

    async def reach(self, newest_target: Callable[[], Levels], patient: bool) -> None:
        async with self._lock:
            try:
                while not await self._try(newest_target):
                    self._counts["retries"] += 1
            except (OSError, HardwareError) as error:
                self._level, self._must_choose = None, False
                self._counts["failures"] += 1
                if isinstance(error, HardwareError):
                    raise
                raise HardwareError(f"{self.device} failed: {error.strerror or error}") from None

    @property
    def _uevents(self) -> socket.socket:
        """The socket for the kernel's uevents, opened at its first use. Raises HardwareError."""
        if self._uevent_socket is None:
            self._uevent_socket = self._machine.sysfs.listen()
        return self._uevent_socket

    def _find(self) -> Device:
        """Finds the sysfs device to drive. Raises HardwareError if it is missing or forbidden."""
        config = self._config
        device = find_device(config.sysfs, config.others, self._machine.sysfs, self._is_in_use)
        device.require_permission()
        return device

    def _is_in_use(self, device: Device) -> bool:
        """Whether we drive the device, or our last run has left it dimmed."""
        if self.device:
            return device.is_same_as(self.device)
        return DimmedDevice(device, self._marks_folder, self._config.name).is_marked

    def _take(self, device: Device) -> None:
        self._machine.sysfs.pass_changes_of(self._uevents, device.folder)
        self._dimmed = DimmedDevice(device, self._marks_folder, self._config.name)
        self._range, self._is_claimed = (device.levels, device.scale), False
        self.forget()

    async def _choose_again(self) -> DimmedDevice:
        """Switches to the sysfs device that fits best, and lights the old. Raises HardwareError."""
        self._must_choose, old = False, self._dimmed
        try:
            device = self._find()
        except HardwareError:
            # A user's command from before a device appeared must not overrule its bl_power.
            self._dimmed, self._takes_bl_power, self._foreign_writes = None, False, []
            await self._give_up(old)
            raise
        if device != self.device:
            self._take(device)
            self._listener.on_range()
            if old and not old.device.is_same_as(device):
                await self._give_up(old)
        assert self._dimmed
        return self._dimmed

    async def _give_up(self, old: DimmedDevice | None) -> None:
        """Lights a device that we no longer drive, since it could keep the same panel dark."""
        if old:
            with suppress(OSError), trio.move_on_after(WRITE_MAX_S):
                await self._in_its_thread(old.device, old.give_up)
            self._read_uevents()
            self._foreign_writes.clear()

    async def _try(self, newest_target: Callable[[], Levels]) -> bool:
        """Writes the newest level. Returns False if another program's write must be read first."""
        self._read_uevents()
        dimmed = self._dimmed
        if dimmed is None or self._must_choose or self._level is None:
            dimmed = await self._choose_again()
        self._take_a_foreign_write(dimmed.device)
        (level,), undimmed = newest_target(), self._listener.undimmed()
        if level == self._level and not self._must_write and dimmed.is_marked_for(level, undimmed):
            return True
        overrules, takes_bl_power = self._overrules, self._takes_bl_power
        self._must_write = self._overrules = self._takes_bl_power = False

        def write() -> bool:
            if not overrules and self._is_being_written(dimmed.device):
                return False
            self._write(dimmed, level, undimmed, takes_bl_power)
            return True

        try:
            if is_written := await self._in_its_thread(dimmed.device, write):
                self._note_change(level)
        except BaseException:
            self._takes_bl_power |= takes_bl_power  # The retry may set bl_power too.
            raise
        self._must_write |= not is_written
        return is_written

    def _take_a_foreign_write(self, device: Device) -> None:
        sources, self._foreign_writes = self._foreign_writes, []
        if sources and not self._overrules:
            level = device.read("brightness")
            is_new, self._last_brightness = level != self._last_brightness, level
            # Firmware may announce the very level that we wrote, as at a resume. That is no write.
            if is_new or "sysfs" in sources:
                takes_bl_power = self._takes_bl_power
                self._listener.on_foreign_write(level, is_new)
                # The listener has turned the other program's write into a user's command. Unlike a
                # real command, it must not set bl_power, or overrule that program's next write.
                self._overrules, self._takes_bl_power = False, takes_bl_power
                self._must_write = True  # The kernel's driver may not have applied that level.

    async def _in_its_thread(self, device: Device, function: Callable[[], T]) -> T:
        return await self._machine.in_a_thread(str(device), function)

    def _is_being_written(self, device: Device) -> bool:
        """Whether another program has written to the device, or is writing now.

        Its value shows in `brightness` at once, but its uevent comes only once it is applied.
        """
        differs = not device.is_led and device.read("brightness") != self._last_brightness
        return bool(select.select([self._uevents], [], [], WRITE_MAX_S if differs else 0)[0])

    def _write(
        self, dimmed: DimmedDevice, level: int, undimmed: Undimmed, takes_bl_power: bool
    ) -> None:
        self._last_brightness = min(level, dimmed.device.max_brightness)
        try:
            dimmed.show(level, undimmed, takes_bl_power)
        finally:
            self._read_uevents()
            if "sysfs" in self._foreign_writes:
                self._foreign_writes.remove("sysfs")  # One of these uevents is our own write's.
        if not self._is_claimed:
            self._is_claimed = True
            claim(dimmed.device)

    def _read_uevents(self) -> None:
        device = self.device
        for uevent in uevents.pending(self._uevents):
            if uevent.get("ACTION") == "bind":
                # ktd253 and others set max_brightness only after they have announced the device.
                self._must_choose |= device is not None and not device.max_brightness
            elif uevent.get("ACTION") != "change":
                self._must_choose |= uevent.get("SUBSYSTEM") in ("backlight", "leds")
            # A change with no SOURCE comes from `udevadm trigger`, and not from a write.
            elif (
                device and device.folder.endswith(uevent.get("DEVPATH", "?")) and "SOURCE" in uevent
            ):
                self._foreign_writes.append(uevent["SOURCE"])

    def wiring(self) -> str:
        return str(self.device or self._config)

    def advice(self) -> str:
        with suppress(OSError):
            if self._level and self.device and self.device.read("bl_power") != POWER_ON:
                return (
                    "the panel's driver or another program has switched bl_power off, so it is "
                    "dark; `wirelightctl on` switches it on"
                )
        return ""
