"""The configuration as a whole."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from wirelight.backends.protocols.chip import Chip
from wirelight.backends.wiring import wire
from wirelight.daemon.config.chip_output import ChipConfig
from wirelight.daemon.config.chips import ADJUSTMENTS, read_chip, read_own_chips
from wirelight.daemon.config.kernel import read_kernel
from wirelight.daemon.config.keys import KEYS, BacklightConfig, read_keys
from wirelight.daemon.config.layers import read_layers
from wirelight.daemon.config.merge import merge_files
from wirelight.daemon.config.output import OutputConfig
from wirelight.daemon.config.pins import read_pins
from wirelight.daemon.config.table import Claims, Table, plain, read_mount

TOP_KEYS = ("mount", "backlight", "chip")
BACKLIGHTS_MAX = 64
BACKLIGHT_KEYS = ("chip", "pins", "sysfs", *KEYS, *ADJUSTMENTS)


class Config(NamedTuple):
    """The whole configuration, checked."""

    mount: str | None
    outputs: tuple[OutputConfig, ...]
    # All the configuration files merged, as data that JSON can hold and `parse_config` can read.
    document: dict[str, Any]
    # The paths of the configuration files that were merged. Later ones override.
    files: tuple[str, ...] = ()
    # A sentence on each configuration file that was skipped, such as one for another board.
    left_out: tuple[str, ...] = ()

    @property
    def backlights(self) -> list[BacklightConfig]:
        return [backlight for output in self.outputs for backlight in output.backlights]

    @property
    def tables(self) -> dict[str, OutputConfig]:
        return {output.name: output for output in self.outputs}

    def rewired_since(self, old: "Config") -> list[str]:
        """In words, the changes from the `old` configuration that need a restart."""
        before = {output.name: output.hardware for output in old.outputs}
        after = {output.name: output.hardware for output in self.outputs}
        changes = ["mount"] if self.mount != old.mount else []
        names = [name for name in before | after if before.get(name) != after.get(name)]
        return changes + [wiring_of(name) for name in names]


def wiring_of(table_name: str) -> str:
    return f"the chip or wiring of backlight.{table_name}"


def load(config_path: str | None) -> Config:
    """Reads the system's configuration files, or else the given file and its drop-ins alone.

    Raises ConfigError, with the file, the place in it and the fix.
    """
    layers = read_layers(config_path)
    config = _config(merge_files(layers.documents))
    return config._replace(files=tuple(layers.documents), left_out=layers.left_out)


def load_own_chips(config_path: str | None) -> dict[str, Chip]:
    """The [chip.NAME] tables, even if the backlights have mistakes. Raises ConfigError."""
    return read_own_chips(merge_files(read_layers(config_path).documents).table("chip"))


def parse_config(document: dict[str, Any]) -> Config:
    """Parses a configuration that is a dictionary already. Raises ConfigError."""
    return _config(Table(document))


def _config(top: Table) -> Config:
    top.allow_only(TOP_KEYS)
    tables = top.table("backlight")
    if not tables or tables.has_type("chip", str):
        raise top.error("names no backlight; add a table such as [backlight.panel]")
    if len(tables) > BACKLIGHTS_MAX:
        raise top.error(f"has {len(tables)} backlights, and the limit is {BACKLIGHTS_MAX}")
    own_chips = read_own_chips(top.table("chip"))
    outputs = [_output(tables.name(key), tables.table(key), own_chips) for key in tables]
    _refuse_sharing(outputs, Claims(top))
    outputs = [each.beside([other for other in outputs if other is not each]) for each in outputs]
    return Config(read_mount(top), tuple(outputs), top.document)


def _output(name: str, table: Table, own_chips: Mapping[str, Chip]) -> OutputConfig:
    for key in ("mount", "compatible"):
        if key in table:
            raise table.error("belongs at the top of the file, before the first table", key)
    table.allow_only(BACKLIGHT_KEYS)
    # A user's own chip may be called "kernel", since that name was not always reserved.
    is_kernel = table.has_type("chip", str) and plain(table.text("chip")) == "kernel"
    if is_kernel and "kernel" not in own_chips:
        return read_kernel(name, table)
    chip = read_chip(table, own_chips)
    if "sysfs" in table:
        raise table.error('goes with chip = "kernel"', "sysfs")
    pins = read_pins(table.table("pins"), chip)
    with table.blame():
        wiring = wire(chip, pins)

    chip, count = wiring.effective_chip, wiring.backlight_count
    keys = read_keys(name, table, chip.currents.levels, chip.lowest_level, count)
    banks = [_of_bank(keys, bank + 1) for bank in range(count)] if count > 1 else [keys]
    return ChipConfig(name, wiring, tuple(banks))


def _of_bank(keys: BacklightConfig, bank: int) -> BacklightConfig:
    """The backlight of one bank of LEDs, counted from 1, where a table describes two."""
    rules = keys.rules and tuple(rule for rule in keys.rules if rule.bank in (None, bank))
    led = keys.led and f"{keys.led}_{bank}"
    return replace(keys, name=f"{keys.name}_{bank}", led=led, rules=rules)


def _refuse_sharing(outputs: list[OutputConfig], claims: Claims) -> None:
    for output in outputs:
        output.claim_hardware(claims)
        for backlight in output.backlights:
            backlight.claim_names_and_pins(claims, f"backlight.{output.name}")
