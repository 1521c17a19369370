"""A light that a kernel driver drives, through its files in sysfs.

sysfs cannot say what a driver has applied: `brightness` keeps a value that the driver failed to
take, and a panel can lose its level behind it. So only a write that succeeded counts.

Other programs write to the device too. The kernel sends one uevent for each write to a backlight's
`brightness` before that write returns, so any uevent beyond ours is another's. `bl_power` sends
none, and belongs to the panel's driver as much as to us.
"""

import select
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

import trio

from wirelight import ConfigError, HardwareError
from wirelight.backends.backend import TRACE_STEPS
from wirelight.backends.currents import ByLevel, Currents, luminance
from wirelight.backends.linux import uevents
from wirelight.backends.linux.backlight import POWER_OFF, POWER_ON, Device, find_device
from wirelight.backends.protocols.chip import Levels
from wirelight.daemon.config.kernel import KernelConfig
from wirelight.daemon.core.output import Output, Traits
from wirelight.daemon.outputs.claims import PowerMark
from wirelight.daemon.system.events import Observers
from wirelight.dbus import TraceRow

# The longest that another program's write is expected to take. ddcci needs up to half of it.
WRITE_MAX_S = 1


class _Counted(Output):
    """The range, the level and the counts, which a simulated device has too."""

    def __init__(self, config: KernelConfig) -> None:
        self.config = config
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

    def statistics(self) -> dict[str, int]:
        return dict(self._counts)

    def trace(self) -> Iterable[TraceRow]:
        return self._trace


class SimulatedKernelOutput(_Counted):
    """Takes every level at once."""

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
        return str(self.config)

    def advice(self) -> str:
        return ""

    def simulated(self, bank: int) -> str:
        return f"level {self._level}"


