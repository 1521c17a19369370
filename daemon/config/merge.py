"""How one layer of the configuration is laid over another.

Tables merge key by key, and any other value replaces the one below it. There are three
exceptions, so that no layer is left with half of another's hardware: a pin is replaced whole, a
layer that gives `chip` replaces the backlight's whole wiring, and `false` removes a table.
"""

from collections.abc import Collection, Mapping
from typing import Any

from wirelight.backends.chips import CHIPS
from wirelight.daemon.config.chips import ADJUSTMENTS
from wirelight.daemon.config.table import Table, plain

WIRING_KEYS = ("chip", "pins", "sysfs", *ADJUSTMENTS)

# A Shape says which keys of a TOML table hold tables, which merge, or pins, which are replaced
# whole. "*" stands for any name.
Shape = Mapping[str, "Shape | str"]
PIN = "pin"
PINS: Shape = {"*": PIN}
BACKLIGHT: Shape = {
    "pins": PINS,
    "timing": {},
    "idle": {"presence": PIN},
    "ambient": {},
    "rules": {"*": {"gpio": PIN}},
}
FILE: Shape = {"backlight": {"*": BACKLIGHT}, "chip": {"*": {"timing": {}}}}


def merge_files(documents: Mapping[str, dict[str, Any]]) -> Table:
    """Merges configuration files, given by path. Later ones override. Raises ConfigError."""
    merged: dict[str, Any] = {}
    for path, document in documents.items():
        merged = merge(merged, Table(document, files={path: document}), FILE)
    return Table(merged, files=documents)


def merge(lower: Mapping[str, Any], upper: Table, shape: Shape) -> dict[str, Any]:
    """A new table, with `upper` laid over `lower`.

    A key keeps its first spelling, so that a backlight keeps its name. None removes any key. TOML
    has no such value, so only the settings can do that.
    """
    merged = dict(lower)
    if shape is BACKLIGHT and "chip" in upper:
        merged = {key: value for key, value in merged.items() if plain(key) not in WIRING_KEYS}
    for key, spelling in upper.spellings.items():
        spelling = next((each for each in merged if plain(each) == key), spelling)
        if shape is PINS and spelling not in merged:
            for other_name in _other_names_of_pin(key, lower):
                merged.pop(other_name, None)
        inner_shape = shape.get(key, shape.get("*"))
        is_false_for_a_table = inner_shape is not None and not upper.wants(key)
        if is_false_for_a_table or upper.value(key) is None:
            merged.pop(spelling, None)
        elif isinstance(inner_shape, Mapping) and upper.has_type(key, dict):
            below = merged.get(spelling)
            below = below if isinstance(below, dict) else {}
            merged[spelling] = merge(below, upper.table(key), inner_shape)
        else:
            merged[spelling] = upper.value(key)
    return merged


def _other_names_of_pin(key: str, spellings: Collection[str]) -> list[str]:
    """Those of `spellings` that name the same pin, as a datasheet's EN/SET is our `en`."""
    if not spellings:
        return []  # No earlier file has given a pin, so no chip's aliases need be looked up.
    aliases = {alias: name for chip in CHIPS.values() for alias, name in chip.pin_aliases.items()}
    name = aliases.get(key, key)
    return [each for each in spellings if aliases.get(plain(each), plain(each)) == name]
