"""A backlight's `pins` table. Each kind of pin reads its own options."""

from dataclasses import replace

from wirelight.backends.outputs import KINDS
from wirelight.backends.pin import Pin
from wirelight.backends.protocols.chip import Chip
from wirelight.daemon.config.table import Table, unknown

KEYS_BY_KIND = {
    name: (name, *kind.options, "gate") if kind.takes_gate else (name, *kind.options)
    for name, kind in KINDS.items()
}


def read_pins(table: Table, chip: Chip) -> dict[str, Pin]:
    pins: dict[str, Pin] = {}
    for key, spelling in table.spellings.items():
        name = chip.pin_aliases.get(key, key)
        if name not in chip.pin_names:
            raise table.name_error(unknown("pin", spelling, chip.pin_names), key)
        if name in pins:
            raise table.error(f"{name} is given twice")
        pins[name] = read_pin(table, key)
    return dict(sorted(pins.items()))


def read_pin(parent: Table, key: str) -> Pin:
    table = parent.table(key) if parent.holds(key, dict) else parent.shorthand(key, "gpio")
    if table.holds("gpio", int):
        raise table.error('a number alone names no line; write it like "gpiochip0:17"', "gpio")
    kinds = [kind for kind in KINDS if kind in table]
    if len(kinds) != 1:
        table.allow_only([key for keys in KEYS_BY_KIND.values() for key in keys])
        raise table.error(f"needs exactly one of {', '.join(KINDS)}")
    table.allow_only(KEYS_BY_KIND[kinds[0]])
    pin = KINDS[kinds[0]].parse(table)
    if "gate" not in table:
        return pin
    if not (gate := read_pin(table, "gate")).edges_by_software:
        raise table.error("must be a GPIO line", "gate")
    return replace(pin, gate=gate)  # type: ignore[type-var]  # Every kind is a dataclass.
