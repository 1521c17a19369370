"""A backlight's chip: found by name or described by the user, then adjusted.

A description is a list of differences: from a built-in chip, or from a protocol's blank one.
"""

import re
from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from typing import Any

from wirelight.backends.chips import CHIPS, RESERVED, orderable
from wirelight.backends.currents import Currents, evenly, shape_only
from wirelight.backends.protocols.chip import DESCRIBED, Chip
from wirelight.backends.protocols.pulse_count import (
    CountingChip,
    PulseCountChip,
    down_from,
    up_to,
)
from wirelight.common.spelling import did_you_mean
from wirelight.daemon.config.table import Table, plain, shown

LEVELS_MAX = 1024
MICROAMPS_MAX = 2_000_000
OHMS_RANGE = 0.01, 10**8
TIMING_MAX_US = 500_000
# For each protocol that a user's chip may have, a built-in chip whose classes it takes.
PROTOCOLS = {"counter": "ln2113", "latched": "aat1401"}
# Each timing that a user's [chip.NAME] table may leave out, and the timing whose value it then
# takes.
STAND_INS = {"high_max_us": "low_max_us", "settle_us": "off_us"}
FLAGS = ("wraps", "shutdown", "acknowledge")
ADJUSTMENTS = ("timing", "set_resistor_ohms", "duty", *FLAGS)
RUN_KEYS = ("levels", "first", "direction")
CHIP_KEYS = ("sequence", *RUN_KEYS, "microamps", "address", *ADJUSTMENTS)


def read_own_chips(tables: Table) -> dict[str, Chip]:
    chips: dict[str, Chip] = {}
    for key in tables:
        name = tables.name(key).lower()
        if name in RESERVED:
            raise tables.error("is built in; give yours another name", key)
        table = tables.table(key)
        table.allow_only(("protocol", "like", *CHIP_KEYS))
        if len({"like", "protocol"}.intersection(table)) != 1:
            raise table.error('needs either a protocol, "counter" or "latched", or like = "CHIP"')
        base = _named(table, "like", {}) if "like" in table else _blank(table)
        chips[name] = _adjusted(replace(base, name=name, source=DESCRIBED, order_suffix=""), table)
    return chips


def read_chip(backlight: Table, own_chips: Mapping[str, Chip]) -> Chip:
    if "chip" not in backlight:
        raise backlight.error("is missing; `wirelightd --list-chips` shows the names", "chip")
    chip = _adjusted(_named(backlight, "chip", own_chips), backlight)
    banks = len(backlight.table("pins")) if chip.has_banks else 1
    if len(chip.further_currents) not in (0, banks - 1):
        cause = "must be a number, or a list with one for each bank in pins"
        raise backlight.error(cause, "set_resistor_ohms")
    return chip


def find_chip(text: str, own_chips: Mapping[str, Chip]) -> Chip | None:
    """Finds a chip by its name or its order number. A user's own chip goes first."""
    for chips in (own_chips, CHIPS):
        for name in chips:
            if plain(name) == plain(text):
                return chips[name]
    for chip in orderable():
        # A letter after the number may be set off from it, as in AW9364-E.
        name = re.sub(r"(?<=\d)(?=[a-z])", "[- ]?", chip.name)
        if re.fullmatch(f"{name}(?:[- ]?(?:{chip.order_suffix}))?", text.lower()):
            return chip
    return None


def unknown_chip(text: str, own_chips: Mapping[str, Chip]) -> str:
    """The message for a name that no chip has.

    A part number that differs in a digit is another chip, so it is not suggested. Only the same
    number after the same letters in another order counts as a typing mistake.
    """

    def jumble(name: str) -> tuple[list[str], str]:
        number = name.lower().lstrip("abcdefghijklmnopqrstuvwxyz")
        return sorted(name.lower().removesuffix(number)), number

    names = sorted({*own_chips, *CHIPS, "kernel"})
    near = [
        name
        for name in names
        if name in own_chips or jumble(name) == jumble(text) or (name + text).isalpha()
    ]
    return (
        f"unknown chip {shown(text)}; {did_you_mean(text[:80], near)}a part that is not built in "
        f'can be described: see "Your own chip" in the manual; the chips are {", ".join(names)}'
    )


def _named(table: Table, key: str, own_chips: Mapping[str, Chip]) -> Chip:
    text = table.text(key)
    if chip := find_chip(text, own_chips):
        return chip
    raise table.error(unknown_chip(text, own_chips), key)


def _blank(table: Table) -> Chip:
    """A new chip of one level, with the protocol and timing of a [chip.NAME] table."""
    built_in: Any = CHIPS[PROTOCOLS[table.choice("protocol", PROTOCOLS)]]
    chip_class, timing_class = type(built_in), type(built_in.timing)
    for key in RUN_KEYS:
        if key not in table and "sequence" not in table:
            raise table.error("is missing; give levels, first and direction, or a sequence", key)
    timings = _timings(table, timing_class)
    for field in fields(timing_class):
        if field.default is MISSING and field.name not in timings:
            if STAND_INS.get(field.name) not in timings:
                raise table.table("timing").error("is missing; give a number", field.name)
            timings[field.name] = timings[STAND_INS[field.name]]
    with table.blame():
        timing = timing_class(**timings)
    blank: Chip = chip_class(
        name="", source="", currents=shape_only(evenly(1)), sequence=(1,), timing=timing
    )
    return blank


