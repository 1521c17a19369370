"""`chip = "kernel"`: a table whose range of levels is only known once its device is there."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from wirelight import ConfigError, HardwareError
from wirelight.backends.linux.backlight import find_device
from wirelight.daemon.config.chips import ADJUSTMENTS
from wirelight.daemon.config.keys import REFRESH_MAX_S, BacklightConfig, read_keys
from wirelight.daemon.config.output import Description, Finding, Fit, OutputConfig
from wirelight.daemon.config.table import Claims, Table
from wirelight.daemon.system.log import ERROR

# Until a kernel's backlight appears, its max_brightness is taken to be the first of these that
# holds all the configured levels.
ASSUMED_LEVELS = 255, 65_535, 2**31 - 1


@dataclass(frozen=True)
class KernelConfig(OutputConfig):
    """A [backlight.NAME] table that describes a light that a kernel driver drives."""

    name: str
    # The device's name in sysfs, or a pattern for it. None stands for the built-in panel's.
    sysfs: str | None
    table: Table
    assumed_levels: int
    backlights: tuple[BacklightConfig, ...]
    # The `sysfs` keys of the other backlights, whose devices this one must not take.
    others: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"the kernel's device {self.sysfs or 'for the built-in panel'}"

    @property
    def hardware(self) -> str:
        return self.sysfs or ""

    @property
    def named_device(self) -> str | None:
        return self.sysfs

    def beside(self, other_tables: list[OutputConfig]) -> "KernelConfig":
        others = tuple(each.named_device for each in other_tables if each.named_device)
        return replace(self, others=others)

    def claim_hardware(self, claims: Claims) -> None:
        claims.claim(str(self), f"backlight.{self.name}.sysfs")

    def kept_keys(self) -> list[str]:
        return []

    def fitted_to(self, levels: int) -> Fit:
        try:
            return Fit(_backlights(self.name, self.table, levels))
        except ConfigError as error:
            return Fit(_backlights(self.name, self.table.with_levels_lowered(), levels), str(error))

    def describe(self, looks_for_devices: bool) -> Description:
        (backlight,), place = self.backlights, str(self)
        if looks_for_devices:
            with suppress(HardwareError):  # `inspect` reports a missing device.
                device = find_device(self.sysfs, self.others)
                (backlight,), place = self.fitted_to(device.levels).backlights, str(device)
        levels = f"0 to {backlight.max_brightness}, default {backlight.default}"
        return Description(
            [(backlight, [f"{self.name}: kernel, {levels}", f"  sysfs on {place}"])], []
        )

    def inspect(self, claims: Claims) -> Iterator[Finding]:
        try:
            device = find_device(self.sysfs, self.others)
            device.require_permission()
        except HardwareError as error:
            yield Finding(ERROR, f"backlight.{self.name}.sysfs: {error}")
        else:
            if mistake := self.fitted_to(device.levels).mistake:
                yield Finding(ERROR, mistake)


def read_kernel(name: str, table: Table) -> KernelConfig:
    for key in ("pins", "led", *ADJUSTMENTS):
        if key in table:
            raise table.error("does not apply to a backlight that the kernel drives", key)
    if table.seconds_or_never("refresh_s", 0, REFRESH_MAX_S):
        raise table.error("does not apply, since only its driver can reset the chip", "refresh_s")
    sysfs = _sysfs(table) if "sysfs" in table else None
    *smaller_ranges, largest = ASSUMED_LEVELS
    for levels in smaller_ranges:
        with suppress(ConfigError):
            return KernelConfig(name, sysfs, table, levels, _backlights(name, table, levels))
    return KernelConfig(name, sysfs, table, largest, _backlights(name, table, largest))


def _backlights(name: str, table: Table, levels: int) -> tuple[BacklightConfig, ...]:
    # The light is in sysfs already, so our kernel module makes no second device for it.
    return (replace(read_keys(name, table, levels), device=False),)


def _sysfs(table: Table) -> str:
    name = table.text("sysfs")
    name = name.removeprefix("/sys/class/backlight").removeprefix("/sys/class/leds").strip("/")
    if not name.strip(".") or "/" in name:
        wanted = 'a name in /sys/class/backlight or /sys/class/leds, or a pattern such as "*-0045"'
        raise table.error(f"must be {wanted}", "sysfs")
    return name
