"""The wiring and the range of levels, taken from files that have a mistake somewhere.

This is the fallback's last resort. It leaves out every other key, even a good one, since a part
of a configuration can do what the whole never would: a rule may darken the screen, while the key
that would wake it is the one with the mistake.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from wirelight import ConfigError
from wirelight.daemon.config.chips import read_own_chips
from wirelight.daemon.config.layers import read_layers
from wirelight.daemon.config.load import Config, parse_config
from wirelight.daemon.config.merge import WIRING_KEYS, merge_files
from wirelight.daemon.config.table import Table, plain
from wirelight.daemon.config.text import LineError, parse_text, read_text

# max_brightness or min_brightness may itself be the mistake, so the first of these sets of keys
# that parses is kept.
RANGES = (("max_brightness", "min_brightness"), ("max_brightness",), ("min_brightness",), ())
# A broken file is parsed again for each bad line that is dropped, so junk is given up after this
# many.
BAD_LINES_MAX = 100
TABLE_HEADER = re.compile(r"\s*\[")
# A bad line with one of these keys cannot be dropped alone, since what remained could describe
# another board or other hardware.
VITAL_LINE = re.compile(rf"""\s*["']?(compatible|{"|".join(WIRING_KEYS)})\b""", re.IGNORECASE)


def salvage(config_path: str | None) -> Config:
    """A configuration of the backlights whose wiring is sound. Raises ConfigError if none is."""
    top = merge_files(read_layers(config_path, read=_read_what_parses).documents)
    own_chips = _sound_own_chips(top)
    backlights: dict[str, Any] = {}
    for name, table in _tables_in(top, "backlight").items():
        for range_keys in RANGES:
            with_this_one = backlights | {name: _only(table, (*WIRING_KEYS, *range_keys))}
            with suppress(ConfigError):
                parse_config({"chip": own_chips, "backlight": with_this_one})
                backlights = with_this_one
                break
    if not backlights:
        raise ConfigError("the wiring of no backlight can be read")
    return parse_config({"chip": own_chips, "backlight": backlights})


def _read_what_parses(path: str) -> dict[str, Any]:
    """A TOML file's content without its invalid lines, or nothing if there are too many."""
    with suppress(ConfigError):
        lines = read_text(path).split("\n")
        for _ in range(BAD_LINES_MAX):
            try:
                return parse_text("\n".join(lines))
            except LineError as error:
                del lines[_doubtful_lines(lines, error.line_number - 1)]
    return {}


def _doubtful_lines(lines: list[str], bad_index: int) -> slice:
    """The lines to drop for a TOML error: the bad line, or its whole table if that needs it."""
    bad_line = lines[bad_index]
    if not (TABLE_HEADER.match(bad_line) or VITAL_LINE.match(bad_line)):
        return slice(bad_index, bad_index + 1)
    headers = [index for index, line in enumerate(lines) if TABLE_HEADER.match(line)]
    start = max((index for index in headers if index <= bad_index), default=None)
    if start is None:  # A bad `compatible` or wiring key before any table spoils the whole file.
        return slice(None)
    return slice(start, min((index for index in headers if index > bad_index), default=None))


def _sound_own_chips(top: Table) -> dict[str, Any]:
    sound = {}
    for name, table in _tables_in(top, "chip").items():
        with suppress(ConfigError):
            read_own_chips(Table({name: table}))
            sound[name] = table
    return sound


def _tables_in(top: Table, key: str) -> dict[str, dict[str, Any]]:
    values = top.table(key).document if top.has_type(key, dict) else {}
    return {name: value for name, value in values.items() if isinstance(value, dict)}


def _only(table: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if plain(key) in keys}
