"""Settings: the top layer of the configuration, which users change while the daemon runs.

A backlight's stored settings are a flat dictionary, such as {"idle.off_after_s": 120.0}. They are
merged over its table as a file would be, and read by the same parser. Users are trusted less than
files are, so this module adds limits of its own: no setting reaches the wiring or a locked rule,
and none can leave the screen dark for good. Each limit is judged against the files alone, so no
series of changes can get further than a single one.

Wherever a function takes `backlight` and `stored`, the backlight is as the files give it. Nothing
here reads or writes a file.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from wirelight import ConfigError, RequestError
from wirelight.common.spelling import did_you_mean
from wirelight.daemon.config.automatic import IDLE_MAX_S, IdleConfig
from wirelight.daemon.config.keys import BacklightConfig, read_keys
from wirelight.daemon.config.merge import BACKLIGHT, merge
from wirelight.daemon.config.rules import Rule
from wirelight.daemon.config.schedule import Schedule, read_schedule
from wirelight.daemon.config.table import Table, plain, shown
from wirelight.dbus.values import parse_level

Value = bool | int | float | str

IDLE_SETTINGS = ("dim_after_s", "off_after_s", "dim_to")
RULE_SETTINGS = ("between", "days", "cap", "enabled")
# The shortest idle time that a user may set. With less, the screen could go dark before its user
# had reached the control that undoes the setting.
TIME_MIN_S = 5
TEXT_MAX_CHARACTERS = 200


class Setting(NamedTuple):
    """A configuration key that users may change while the daemon runs."""

    # The rule that the setting belongs to, or None for a setting of `idle`.
    rule: Rule | None
    # The setting's key within its rule or `idle`, such as "cap".
    name: str

    @property
    def key(self) -> str:
        return f"rules.{self.rule.name}.{self.name}" if self.rule else f"idle.{self.name}"


def values_of(backlight: BacklightConfig) -> dict[str, Value]:
    """Each key that can be set, with its value. A time is a float, and a level is an int."""
    return {setting.key: _value_of(setting, backlight) for setting in _settings_of(backlight)}


def with_settings(
    backlight: BacklightConfig, stored: Mapping[str, object]
) -> tuple[BacklightConfig, list[str]]:
    """The configuration with the valid settings applied, and a notice on each invalid one."""
    fitting, notices = _sorted_out(backlight, stored)
    return _applied(backlight, fitting), notices


def changed_keys(backlight: BacklightConfig, stored: Mapping[str, object]) -> list[str]:
    """The keys of the stored settings that are in force."""
    fitting, _ = _sorted_out(backlight, stored)
    return [setting.key for setting in _settings_of(backlight) if setting in fitting]


def after_changes(
    backlight: BacklightConfig, stored: Mapping[str, object], changes: Mapping[str, object]
) -> dict[str, object]:
    """The stored settings with a user's changes. Raises RequestError unless all are valid."""
    checked: dict[Setting, Value] = {}
    try:
        for key, value in changes.items():
            if (setting := _setting(backlight, key)) in checked:
                raise ConfigError(f"{setting.key} is given twice")
            checked[setting] = _checked(backlight, setting, value)
        return _replaced(backlight, stored, checked)
    except ConfigError as error:
        raise RequestError(str(error)) from None


def after_reset(
    backlight: BacklightConfig, stored: Mapping[str, object], keys: Iterable[str]
) -> dict[str, object]:
    """The settings to store next, without these keys. No keys means all. Raises RequestError."""
    if not (keys := list(keys)):
        return {}
    # A stored setting can be reset even if the configuration now forbids it, to end its warning.
    stored_keys, reset_keys = {*map(plain, stored)}, {*map(plain, keys)}
    try:
        for key in keys:
            if plain(key) not in stored_keys:
                _setting(backlight, key)
        fitting, _ = _sorted_out(backlight, stored)
        removals = {each: None for each in fitting if plain(each.key) in reset_keys}
        remaining = _replaced(backlight, stored, removals)
    except ConfigError as error:
        raise RequestError(str(error)) from None
    return {key: value for key, value in remaining.items() if plain(key) not in reset_keys}


