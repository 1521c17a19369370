"""A TOML table whose keys ignore letter case, and whose errors say where and what is wanted."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from wirelight import ConfigError, RequestError
from wirelight.common.spelling import did_you_mean
from wirelight.dbus.values import parse_level


class Table:
    """Reads typed values from one table, and knows its place in the file for the errors."""

    def __init__(self, raw: dict[str, Any], place: str = "") -> None:
        self.place = place
        self._is_shorthand = False
        self._raw: dict[str, Any] = {}
        # The keys as the user spelt them.
        self.spellings: dict[str, str] = {}
        for spelling, value in raw.items():
            key = plain(spelling)
            if key in self._raw:
                raise self.error(f"{self.spellings[key]!r} and {spelling!r} are the same key")
            self._raw[key], self.spellings[key] = value, spelling

    def __contains__(self, key: str) -> bool:
        return key in self._raw

    def __iter__(self) -> Iterator[str]:
        return iter(self._raw)

    def __len__(self) -> int:
        return len(self._raw)

    def error(self, cause: str, key: str | None = None) -> ConfigError:
        place = self.place if key is None or self._is_shorthand else self._place_of(key)
        return ConfigError(f"{place}: {cause}" if place else cause)

    def wrong_value(self, key: str, wanted: str) -> ConfigError:
        return self.error(f"must be {wanted}, not {shown(self._raw[key])}", key)

    @contextmanager
    def blame(self, key: str | None = None) -> Iterator[None]:
        """Add this place to the errors of code that knows nothing of the file."""
        try:
            yield
        except (ConfigError, RequestError) as error:
            raise self.error(str(error), key) from None

    def allow_only(self, keys: Collection[str]) -> None:
        for key, spelling in self.spellings.items():
            if key not in keys:
                raise self.error(unknown("key", spelling, keys))

    def holds(self, key: str, kind: type) -> bool:
        return type(self._raw.get(key)) is kind

    def table(self, key: str) -> "Table":
        """An absent table is an empty one."""
        raw = self._typed(key, "a table", dict) if key in self else {}
        return Table(raw, self._place_of(key))

    def shorthand(self, key: str, meant_key: str) -> "Table":
        """`key = value`, read as `key = { meant_key = value }`."""
        table = Table({meant_key: self._raw[key]}, self._place_of(key))
        table._is_shorthand = True
        return table

    def set_default(self, key: str, value: object) -> None:
        self._raw.setdefault(key, value)

    def text(self, key: str) -> str:
        text: str = self._typed(key, "text in quotes", str).strip()
        if not text:
            raise self.error("is empty", key)
        if not text.replace("\xa0", " ").replace("\u202f", " ").isprintable():
            cause = f"{shown(text)} has a character that is not printable, or not UTF-8"
            raise self.error(cause, key)
        return text

    def texts(self, key: str) -> list[str]:
        values = self._typed(key, 'a list of names, such as ["one", "two"]', list)
        return [Table({key: each}, self.place).text(key) for each in values]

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
        return int(self._within(key, self._typed(key, "a whole number", int), least, most))

    def number(self, key: str, least: float, most: float) -> float:
        return self._within(key, self._typed(key, "a number", int, float), least, most)

    def seconds_or_never(self, key: str, least_s: float, most_s: float) -> float | None:
        """A time for which 0 means never. None stands for never, and for an absent key."""
        if key not in self or (seconds := self._typed(key, "a number", int, float)) == 0:
            return None
        if not least_s <= seconds <= most_s:
            cause = f"{shown(seconds)} is out of range; give {least_s} to {most_s}, or 0 for never"
            raise self.error(cause, key)
        return float(seconds)

    def numbers(self, key: str, least: float, most: float) -> list[float]:
        values = self._typed(key, "a list of numbers", list)
        if any(type(value) not in (int, float) for value in values):
            raise self.error("must hold only numbers", key)
        return [self._within(key, value, least, most) for value in values]

    def level(self, key: str, maximum: int, absent: str = "") -> int:
        """A whole number, or a percentage in quotes."""
        if key in self and not self.holds(key, str):
            return self.integer(key, 0, maximum)
        text = self.text(key) if key in self else absent
        with self.blame(key):
            return parse_level(text, maximum)

    def levels(self, key: str, maximum: int) -> list[int]:
        values = self._typed(key, 'a list of levels, such as ["5%", "100%"]', list)
        return [Table({key: each}, self.place).level(key, maximum) for each in values]

    def percentage(self, key: str) -> float:
        """As a fraction of 1. A bare number is refused, since 1 could mean 1% or all."""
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
        return [Table({key: each}, self.place).percentage(key) for each in values]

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
        plain_text = spelling.isprintable() and len(spelling) < 80
        return f"{self.place}.{spelling if plain_text else shown(spelling)}".removeprefix(".")


def plain(name: str) -> str:
    return name.strip().lower().replace("-", "_").replace(" ", "_")


def shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = repr(value) if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(kind: str, wrong: str, names: Collection[str]) -> str:
    hint = did_you_mean(wrong[:80], names)
    return f"unknown {kind} {shown(wrong)}; {hint}the {kind}s are {', '.join(names)}"


# With "_2" for a second bank, a LED's name must fit in the 63 bytes that uleds allows.
NAME_MAX_CHARACTERS = 60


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
    """Who uses each thing that cannot be shared."""

    def __init__(self) -> None:
        self._users: dict[str, str] = {}

    def claim(self, thing: str, user: str, identity: str | None = None) -> None:
        """`identity` is the same for all the ways to write one thing."""
        first = self._users.setdefault((identity or thing).lower(), user)
        if first != user:
            raise ConfigError(f"{thing} is used twice: by {first} and by {user}")
