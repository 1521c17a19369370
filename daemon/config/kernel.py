"""`chip = "kernel"`: a table whose range of levels is only known once its device is there."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from wirelight import ConfigError
from wirelight.backends.outputs.kernel import KERNEL, PIN, SysfsPin
from wirelight.backends.wiring import Wiring, wire
from wirelight.daemon.config.chips import ADJUSTMENTS
from wirelight.daemon.config.keys import BacklightConfig, ChipConfig, read_keys
from wirelight.daemon.config.table import Table

# Until the device tells its range, we assume the first of these that has room for the table's.
ASSUMED_LEVELS = 255, 65_535, 2**31 - 1


def read_kernel(name: str, table: Table) -> ChipConfig:
    for key in ("pins", "led", *ADJUSTMENTS):
        if key in table:
            raise table.error("does not apply to a backlight that the kernel drives", key)
    pin = SysfsPin.parse(table)

    def assuming(levels: int) -> ChipConfig:
        wiring = wire(KERNEL, {PIN: replace(pin, levels=levels)})
        return ChipConfig(name, wiring, _keys(name, table, wiring), partial(_keys, name, table))

    for levels in ASSUMED_LEVELS[:-1]:
        with suppress(ConfigError):
            return assuming(levels)
    return assuming(ASSUMED_LEVELS[-1])


def _keys(name: str, table: Table, wiring: Wiring) -> tuple[BacklightConfig, ...]:
    # It is in /sys/class/backlight already, so the bridge makes no second device.
    return (replace(read_keys(name, table, wiring.effective_chip), device=False),)
