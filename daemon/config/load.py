"""The configuration as a whole."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from wirelight.backends.protocols.chip import Chip
from wirelight.backends.wiring import Wiring, wire
from wirelight.daemon.config.chips import ADJUSTMENTS, read_chip, read_own_chips
from wirelight.daemon.config.names import Claims, checked_name, read_mount
from wirelight.daemon.config.pins import read_pins
from wirelight.daemon.config.table import Table
from wirelight.daemon.config.text import read_toml
from wirelight.dbus import object_path

if TYPE_CHECKING:
    from wirelight.daemon.config.automatic import AmbientConfig, IdleConfig

TOP_KEYS = ("mount", "backlight", "chip")
BACKLIGHT_KEYS = (
    "chip",
    "pins",
    "default",
    "min_brightness",
    "max_brightness",
    "device",
    "led",
    "keys",
    "idle",
    "ambient",
    *ADJUSTMENTS,
)
BACKLIGHTS_MAX = 64


class BacklightConfig(NamedTuple):
    name: str
    # The lowest lit level: the configured one, or the chip's if that is higher.
    min_brightness: int
    max_brightness: int
    default: int
    led: str | None
    keys: bool
    device: bool
    idle: "IdleConfig | None"
    ambient: "AmbientConfig | None"

    def floored(self, level: int) -> int:
        return level and max(level, self.min_brightness)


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
    part = read_chip(table, own_chips)
    pins = read_pins(table.table("pins"), part)
    with table.blame():
        wiring = wire(part, pins)

    lowest, top = _range(table, wiring.effective_chip)
    default = table.level("default", top, absent="50%")
    default = default and max(default, lowest)
    led = table.text("led") if "led" in table else None
    if led:
        with table.blame("led"):
            checked_name(led, punctuation="_.:-")
    keys, device = table.flag("keys"), table.flag("device", default=True)
    idle = ambient = None
    if table.wants("idle") or table.wants("ambient"):
        from wirelight.daemon.config.automatic import read_ambient, read_idle

        idle = read_idle(table, lowest, top) if table.wants("idle") else None
        ambient = read_ambient(table, lowest, top) if table.wants("ambient") else None
    count = wiring.backlight_count
    suffixes = [f"_{bank + 1}" if count > 1 else "" for bank in range(count)]
    backlights = (
        BacklightConfig(
            name + suffix, lowest, top, default, led and led + suffix, keys, device, idle, ambient
        )
        for suffix in suffixes
    )
    return ChipConfig(name, wiring, tuple(backlights))


def _range(table: Table, chip: Chip) -> tuple[int, int]:
    """The lowest and the highest lit level. Other percentages are shares of the highest."""
    levels = chip.currents.levels
    top = table.level("max_brightness", levels, absent="100%")
    if top < chip.lowest_level:
        cause = f"{top} is out of range; give {chip.lowest_level} to {levels}"
        raise table.error(cause, "max_brightness")
    return max(table.level("min_brightness", top, absent="1"), chip.lowest_level), top


def _refuse_sharing(chips: list[ChipConfig]) -> None:
    claims = Claims()
    for chip in chips:
        for name, pin in chip.wiring.pins.items():
            device = getattr(pin, "path", None)
            identity = device and os.path.realpath(device)
            claims.claim(pin.resource, f"backlight.{chip.name}.pins.{name}", identity)
            if pin.gate:
                claims.claim(pin.gate.resource, f"backlight.{chip.name}.pins.{name}.gate")
        for backlight in chip.backlights:
            claims.claim(f"the path {object_path(backlight.name)}", f"backlight.{chip.name}")
            if backlight.led:
                claims.claim(f"the LED name {backlight.led}", f"backlight.{chip.name}")
