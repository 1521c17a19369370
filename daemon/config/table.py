"""A TOML table whose keys ignore letter case, and whose errors say where and what is wanted."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from wirelight import ConfigError, RequestError
from wirelight.common.spelling import did_you_mean
from wirelight.common.text import UNDECODABLE
from wirelight.daemon.config.units import number_in_unit
from wirelight.dbus.values import parse_level

# With "_2" for a second bank, a LED's name must fit in the 63 bytes that uleds allows.
NAME_MAX_CHARACTERS = 60
# The kernel keeps a level in an int.
LEVEL_MAX = 2**31 - 1


class Table:
    """Reads typed values from one table. Its errors name the file and the place in it.

    `place` is the table's dotted name. Where `raw` was merged from files, `files` has this table
    as each of them gave it, by path and with the lowest layer first.
    """

    def __init__(
        self,
        raw: dict[str, Any],
        place: str = "",
        files: Mapping[str, dict[str, Any]] | None = None,
    ) -> None:
        # The table as it was written, without the defaults that `set_default` adds.
        self.document = raw
        self.place = place
        self._files = files or {}
        self._is_shorthand = False
        self._lowers_levels = False
        # Each key's value, and how the user spelt the key. Both are by the key in lower case, with
        # "_".
        self._raw: dict[str, Any] = {}
        self.spellings: dict[str, str] = {}
        for spelling, value in raw.items():
            key = plain(spelling)
            if key in self._raw:
                cause = f"{self.spellings[key]!r} and {spelling!r} are the same key"
                raise located_error(list(self._files)[-1:], place, cause)
            self._raw[key], self.spellings[key] = value, spelling

    def __contains__(self, key: str) -> bool:
        return key in self._raw

    def __iter__(self) -> Iterator[str]:
        return iter(self._raw)

    def __len__(self) -> int:
        return len(self._raw)

    def error(self, cause: str, key: str | None = None, beside: str | None = None) -> ConfigError:
        """An error in a key's value, or in the whole table. `beside` is a conflicting key."""
        place = self.place if key is None or self._is_shorthand else self._place_of(key)
        files = self.files_of(key) + (self.files_of(beside) if beside else [])
        return located_error(files, place, cause)

    def name_error(self, cause: str, key: str) -> ConfigError:
        """An error in the key's own name, which `cause` quotes, and not in its value."""
        return located_error(self.files_of(key), self.place, cause)

    def files_of(self, key: str | None = None) -> list[str]:
        """The configuration files that gave a key its value, or else that gave the table."""
        if key is None or not (given := self._given(key)):
            paths = {path for each in self if self._given(each) for path in self.files_of(each)}
            return [path for path in self._files if path in paths] or list(self._files)
        return self.table(key).files_of() if self._is_merged(key) else [list(given)[-1]]

    def files_at(self, place: str) -> list[str]:
        """As `files_of`, for a dotted name that may lead into the tables within this one."""
        for key in self:
            if plain(place) == plain(self._place_of(key)):
                return self.files_of(key)
            if plain(place).startswith(plain(self._place_of(key)) + ".") and self.has_type(
                key, dict
            ):
                return self.table(key).files_at(place) or self.files_of(key)
        return []

    def wrong_value(self, key: str, wanted: str) -> ConfigError:
        return self.error(f"must be {wanted}, not {shown(self._raw[key])}", key)

    @contextmanager
    def blame(self, key: str | None = None) -> Iterator[None]:
        """Adds the file and the place to an error from code that knows neither."""
        try:
            yield
        except (ConfigError, RequestError) as error:
            raise self.error(str(error), key) from None

    def allow_only(self, keys: Collection[str]) -> None:
        for key, spelling in self.spellings.items():
            if key not in keys:
                raise self.name_error(unknown("key", spelling, keys), key)

    def has_type(self, key: str, kind: type) -> bool:
        return type(self._raw.get(key)) is kind

    def table(self, key: str) -> "Table":
        """The table that the key holds, or an empty one if the key is absent."""
        raw = self._typed(key, "a table", dict) if key in self else {}
        if self._is_merged(key):
            files = {path: each for path, each in self._given(key).items() if type(each) is dict}
        else:
            files = dict.fromkeys(self.files_of(key), raw)
        return self._derived(raw, self._place_of(key), files)

    def with_levels_lowered(self) -> "Table":
        """A copy of this table that lowers a level above the maximum, and does not refuse it."""
        table = self._derived(self.document, self.place, self._files)
        table._lowers_levels = True
        return table

    def with_document(self, raw: dict[str, Any]) -> "Table":
        """A Table of other content that names no file, and treats too high a level as this does."""
        return self._derived(raw, "", {})

    def without(self, key: str) -> "Table":
        rest = {each: value for each, value in self.document.items() if plain(each) != key}
        return self._derived(rest, self.place, self._files)

    def value(self, key: str) -> object:
        """The key's value as it was written, with no check of its type."""
        return self._raw[key]

    def name(self, key: str, punctuation: str = "_.@-", most: int = NAME_MAX_CHARACTERS) -> str:
        """A key that is a name of the user's choice, such as a backlight's, as it was spelt."""
        try:
            return checked_name(self.spellings[key], punctuation, most)
        except ConfigError as error:
            raise self.name_error(str(error), key) from None

    def shorthand(self, key: str, meant_key: str) -> "Table":
        """Reads `key = value` as `key = { meant_key = value }`."""
        raw = {meant_key: self._raw[key]}
        table = Table(raw, self._place_of(key), dict.fromkeys(self.files_of(key), raw))
        table._is_shorthand = True
        return table

    def set_default(self, key: str, value: object) -> None:
        self._raw.setdefault(key, value)

    def text(self, key: str) -> str:
        text: str = self._typed(key, "text in quotes", str).strip()
        if not text:
            raise self.error("is empty", key)
        # Python does not count no-break spaces as printable, but "50 %" is often typed with one.
        if UNDECODABLE in text or not re.sub("[\xa0\u202f]", " ", text).isprintable():
            cause = f"{shown(text)} has a character that is not printable, or not UTF-8"
            raise self.error(cause, key)
        return text

    def texts(self, key: str) -> list[str]:
        values = self._typed(key, 'a list of names, such as ["one", "two"]', list)
        return [self._with_only(key, each).text(key) for each in values]

    def choice(self, key: str, choices: Collection[str]) -> str:
        if key not in self:
            raise self.error(f"is missing; give one of {', '.join(choices)}", key)
        text = self.text(key)
        for choice in choices:
            if plain(choice) == plain(text):
                return choice
        raise self.error(unknown("value", text, choices), key)

    def wants(self, key: str) -> bool:
        """Whether the key is there, with any value but false."""
        return self._raw.get(key, False) is not False

    def flag(self, key: str, default: bool = False) -> bool:
        return self._typed(key, "true or false", bool) if key in self else default

    def integer(self, key: str, least: int, most: int) -> int:
        value = self._typed(key, number_in_unit(key, "a whole number"), int)
        return int(self._within(key, value, least, most))

    def number(self, key: str, least: float, most: float) -> float:
        return self._within(key, self._typed(key, number_in_unit(key), int, float), least, most)

    def seconds_or_never(self, key: str, least_s: float, most_s: float) -> float | None:
        """Reads a key that is a time in seconds. Gives None, for never, if it is 0 or absent."""
        if key not in self or (seconds := self._typed(key, number_in_unit(key), int, float)) == 0:
            return None
        if not least_s <= seconds <= most_s:
            cause = f"{shown(seconds)} is out of range; give {least_s} to {most_s}, or 0 for never"
            raise self.error(cause, key)
        return float(seconds)

    def numbers(self, key: str, least: float, most: float) -> list[float]:
        values = self._typed(key, number_in_unit(key, "a list of numbers"), list)
        if any(type(value) not in (int, float) for value in values):
            raise self.error(f"must hold only {number_in_unit(key, 'numbers')}", key)
        return [self._within(key, value, least, most) for value in values]

    def level(self, key: str, maximum: int, absent: str = "") -> int:
        """Reads a whole number, or a percentage of `maximum`. `absent` is the default's text."""
        allowed = LEVEL_MAX if self._lowers_levels else maximum
        if key in self and not self.has_type(key, str):
            return min(self.integer(key, 0, allowed), maximum)
        text = self.text(key) if key in self else absent
        with self.blame(key):
            return min(parse_level(text, maximum if "%" in text else allowed), maximum)

    def levels(self, key: str, maximum: int) -> list[int]:
        values = self._typed(key, 'a list of levels, such as ["5%", "100%"]', list)
        return [self._with_only(key, each).level(key, maximum) for each in values]

    def percentage(self, key: str) -> float:
        """Reads "15%" as 0.15. A bare number is refused, since 1 could mean 1% or 100%."""
        text = self._typed(key, 'a percentage in quotes, such as "15%"', str)
        if not (found := re.fullmatch(r"\s*([0-9]{1,12}(?:\.[0-9]{1,12})?)\s*%\s*", text)):
            raise self.error(f'{shown(text)} is not a percentage; write one like "15%"', key)
        if float(found[1]) > 100:
            raise self.error(f"{text.strip()} is out of range; give 0% to 100%", key)
        return parse_level(text, 1_000_000) / 1e6

    def percentages(self, key: str) -> list[float]:
        wanted = 'a list of percentages in quotes, such as ["28%", "100%"]'
        values = self._typed(key, wanted, list)
        if not all(str(each).rstrip().endswith("%") for each in values):
            raise self.error(f"must be {wanted}", key)
        return [self._with_only(key, each).percentage(key) for each in values]

    def _with_only(self, key: str, value: object) -> "Table":
        """A table in which to read one item of the key's list as if it were the key's value."""
        raw = {key: value}
        return self._derived(raw, self.place, dict.fromkeys(self.files_of(key), raw))

    def _derived(
        self, raw: dict[str, Any], place: str, files: Mapping[str, dict[str, Any]]
    ) -> "Table":
        table = Table(raw, place, files)
        table._lowers_levels = self._lowers_levels
        return table

    def _given(self, key: str) -> dict[str, Any]:
        """A key's value in each configuration file that has it, by the file's path."""
        return {
            path: value
            for path, raw in self._files.items()
            for spelling, value in raw.items()
            if plain(spelling) == key
        }

    def _is_merged(self, key: str) -> bool:
        """Whether a key's table was built by merging, and not taken whole from one file."""
        given = self._given(key).values()
        is_a_files_own = any(value is self._raw.get(key) for value in given)
        return self.has_type(key, dict) and bool(given) and not is_a_files_own

    def _within(self, key: str, value: float, least: float, most: float) -> float:
        if not least <= value <= most:
            raise self.error(f"{shown(value)} is out of range; give {least} to {most}", key)
        return value

    def _typed(self, key: str, wanted: str, *kinds: type) -> Any:
        if key not in self:
            raise self.error(f"is missing; give {wanted}", key)
        if type(value := self._raw[key]) not in kinds:
            raise self.wrong_value(key, wanted)
        return value

    def _place_of(self, key: str) -> str:
        spelling = self.spellings.get(key, key)
        if not spelling.isprintable() or len(spelling) >= 80:
            spelling = shown(spelling)
        return f"{self.place}.{spelling}" if self.place else spelling