def _replaced(
    backlight: BacklightConfig,
    stored: Mapping[str, object],
    changes: Mapping[Setting, Value | None],
) -> dict[str, object]:
    """The stored settings with these changes, of which None removes one. Raises ConfigError.

    A stored setting that does not fit is kept, since a rollback of the files may need it. It is
    dropped once its table is changed, or else that change could bring it to life unseen.
    """
    fitting, _ = _sorted_out(backlight, stored)
    wanted = {each: value for each, value in {**fitting, **changes}.items() if value is not None}
    _applied(backlight, wanted)
    changed_tables = {_table_name(setting.key) for setting in changes}
    return {
        **{key: value for key, value in stored.items() if _table_name(key) not in changed_tables},
        **{
            setting.key: value
            for setting, value in wanted.items()
            if _table_name(setting.key) in changed_tables
        },
    }


def _table_name(key: str) -> str:
    return plain(key).rpartition(".")[0]


def _settings_of(backlight: BacklightConfig) -> Iterator[Setting]:
    if backlight.idle:
        yield from (Setting(None, name) for name in IDLE_SETTINGS)
    for rule in backlight.rules or ():
        yield from (Setting(rule, name) for name in RULE_SETTINGS if not _why_fixed(rule, name))


def _why_fixed(rule: Rule, name: str) -> str | None:
    """Why users may not set this key of the rule, if they may not."""
    if rule.locked:
        return "the rule is locked"
    if rule.cap == 0 and not rule.wake_s and name != "enabled":
        return "a dark rule without wake_s can only be switched off and on"
    return None


def _setting(backlight: BacklightConfig, key: str) -> Setting:
    """The setting with this key, in any letter case. Raises ConfigError with why there is none."""
    settings = {setting.key: setting for setting in _settings_of(backlight)}
    for setting in settings.values():
        if plain(setting.key) == plain(key):
            return setting
    table_name, _, name = plain(key).rpartition(".")
    if table_name == "idle" and not backlight.idle:
        raise ConfigError(f"{shown(key)} cannot be set: {backlight.name} has no idle table")
    for rule in backlight.rules or ():
        if plain(f"rules.{rule.name}") == table_name and (cause := _why_fixed(rule, name)):
            raise ConfigError(f"{shown(key)} cannot be set: {cause}")
    hint = did_you_mean(key[:80], settings)
    choices = f"its settings are {', '.join(settings)}" if settings else "it has no settings"
    raise ConfigError(f"{shown(key)} is not a setting of {backlight.name}; {hint}{choices}")


def _value_of(setting: Setting, backlight: BacklightConfig) -> Value:
    values: dict[str, Value]
    if rule := setting.rule:
        schedule = rule.schedule or Schedule()
        values = {"between": schedule.between_text, "days": schedule.days_text}
        values |= {"cap": rule.cap, "enabled": rule.enabled}
    else:
        idle = backlight.idle or IdleConfig()
        values = {"dim_after_s": idle.dim_after_s or 0.0, "off_after_s": idle.off_after_s or 0.0}
        values |= {"dim_to": idle.dim_to}
    return values[setting.name]


def _checked(backlight: BacklightConfig, setting: Setting, value: object) -> Value:
    """Checks a setting's value, typed or as text, and gives its stored form. Raises ConfigError."""
    name, place = setting.name, setting.key.removesuffix(f".{setting.name}")
    if isinstance(value, str) and len(value) > TEXT_MAX_CHARACTERS:
        raise ConfigError(f"{setting.key}: is longer than {TEXT_MAX_CHARACTERS} characters")
    table = Table({name: _as_in_a_file(name, value)}, place)
    match name:
        case "enabled":
            return table.flag(name)
        case "dim_after_s" | "off_after_s":
            return table.seconds_or_never(name, TIME_MIN_S, IDLE_MAX_S) or 0.0
        case "dim_to" | "cap":
            is_lit_in_files = _value_of(setting, backlight) != 0
            return _percentage(table, name, backlight.max_brightness, is_lit_in_files)
        case "days":
            return read_schedule(table).days_text
    if isinstance(value, str) and not value.strip():
        return ""
    if (schedule := read_schedule(table)).ambiguity:
        raise table.error(f"{schedule.ambiguity}; write am or pm after both times", name)
    return schedule.between_text


