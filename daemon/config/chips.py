"""A backlight's chip: found by name or described by the user, then adjusted."""

import re
from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from typing import Any

from wirelight.backends.chips import CHIPS
from wirelight.backends.currents import Currents, evenly, shape_only
from wirelight.backends.protocols.chip import Chip
from wirelight.backends.protocols.counter import CounterChip, CounterTiming
from wirelight.daemon.config.names import checked_name
from wirelight.daemon.config.table import Table, plain, unknown

LEVELS_MAX = 1024
MICROAMPS_MAX = 2_000_000
TIMING_MAX_US = 500_000
OWN_CHIP_KEYS = ("protocol", "levels", "first", "direction", "wraps", "timing", "microamps")
# Each applies to the chips that have a field of its name.
FLAGS = ("wraps", "shutdown", "acknowledge")
ADJUSTMENTS = ("timing", "set_resistor_ohms", *FLAGS)


def read_own_chips(tables: Table) -> dict[str, Chip]:
    chips: dict[str, Chip] = {}
    for key, spelling in tables.spellings.items():
        with tables.blame():
            name = checked_name(spelling).lower()
        if name in CHIPS:
            raise tables.error("is built in; give yours another name", key)
        chips[name] = _own_chip(name, tables.table(key))
    return chips


def _own_chip(name: str, table: Table) -> Chip:
    table.allow_only(OWN_CHIP_KEYS)
    table.choice("protocol", ("counter",))
    levels = table.integer("levels", 1, LEVELS_MAX)
    first = table.integer("first", 1, levels)
    counts_up = table.choice("direction", ("up", "down")) == "up"
    wraps = table.flag("wraps", default=True)
    currents = shape_only(evenly(levels))
    if "microamps" in table:
        microamps = table.numbers("microamps", 1, MICROAMPS_MAX)
        if len(microamps) != levels or microamps != sorted(set(microamps)):
            raise table.error(f"must be {levels} rising figures, one for each level", "microamps")
        currents = Currents(tuple(microamps))
    timing_table = table.table("timing")
    figures = _figures(timing_table, CounterTiming)
    for field in fields(CounterTiming):
        if field.default is MISSING and field.name not in figures:
            raise timing_table.error("is missing; give a number", field.name)
    with table.blame():
        return CounterChip(
            name=name,
            source="configuration",
            currents=currents,
            first=first,
            counts_up=counts_up,
            wraps=wraps,
            timing=CounterTiming(**figures),
        )


def read_chip(backlight: Table, own_chips: Mapping[str, Chip]) -> Chip:
    chip: Any = _find(backlight, {**own_chips, **CHIPS})
    applies = {key: hasattr(chip, key) for key in ADJUSTMENTS}
    applies["set_resistor_ohms"] = chip.currents.at_ohms is not None
    for key in ADJUSTMENTS:
        if key in backlight and not applies[key]:
            raise backlight.error(f"does not apply to {chip.name}", key)

    changes: dict[str, Any] = {key: backlight.flag(key) for key in FLAGS if key in backlight}
    if "set_resistor_ohms" in backlight:
        ohms = backlight.number("set_resistor_ohms", 0.01, 10**8)
        changes["currents"] = currents = chip.currents.with_resistor(ohms)
        if currents.microamps[-1] > MICROAMPS_MAX:
            amperes = currents.microamps[-1] / 1e6
            cause = f"{ohms} would give {amperes:.3g} A; the figure is in ohms, not kilohms"
            raise backlight.error(cause, "set_resistor_ohms")
    if "timing" in backlight:
        figures = _figures(backlight.table("timing"), type(chip.timing))
        with backlight.blame("timing"):
            changes["timing"] = replace(chip.timing, **figures)
    with backlight.blame():
        adjusted: Chip = replace(chip, **changes)
    return adjusted


def _find(backlight: Table, chips: Mapping[str, Chip]) -> Chip:
    if "chip" not in backlight:
        raise backlight.error("is missing; `wirelightd --list-chips` shows the names", "chip")
    text = backlight.text("chip")
    for name, chip in chips.items():
        if plain(name) == plain(text):
            return chip
    for name, chip in chips.items():
        if chip.order_suffix and re.fullmatch(f"{name}[- ]?(?:{chip.order_suffix})", text.lower()):
            return chip
    raise backlight.error(unknown("chip", text, sorted(chips)), "chip")


def _figures(table: Table, timing_class: Any) -> dict[str, float]:
    table.allow_only([field.name for field in fields(timing_class)])
    return {key: table.number(key, 0, TIMING_MAX_US) for key in table}