def located_error(paths: list[str], place: str, cause: str) -> ConfigError:
    files = " and ".join(shown_path(path) for path in dict.fromkeys(paths))
    return ConfigError(": ".join(part for part in (files, place, cause) if part))


def shown_path(path: str) -> str:
    """A file's name may hold any bytes, but an error must be one line of UTF-8 for D-Bus."""
    return path if path.isprintable() else ascii(path)


def plain(name: str) -> str:
    """The form in which keys are compared: "Open-Drain" is "open_drain"."""
    return name.strip().lower().replace("-", "_").replace(" ", "_")


def shown(value: object) -> str:
    """A value as an error quotes it: short, and on one line."""
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = repr(value) if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(kind: str, wrong: str, names: Collection[str]) -> str:
    """The error text for a key, a pin or a value that is none of `names`, with a suggestion."""
    hint = did_you_mean(wrong[:80], names)
    return f"unknown {kind} {shown(wrong)}; {hint}the {kind}s are {', '.join(names)}"


def checked_name(name: str, punctuation: str = "_.@-", most: int = NAME_MAX_CHARACTERS) -> str:
    if len(name) > most or not re.fullmatch(f"[A-Za-z0-9_][A-Za-z0-9{punctuation}]*", name):
        raise ConfigError(
            f"{shown(name)} cannot be a name; use up to {most} of A-Z, a-z, 0-9 "
            f"and {' '.join(punctuation)}, and begin with a letter or a digit"
        )
    return name


def read_mount(top: Table) -> str | None:
    if "mount" not in top:
        return None
    path = os.path.normpath(top.text("mount"))
    if not path.startswith("/") or not path.strip("/"):
        raise top.error('must be a full path, such as "/run/wirelight/backlight"', "mount")
    return path


class Claims:
    """Which place in the configuration uses each thing that cannot be shared, such as a pin."""

    def __init__(self, top: Table | None = None) -> None:
        """With `top`, the whole configuration, an error names the files of both clashing keys."""
        self._top = top or Table({})
        self._users: dict[str, tuple[str, bool]] = {}

    def claim(
        self, thing: str, user: str, identity: str | None = None, only_reads: bool = False
    ) -> None:
        """Notes that the key `user` uses a pin or a name. Raises ConfigError if another does.

        `identity` is the same for all the ways to write one thing. Places that only read a thing,
        such as an input line, may share it.
        """
        identity = (identity or thing).lower()
        first, first_only_reads = self._users.setdefault(identity, (user, only_reads))
        if first != user and not (only_reads and first_only_reads):
            files = self._top.files_at(first) + self._top.files_at(user)
            cause = f"{thing} is used twice: by {first} and by {user}"
            raise located_error(files or self._top.files_of(), "", cause)
