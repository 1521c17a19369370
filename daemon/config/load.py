"""The configuration as a whole."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from wirelight.backends.protocols.chip import Chip
from wirelight.backends.wiring import Wiring, wire
from wirelight.daemon.config.chips import ADJUSTMENTS, read_chip, read_own_chips
from wirelight.daemon.config.names import Claims, checked_name, read_mount
from wirelight.daemon.config.pins import read_pins
from wirelight.daemon.config.table import Table
from wirelight.daemon.config.text import read_toml
from wirelight.dbus import object_path
from wirelight.dbus.values import parse_level

TOP_KEYS = ("mount", "backlight", "chip")
BACKLIGHT_KEYS = (
    "chip",
    "pins",
    "default",
    "max_brightness",
    "device",
    "led",
    "keys",
    *ADJUSTMENTS,
)
BACKLIGHTS_MAX = 64


class BacklightConfig(NamedTuple):
    name: str
    max_brightness: int
    default: int
    led: str | None
    keys: bool
    device: bool


class ChipConfig(NamedTuple):
    """One [backlight.NAME] table. A chip with two banks has two backlights."""

    name: str
    wiring: Wiring
    backlights: tuple[BacklightConfig, ...]


class Config(NamedTuple):
    mount: str | None
    chips: tuple[ChipConfig, ...]

    @property
    def backlights(self) -> list[BacklightConfig]:
        return [backlight for chip in self.chips for backlight in chip.backlights]


def load(path: str) -> Config:
    """Raises ConfigError, with the place and the fix."""
    return understand(read_toml(path))


def understand(document: dict[str, Any]) -> Config:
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
    part = read_chip(table, own_chips)
    pins = read_pins(table.table("pins"), part)
    with table.blame():
        wiring = wire(part, pins)

    levels = wiring.chip.currents.levels
    top = _level(table, "max_brightness", levels, absent="100%")
    if top == 0:
        raise table.error(f"0 is out of range; give 1 to {levels}", "max_brightness")
    default = _level(table, "default", top, absent="50%")
    led = table.text("led") if "led" in table else None
    if led:
        with table.blame("led"):
            checked_name(led, punctuation="_.:-")
    keys, device = table.flag("keys"), table.flag("device", default=True)
    count = wiring.backlight_count
    suffixes = [f"_{bank + 1}" if count > 1 else "" for bank in range(count)]
    backlights = (
        BacklightConfig(name + suffix, top, default, led and led + suffix, keys, device)
        for suffix in suffixes
    )
    return ChipConfig(name, wiring, tuple(backlights))


def _level(table: Table, key: str, maximum: int, absent: str) -> int:
    if key in table and not table.holds(key, str):
        return table.integer(key, 0, maximum)
    text = table.text(key) if key in table else absent
    with table.blame(key):
        return parse_level(text, maximum)


def _refuse_sharing(chips: list[ChipConfig]) -> None:
    claims = Claims()
    for chip in chips:
        for name, pin in chip.wiring.pins.items():
            device = getattr(pin, "path", None)
            identity = device and os.path.realpath(device)
            claims.claim(pin.resource, f"backlight.{chip.name}.pins.{name}", identity)
        for backlight in chip.backlights:
            claims.claim(f"the path {object_path(backlight.name)}", f"backlight.{chip.name}")
            if backlight.led:
                claims.claim(f"the LED name {backlight.led}", f"backlight.{chip.name}")
