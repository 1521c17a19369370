"""The keys of a [backlight.NAME] table, other than those that describe its chip and pins."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

from wirelight.daemon.config.automatic import AmbientConfig, IdleConfig, read_ambient, read_idle
from wirelight.daemon.config.rules import Rule, read_rules
from wirelight.daemon.config.table import Claims, Table, checked_name, plain
from wirelight.dbus import object_path

REFRESH_MIN_S, REFRESH_MAX_S = 1, 1_000_000

# A KeyReader parses one configuration key. It is given the table, the key's name, and what is known
# so far: the output's `levels`, `lowest_level` and `banks`, and the keys declared before it in
# BacklightConfig.
KeyReader = Callable[[Table, str, Any], object]


def key(read: KeyReader, default: object = None) -> Any:
    """Declares a field of BacklightConfig to be a key of a [backlight.NAME] table.

    `default` is written as in a file, and goes through `read` too. Without a default, the field
    of an absent key is None.
    """
    return field(metadata={"read": read, "default": default})


def _flag(table: Table, name: str, known: Any) -> bool:
    return table.flag(name)


def _highest(table: Table, name: str, known: Any) -> int:
    lowest, levels = known.lowest_level, known.levels
    if (top := table.level(name, levels)) < lowest:
        raise table.error(f"{top} is out of range; give {lowest} to {levels}", name)
    return top


def _lowest(table: Table, name: str, known: Any) -> int:
    return int(max(table.level(name, known.max_brightness), known.lowest_level))


def _level(table: Table, name: str, known: Any) -> int:
    level = table.level(name, known.max_brightness)
    return int(max(level, known.min_brightness)) if level else 0


def _led_name(table: Table, name: str, known: Any) -> str:
    text = table.text(name)
    with table.blame(name):
        return checked_name(text, punctuation="_.:@-")


def _connector(table: Table, name: str, known: Any) -> str:
    """A name in /sys/class/drm, less its card. Our kernel module has room for 31 characters."""
    found = re.fullmatch(r"(?:card[0-9]+-)?([A-Za-z][A-Za-z0-9-]{0,30})", table.text(name))
    if not found:
        raise table.error('must name a connector in /sys/class/drm, such as "HDMI-A-1"', name)
    return found[1]


def _brightness_keys(table: Table, name: str, known: Any) -> str | None:
    if table.has_type(name, bool):
        return "screen" if table.flag(name) else None
    if table.has_type(name, str) and plain(table.text(name)) == "keyboard":
        return "keyboard"
    raise table.wrong_value(name, 'true, false or "keyboard"')


def _refresh_period(table: Table, name: str, known: Any) -> float | None:
    return table.seconds_or_never(name, REFRESH_MIN_S, REFRESH_MAX_S)


def _idle(table: Table, name: str, known: Any) -> IdleConfig | None:
    if not table.wants(name):
        return None
    return read_idle(table, known.min_brightness, known.max_brightness)


def _ambient(table: Table, name: str, known: Any) -> AmbientConfig | None:
    if not table.wants(name):
        return None
    return read_ambient(table, known.min_brightness, known.max_brightness)


def _rules(table: Table, name: str, known: Any) -> tuple[Rule, ...] | None:
    if not table.wants(name):
        return None
    return read_rules(table, known.min_brightness, known.max_brightness, known.banks)


class Origin(NamedTuple):
    """What a BacklightConfig was read from: the arguments of `read_keys`."""

    table: Table
    levels: int
    lowest_level: int
    banks: int


@dataclass(frozen=True)
class BacklightConfig:
    """One backlight's checked configuration. Its percentages are shares of `max_brightness`."""

    name: str
    # The TOML table is kept, since users' settings are merged over it and it is parsed again.
    origin: Origin = field(compare=False, repr=False)
    max_brightness: int = key(_highest, "100%")
    # The lowest lit level: the configured one, or the chip's if that is higher.
    min_brightness: int = key(_lowest, 1)
    default: int = key(_level, "50%")
    device: bool = key(_flag, True)
    led: str | None = key(_led_name)
    # Which brightness keys the backlight follows: the screen's, the keyboard light's, or none.
    keys: Literal["screen", "keyboard"] | None = key(_brightness_keys)
    connector: str | None = key(_connector)
    dark_at_shutdown: bool = key(_flag, False)
    # How often a lit chip is sent its level again. None is never.
    refresh_s: float | None = key(_refresh_period)
    idle: IdleConfig | None = key(_idle)
    ambient: AmbientConfig | None = key(_ambient)
    rules: tuple[Rule, ...] | None = key(_rules)

    @property
    def waits_for_a_user(self) -> bool:
        """Whether the backlight goes dim or dark by itself until somebody comes."""
        return bool(self.idle) or any(rule.wake_s for rule in self.rules or ())

    @property
    def needs_input(self) -> bool:
        return self.waits_for_a_user or any(rule.needs_input for rule in self.rules or ())

    def claim_names_and_pins(self, claims: Claims, place: str) -> None:
        """Raises ConfigError if this backlight's names or input lines are used elsewhere."""
        claims.claim(f"the path {object_path(self.name)}", place)
        if self.led:
            claims.claim(f"the LED name {self.led}", place)
        if self.idle and self.idle.presence:
            claims.claim(self.idle.presence.resource, f"{place}.idle.presence", only_reads=True)
        for rule in self.rules or ():
            for pin in rule.pins:
                claims.claim(pin.resource, f"{place}.rules.{rule.name}", only_reads=True)


KEYS = {each.name: each.metadata for each in fields(BacklightConfig) if each.metadata}


def read_keys(
    backlight_name: str, table: Table, levels: int, lowest_level: int = 1, banks: int = 1
) -> BacklightConfig:
    """Parses a backlight's keys, for an output of `levels` levels lit from `lowest_level` up."""
    values: dict[str, Any] = {}
    for name, declared in KEYS.items():
        if declared["default"] is not None:
            table.set_default(name, declared["default"])
        known = SimpleNamespace(levels=levels, lowest_level=lowest_level, banks=banks, **values)
        values[name] = declared["read"](table, name, known) if name in table else None
    return BacklightConfig(backlight_name, Origin(table, levels, lowest_level, banks), **values)
