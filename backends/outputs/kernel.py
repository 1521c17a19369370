"""A backlight that a kernel driver drives, as a chip with one pin: its device in sysfs."""

from dataclasses import dataclass, replace
from typing import Any

from wirelight.backends.clock import Clock
from wirelight.backends.currents import ByLevel, Currents, luminance
from wirelight.backends.linux.backlight import CLASS, SysfsBacklight, find_backlight, read_range
from wirelight.backends.pin import Host, Inspection, Output, Pin, PinTable
from wirelight.backends.protocols.chip import Chip, Held, Levels, Pins, Plan
from wirelight.backends.waveform import Duty

PIN = "sysfs"


@dataclass(frozen=True)
class SysfsPin(Pin):
    """A device in /sys/class/backlight. With no name, it is the only one that there is."""

    name: str | None
    # These stand in until the device has told its own.
    levels: int = 255
    scale: str = "unknown"

    @classmethod
    def parse(cls, table: PinTable) -> "SysfsPin":
        name = table.text(PIN).removeprefix(CLASS).strip("/") if PIN in table else None
        if name is not None and (not name.strip(".") or "/" in name):
            raise table.error(f'must be a name in {CLASS}, such as "10-0045"', PIN)
        return cls(name)

    def __str__(self) -> str:
        return self.resource

    @property
    def resource(self) -> str:
        return f"{CLASS}/{self.name}" if self.name else f"the only device in {CLASS}"

    def probe(self, ours: bool = False) -> "SysfsPin":
        folder = find_backlight(self.name)
        return SysfsPin(folder.rpartition("/")[2], *read_range(folder))

    def inspect(self) -> Inspection:
        return Inspection(self.probe().resource)

    def open(self, host: Host) -> SysfsBacklight:
        return SysfsBacklight(find_backlight(self.name), host.opened)

    def simulate(self, **wire: Any) -> object:
        from wirelight.backends.simulator import wires

        return wires.Register(**wire)

    def output(self, device: SysfsBacklight, gate: None, clock: Clock) -> Output:
        return SysfsOutput(device, self.levels)


@dataclass
class SysfsOutput:
    """Takes a share of the device's range, as a PWM pin takes a duty cycle."""

    device: SysfsBacklight
    levels: int

    def set_duty(self, duty: Duty) -> None:
        self.device.set_level(round(duty.fraction * self.levels))


@dataclass(frozen=True, kw_only=True)
class KernelChip(Chip):
    """Stands for whatever chip the driver has, and only passes each level on."""

    protocol = "sysfs"
    adjustable = frozenset[str]()

    device_scale: str = "unknown"

    @property
    def pin_names(self) -> tuple[str, ...]:
        return ()

    @property
    def scale(self) -> str:
        return self.device_scale

    def wired(self, pins: Pins) -> Chip:
        device = pins[PIN]
        assert isinstance(device, SysfsPin)
        # A driver says "non-linear" if its levels look evenly spaced already.
        curve = luminance if device.scale == "non-linear" else float
        shape = ByLevel(
            range(1, device.levels + 1), lambda level: curve(100 * level / device.levels)
        )
        return replace(self, currents=Currents(shape, known=False), device_scale=device.scale)

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        return Plan((Duty(PIN, target[0] / self.currents.levels, hertz=0),), Held(target))


KERNEL = KernelChip(name="kernel", source="its driver", currents=Currents((), known=False))
