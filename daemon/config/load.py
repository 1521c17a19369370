"""The configuration as a whole."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from wirelight.backends.protocols.chip import Chip
from wirelight.backends.wiring import wire
from wirelight.daemon.config.chips import ADJUSTMENTS, read_chip, read_own_chips
from wirelight.daemon.config.keys import KEYS, BacklightConfig, ChipConfig, read_keys
from wirelight.daemon.config.pins import read_pins
from wirelight.daemon.config.table import Claims, Table, checked_name, plain, read_mount
from wirelight.daemon.config.text import read_toml
from wirelight.dbus import object_path

TOP_KEYS = ("mount", "backlight", "chip")
BACKLIGHTS_MAX = 64


BACKLIGHT_KEYS = ("chip", "pins", "sysfs", *KEYS, *ADJUSTMENTS)


class Config(NamedTuple):
    mount: str | None
    chips: tuple[ChipConfig, ...]

    @property
    def backlights(self) -> list[BacklightConfig]:
        return [backlight for chip in self.chips for backlight in chip.backlights]


def load(path: str) -> Config:
    """Raises ConfigError, with the place and the fix."""
    return parse_config(read_toml(path))


def parse_config(document: dict[str, Any]) -> Config:
    top = Table(document)
    top.allow_only(TOP_KEYS)
    tables = top.table("backlight")
    if not tables or tables.holds("chip", str):
        raise top.error("names no backlight; add a table such as [backlight.panel]")
    if len(tables) > BACKLIGHTS_MAX:
        raise top.error(f"has {len(tables)} backlights, and the limit is {BACKLIGHTS_MAX}")
    own_chips = read_own_chips(top.table("chip"))
    chips = []
    for key, spelling in tables.spellings.items():
        with tables.blame():
            name = checked_name(spelling)
        chips.append(_chip(name, tables.table(key), own_chips))
    _refuse_sharing(chips)
    return Config(read_mount(top), tuple(chips))


def _chip(name: str, table: Table, own_chips: Mapping[str, Chip]) -> ChipConfig:
    if "mount" in table:
        raise table.error("belongs at the top of the file, before the first table", "mount")
    table.allow_only(BACKLIGHT_KEYS)
    # A user's own chip may have had this name first.
    if table.holds("chip", str) and plain(table.text("chip")) in {"kernel"} - set(own_chips):
        from wirelight.daemon.config.kernel import read_kernel

        return read_kernel(name, table)
    chip = read_chip(table, own_chips)
    if "sysfs" in table:
        raise table.error('goes with chip = "kernel"', "sysfs")
    pins = read_pins(table.table("pins"), chip)
    with table.blame():
        wiring = wire(chip, pins)

    keys = read_keys(name, table, wiring.effective_chip)
    count = wiring.backlight_count
    suffixes = [f"_{bank + 1}" if count > 1 else "" for bank in range(count)]
    banks = (replace(keys, name=name + each, led=keys.led and keys.led + each) for each in suffixes)
    return ChipConfig(name, wiring, tuple(banks))


def _refuse_sharing(chips: list[ChipConfig]) -> None:
    claims = Claims()
    for chip in chips:
        for name, pin in chip.wiring.pins.items():
            identity = pin.path and os.path.realpath(pin.path)
            claims.claim(pin.resource, chip.place_of(name), identity)
            if pin.gate:
                claims.claim(pin.gate.resource, chip.place_of(f"{name}.gate"))
        for backlight in chip.backlights:
            claims.claim(f"the path {object_path(backlight.name)}", f"backlight.{chip.name}")
            if backlight.led:
                claims.claim(f"the LED name {backlight.led}", f"backlight.{chip.name}")
