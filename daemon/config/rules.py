"""The `rules` table: caps that hold while all of their conditions do."""

from typing import NamedTuple

from wirelight.backends.outputs.gpio import GpioPin
from wirelight.daemon.config.automatic import IDLE_MAX_S, IDLE_MIN_S, LUX_MAX
from wirelight.daemon.config.schedule import Schedule, read_schedule
from wirelight.daemon.config.table import Table, checked_name
from wirelight.dbus.values import FADE_MAX_S

# What is handed over at a restart must fit in one page.
RULES_MAX, NAME_MAX_CHARACTERS = 16, 32
# By key: the fact that it is a condition on, and the condition in words.
CONDITIONS = {
    "between": ("clock", "{}"),
    "on_battery": ("battery", "on battery"),
    "battery_below": ("battery", "on a battery that is below {:g}%"),
    "lid": ("lid", "with the lid {}"),
    "temperature_above": ("temperature", "above {:g} °C"),
    "lux_above": ("light", "above {:g} lux"),
    "lux_below": ("light", "below {:g} lux"),
}
RULE_KEYS = (*CONDITIONS, "days", "sensor", "cap", "fade_s", "wake_s", "locked", "bank", "enabled")
SENSED = ("temperature", "light")


class Fact(NamedTuple):
    """Something that can be read from the machine."""

    kind: str
    # Which thermal zone or light sensor, if the rule names one.
    sensor: str | None = None


class Condition(NamedTuple):
    key: str
    value: Schedule | bool | float | str
    fact: Fact

    def __str__(self) -> str:
        words = "not " * (self.value is False) + CONDITIONS[self.key][1].format(self.value)
        return f"{words} at {self.fact.sensor}" if self.fact.sensor else words


class Rule(NamedTuple):
    name: str
    conditions: tuple[Condition, ...]
    cap: int
    fade_s: float
    wake_s: float | None
    locked: bool
    # From 1, or None for every bank.
    bank: int | None
    enabled: bool

    def __str__(self) -> str:
        parts = (
            f"{f'at most {self.cap}' if self.cap else 'dark'} "
            + " and ".join(map(str, self.conditions)),
            self.fade_s and f"fading over {self.fade_s:g} s",
            self.wake_s and f"waking for {self.wake_s:g} s",
            self.locked and "locked",
        )
        return ", ".join(str(part) for part in parts if part)

    @property
    def schedule(self) -> Schedule | None:
        values = (each.value for each in self.conditions)
        return next((each for each in values if isinstance(each, Schedule)), None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What loads, but may not be what was meant."""
        return (self.schedule.ambiguity,) if self.schedule and self.schedule.ambiguity else ()

    @property
    def pins(self) -> list[GpioPin]:
        """The GPIO lines that its conditions read."""
        return []

    @property
    def needs_input(self) -> bool:
        return bool(self.wake_s) or self.depends_on("lid")

    def depends_on(self, *kinds: str) -> bool:
        return any(each.fact.kind in kinds for each in self.conditions)


def read_rules(backlight: Table, lowest: int, top: int, banks: int) -> tuple[Rule, ...]:
    tables = backlight.table("rules")
    if len(tables) > RULES_MAX:
        raise tables.error(f"has {len(tables)} rules, and the limit is {RULES_MAX}")
    rules = []
    for key, spelling in tables.spellings.items():
        if not tables.holds(key, dict):
            example = 'night = { between = "22:00-07:00", cap = "20%" }'
            raise tables.error(f"each rule is a table with a name, such as {example}", key)
        with tables.blame():
            name = checked_name(spelling, "_.-", NAME_MAX_CHARACTERS)
        rules.append(_rule(name, tables.table(key), lowest, top, banks))
    return tuple(rules)


def _rule(name: str, table: Table, lowest: int, top: int, banks: int) -> Rule:
    table.allow_only(RULE_KEYS)
    keys = [key for key in CONDITIONS if key in table or (key == "between" and "days" in table)]
    if not keys:
        raise table.error(f"needs a condition: {', '.join(CONDITIONS)} or days")
    if "sensor" in table and len({CONDITIONS[key][0] for key in keys}.intersection(SENSED)) != 1:
        raise table.error("names the sensor of either a temperature or a lux", "sensor")
    if "cap" not in table:
        raise table.error('is missing; give a level such as "20%", or 0 for dark', "cap")
    cap, locked = table.level("cap", top), table.flag("locked")
    if "wake_s" in table and (cap or locked):
        raise table.error("goes with cap = 0, in a rule that is not locked", "wake_s")
    if "bank" in table and banks == 1:
        raise table.error("goes with a chip that has two banks wired", "bank")
    return Rule(
        name,
        tuple(_condition(table, key) for key in keys),
        cap and max(cap, lowest),
        table.number("fade_s", 0, FADE_MAX_S) if "fade_s" in table else 0,
        table.number("wake_s", IDLE_MIN_S, IDLE_MAX_S) if "wake_s" in table else None,
        locked,
        table.integer("bank", 1, banks) if "bank" in table else None,
        table.flag("enabled", default=True),
    )


def _condition(table: Table, key: str) -> Condition:
    kind = CONDITIONS[key][0]
    fact = Fact(kind, table.text("sensor") if "sensor" in table and kind in SENSED else None)
    match key:
        case "between":
            return Condition(key, read_schedule(table), fact)
        case "on_battery":
            return Condition(key, table.flag(key), fact)
        case "battery_below":
            return Condition(key, round(100 * table.percentage(key), 4), fact)
        case "lid":
            return Condition(key, table.choice(key, ("closed", "open")), fact)
        case "temperature_above":
            return Condition(key, table.number(key, -50, 200), fact)
    return Condition(key, table.number(key, 0, LUX_MAX), fact)