def _adjusted(chip: Any, table: Table) -> Chip:
    """The chip with the changes that a [chip.NAME] or a [backlight.NAME] table makes to it."""
    allowed = chip.adjustments() - ({"set_resistor_ohms"} if "microamps" in table else set())
    for key in table:
        if key in CHIP_KEYS and key not in allowed:
            raise table.error(f"does not apply to {chip.name}", key)

    changes: dict[str, Any] = {key: table.flag(key) for key in FLAGS if key in table}
    currents = chip.currents
    if any(key in table for key in ("sequence", *RUN_KEYS)):
        changes["sequence"] = sequence = _sequence(chip, table)
        if max(sequence) != currents.levels:
            currents = shape_only(evenly(max(sequence)))
    changes |= _currents(currents, table)
    if "address" in table:
        address = table.integer("address", 1, 0xFF) << chip.frame.bits - 8
        changes["frame"] = chip.frame._replace(address=address)
    if "duty" in table:
        changes["duty"] = duty = tuple(table.percentages("duty"))
        if len(duty) < 2 or list(duty) != sorted(set(duty)):
            raise table.error('must be two or more rising points, as in ["28%", "100%"]', "duty")
    if "timing" in table:
        timings = _timings(table, type(chip.timing))
        with table.blame("timing"):
            changes["timing"] = replace(chip.timing, **timings)
    with table.blame():
        adjusted: Chip = replace(chip, **changes)
    return adjusted


def _sequence(chip: CountingChip, table: Table) -> tuple[int, ...]:
    """A counting chip's level after each rising edge, from `sequence` or the RUN_KEYS."""
    if "sequence" in table:
        if any(key in table for key in RUN_KEYS):
            raise table.error("stands in place of levels, first and direction", "sequence")
        sequence = table.numbers("sequence", 0, LEVELS_MAX)
        if any(type(level) is not int for level in sequence) or not any(sequence):
            raise table.error("must hold whole numbers, and one at least above 0", "sequence")
        if len(sequence) > 2 * LEVELS_MAX:
            raise table.error(f"has more than the limit of {2 * LEVELS_MAX} steps", "sequence")
        return tuple(map(int, sequence))
    levels = table.integer("levels", 1, LEVELS_MAX) if "levels" in table else chip.currents.levels
    counts_up = chip.sequence[0] == 1
    if "direction" in table:
        counts_up = table.choice("direction", ("up", "down")) == "up"
    dark_counts = (0,) * chip.sequence.count(0)
    run = (up_to(levels) if counts_up else down_from(levels)) + dark_counts
    first = table.integer("first", 1, levels) if "first" in table else run[0]
    wraps = isinstance(chip, PulseCountChip) and table.flag("wraps", default=chip.wraps)
    if first != run[0] and not wraps:
        raise table.error(
            f"a count that starts at {first} and does not wrap never reaches level {run[0]}; "
            "check first, direction and wraps"
        )
    return run[run.index(first) :] + run[: run.index(first)]


def _currents(currents: Currents, table: Table) -> dict[str, Any]:
    """The chip's fields for its currents, from `microamps` or from `set_resistor_ohms`."""
    key = "set_resistor_ohms"
    if "microamps" in table:
        microamps = table.numbers("microamps", 1, MICROAMPS_MAX)
        if len(microamps) != currents.levels or microamps != sorted(set(microamps)):
            cause = f"must be {currents.levels} rising currents, one for each level"
            raise table.error(cause, "microamps")
        return {"currents": Currents(tuple(microamps))}
    if key not in table:
        return {"currents": currents}
    if currents.at_ohms is None:
        raise table.error("does not apply once the levels differ; give microamps", key)
    listed = table.has_type(key, list)
    resistors = table.numbers(key, *OHMS_RANGE) if listed else [table.number(key, *OHMS_RANGE)]
    banks = [currents.with_resistor(ohms) for ohms in resistors]
    if not banks:
        raise table.error("is empty", key)
    for bank in banks:
        if bank.microamps[-1] > MICROAMPS_MAX:
            amperes = bank.microamps[-1] / 1e6
            cause = f"{bank.at_ohms} would give {amperes:.3g} A; the value is in ohms, not kilohms"
            raise table.error(cause, key)
    return {"currents": banks[0], "further_currents": tuple(banks[1:])}


def _timings(table: Table, timing_class: Any) -> dict[str, float]:
    timing = table.table("timing")
    timing.allow_only([field.name for field in fields(timing_class)])
    return {key: timing.number(key, 0, TIMING_MAX_US) for key in timing}
