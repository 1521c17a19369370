"""A backlight's `pins` table. Each kind of pin reads its own options."""

from dataclasses import replace

from wirelight.backends.outputs import KINDS, pin_class
from wirelight.backends.pin import Pin
from wirelight.backends.protocols.chip import Chip
from wirelight.daemon.config.table import Table, unknown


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
    table = parent.table(key) if parent.has_type(key, dict) else parent.shorthand(key, "gpio")
    if table.has_type("gpio", int):
        raise table.error('a number alone names no line; write it like "gpiochip0:17"', "gpio")
    kinds = [kind for kind in KINDS if kind in table]
    if len(kinds) != 1:
        table.allow_only([key for kind in KINDS for key in _keys_of(kind)])
        raise table.error(f"needs exactly one of {', '.join(KINDS)}")
    table.allow_only(_keys_of(kinds[0]))
    pin = pin_class(kinds[0]).parse(table)
    if "gate" not in table:
        return pin
    if not (gate := read_pin(table, "gate")).edges_by_software:
        raise table.error("must be a GPIO line", "gate")
    return replace(pin, gate=gate)  # type: ignore[type-var]  # Every kind is a dataclass.


def _keys_of(kind: str) -> list[str]:
    """The keys that a pin of this kind may have in its table."""
    keys = [kind, *pin_class(kind).options]
    return [*keys, "gate"] if pin_class(kind).takes_gate else keys