def _as_in_a_file(name: str, value: object) -> object:
    """Gives a setting's value its TOML type, since clients may send text, or only floats."""
    if name in ("dim_to", "cap") and isinstance(value, float) and value.is_integer():
        return int(value)
    if name == "enabled" and isinstance(value, str):
        return {"true": True, "false": False}.get(plain(value), value)
    if name in ("dim_after_s", "off_after_s") and isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value


def _percentage(table: Table, name: str, max_brightness: int, must_be_lit: bool) -> str:
    """A level is stored as a percentage, so that it keeps its share when the range changes."""
    level = table.level(name, max_brightness)
    if must_be_lit and level == 0:
        raise table.error("a lit cap cannot be made dark; give 1 or more", name)
    if table.has_type(name, str) and table.text(name).endswith("%"):
        return table.text(name)
    # Ten decimals tell apart the levels of the largest range that the kernel allows.
    return f"{100 * level / max_brightness:.10f}".rstrip("0").rstrip(".") + "%"


def _sorted_out(
    backlight: BacklightConfig, stored: Mapping[str, object]
) -> tuple[dict[Setting, Value], list[str]]:
    """The stored settings that the configuration allows, and a notice on each of the others."""
    by_table: dict[str, dict[Setting, Value]] = {}
    causes: dict[str, str] = {}
    for key, value in stored.items():
        try:
            setting = _setting(backlight, key)
            checked = _checked(backlight, setting, value)
        except ConfigError as error:
            causes[key] = str(error)
        else:
            by_table.setdefault(_table_name(key), {})[setting] = checked
    fitting: dict[Setting, Value] = {}
    for settings in by_table.values():
        kept = _most_that_fit(backlight, settings)
        fitting |= kept
        for setting, value in settings.items():
            if setting not in kept:
                causes[setting.key] = str(_conflict(backlight, {**kept, setting: value}))
    notices = [
        f"the stored setting {shown(key)} is left out: {cause}" for key, cause in causes.items()
    ]
    return fitting, notices


def _most_that_fit(
    backlight: BacklightConfig, settings: dict[Setting, Value]
) -> dict[Setting, Value]:
    """The largest set of a rule's or idle's settings that the configuration allows.

    Sets are tried, since two settings may fit only together, as a later dim and off time do.
    """
    for count in range(len(settings), 0, -1):
        for chosen in combinations(settings.items(), count):
            if not _conflict(backlight, dict(chosen)):
                return dict(chosen)
    return {}


def _conflict(backlight: BacklightConfig, settings: Mapping[Setting, Value]) -> ConfigError | None:
    try:
        _applied(backlight, settings)
    except ConfigError as error:
        return error
    return None


def _applied(backlight: BacklightConfig, settings: Mapping[Setting, Value]) -> BacklightConfig:
    """Reads the backlight's table again with the settings over it. Raises ConfigError."""
    if not settings:
        return backlight
    table, levels, lowest_level, banks = backlight.origin
    document = merge(table.document, Table(_as_a_layer(backlight, settings)), BACKLIGHT)
    read = read_keys(backlight.name, table.with_document(document), levels, lowest_level, banks)
    # The TOML table has the rules of both banks of LEDs, so the other bank's are dropped.
    names = {rule.name for rule in backlight.rules or ()}
    rules = read.rules and tuple(rule for rule in read.rules if rule.name in names)
    return replace(backlight, idle=read.idle, rules=rules)


def _as_a_layer(backlight: BacklightConfig, settings: Mapping[Setting, Value]) -> dict[str, Any]:
    """The settings as the nested tables of a file, in which None removes a key."""
    layer: dict[str, Any] = {}
    for (rule, name), value in settings.items():
        if rule is None:
            # The parser wants a time beside `dim_to`, though that time may be never.
            dim_after_s = _value_of(Setting(None, "dim_after_s"), backlight)
            layer.setdefault("idle", {"dim_after_s": dim_after_s})[name] = value
            continue
        table = layer.setdefault("rules", {}).setdefault(rule.name, {})
        table[name] = value
        if name == "between" and value == "":
            table[name] = None
        if name == "days" and not rule.schedule and value == Schedule().days_text:
            # `days` of every day is dropped, or a rule with no schedule would need the clock.
            table[name] = None
        if name == "cap" and parse_level(str(value), backlight.max_brightness) > 0:
            table["wake_s"] = None  # `wake_s` is only for a cap of 0.
    return layer