class KernelOutput(_Counted):
    """Writes in a thread, so that a slow device delays only itself."""

    def __init__(self, config: KernelConfig, marks_folder: str | None) -> None:
        super().__init__(config)
        self.device: Device | None = None
        # Given each device that is taken, before its first write.
        self.on_device: Observers[[Device]] = Observers()
        # Given the level that another program has written, and whether that is a new one.
        self.on_write: Observers[[int, bool]] = Observers()
        self._uevents = uevents.listen()
        self._mark = PowerMark(config.name, marks_folder)
        # Held while the device or its uevents are in use.
        self._lock = trio.Lock()
        # What `brightness` held when we last wrote or read it, and the last lit level of ours.
        self._shown = self._last_lit = 0
        # What is still to be dealt with: the SOURCE of others' writes, and a device come or gone.
        self._sources: list[str] = []
        self._must_choose = True
        # What the next write must do: happen at all, overrule others' writes, and set bl_power.
        self._must_write = self._overrules = self._sets_power = False

    @property
    def is_open(self) -> bool:
        return self.device is not None

    def forget(self) -> None:
        self._must_write = self._overrules = True

    def insist(self) -> None:
        self._must_write = self._overrules = self._sets_power = True

    def reconfigure(self, table: KernelConfig) -> None:
        self.config, self._must_choose = table, True
        if not self.device:
            self._range = table.assumed_levels, "unknown"

    def hand_back(self) -> None:
        """They write only `brightness`."""
        if self.device and self._mark.is_on(self.device):
            with suppress(OSError):
                self.device.write("bl_power", POWER_ON)
                self._mark.clear()

    def close(self) -> None:
        self._uevents.close()

    async def wait_for_news(self) -> None:
        """Returns once another program has written, or a device has come or gone."""
        while True:
            await trio.lowlevel.wait_readable(self._uevents)
            async with self._lock:  # Our own write takes its uevent meanwhile.
                self._read_uevents()
                if self.has_news:
                    return

    @property
    def has_news(self) -> bool:
        return bool(self._sources) or self._must_choose

    def choose_device(self) -> Device:
        """Raises HardwareError."""
        self._must_choose = False
        try:
            device = find_device(self.config.sysfs, self.config.others)
            if device != self.device:
                self._take(device)
        except (ConfigError, HardwareError) as error:
            # A command that was given before the device came says nothing of its bl_power.
            self.device, self._sets_power, self._sources = None, False, []
            raise HardwareError(str(error)) from None
        return device

    def _take(self, device: Device) -> None:
        device.require_permission()
        self.config.backlights_for(device.levels)  # Raises ConfigError.
        if self.device and self.device.name != device.name and self._level == 0:
            with suppress(OSError):  # If it is still there, it may keep the same panel dark.
                self._write(self.device, self._last_lit or self.device.levels, sets_power=False)
        uevents.pass_changes_of(self._uevents, device.folder)
        self.device, self._range = device, (device.levels, device.scale)
        self.forget()
        self.on_device(device)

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

    async def _try(self, newest_target: Callable[[], Levels]) -> bool:
        """False if another program's write came first, and must be taken first."""
        self._read_uevents()
        device = self.device
        if device is None or self._must_choose or self._level is None:
            device = self.choose_device()
        self._take_a_write(device)
        (level,) = newest_target()
        if level == self._level and not self._must_write:
            return True
        overrules, sets_power = self._overrules, self._sets_power
        self._must_write = self._overrules = self._sets_power = False

        def write() -> bool:
            if not overrules and self._is_being_written(device):
                return False
            self._write(device, level, sets_power)
            return True

        try:
            if written := await trio.to_thread.run_sync(write):
                self._note_change(level)
        except BaseException:
            self._sets_power |= sets_power  # The command still stands.
            raise
        self._must_write |= not written
        return written

    def _take_a_write(self, device: Device) -> None:
        sources, self._sources = self._sources, []
        if sources and not self._overrules:
            before, self._shown = self._shown, device.read("brightness")
            # Firmware may announce the level that we wrote, as at a resume.
            if self._shown != before or "sysfs" in sources:
                sets_power = self._sets_power
                self.on_write(self._shown, self._shown != before)
                # That was no command of ours: it claims neither bl_power nor the next word.
                self._overrules, self._sets_power = False, sets_power
                self._must_write = True  # Its driver may have failed.

    def _is_being_written(self, device: Device) -> bool:
        """Another's value shows before the driver has applied it, and its uevent only after."""
        differs = not device.is_led and device.read("brightness") != self._shown
        return bool(select.select([self._uevents], [], [], WRITE_MAX_S * differs)[0])

    def _write(self, device: Device, level: int, sets_power: bool) -> None:
        self._shown, self._last_lit = min(level, device.max_brightness), level or self._last_lit
        try:
            device.write("brightness", self._shown)
        finally:
            self._read_uevents()
            if "sysfs" in self._sources:
                self._sources.remove("sysfs")  # Our own
        if device.is_led:
            return
        # Some drivers take 0 for their dimmest light, and others ignore bl_power, so dark is both.
        is_on = device.read("bl_power") == POWER_ON
        if not level and (is_on or sets_power):
            self._mark.set(device)
            device.write("bl_power", POWER_OFF)
        elif level and (is_on or sets_power or self._mark.is_on(device)):
            if not is_on:
                device.write("bl_power", POWER_ON)
            self._mark.clear()

    def _read_uevents(self) -> None:
        for uevent in uevents.pending(self._uevents):
            if uevent.get("ACTION") == "bind":
                # ktd253 and others set max_brightness only after they have announced the device.
                self._must_choose |= self.device is not None and not self.device.max_brightness
            elif uevent.get("ACTION") != "change":
                self._must_choose |= uevent.get("SUBSYSTEM") in ("backlight", "leds")
            elif self.device and self.device.folder.endswith(uevent.get("DEVPATH", "?")):
                self._sources += filter(None, [uevent.get("SOURCE")])  # `udevadm trigger` has none.

    def wiring(self) -> str:
        return str(self.device or self.config)

    def advice(self) -> str:
        with suppress(OSError):
            if self._level and self.device and self.device.read("bl_power") != POWER_ON:
                return (
                    "the panel's driver or another program has switched bl_power off, so it is "
                    "dark; `wirelightctl on` switches it on"
                )
        return ""

    def simulated(self, bank: int) -> str:
        return ""
