"""The `rules` table: caps that hold while all of their conditions do."""

from collections.abc import Callable
from typing import Any, NamedTuple

from wirelight import HardwareError
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.daemon.config.automatic import IDLE_MAX_S, IDLE_MIN_S
from wirelight.daemon.config.conditions import CONDITIONS, Condition, Lid, Scheduled
from wirelight.daemon.config.schedule import Schedule
from wirelight.daemon.config.table import Table
from wirelight.daemon.sources.source import Source
from wirelight.dbus.values import FADE_MAX_S

# Rules are limited in number and name, since their caps outlast a restart in a 4 KiB memfd.
RULES_MAX, NAME_MAX_CHARACTERS = 16, 32
RULE_KEYS = (*CONDITIONS, "sensor", "cap", "fade_s", "wake_s", "locked", "bank", "enabled")


class Verdict(NamedTuple):
    """Whether a rule or a condition holds."""

    holds: bool
    # Why the rule cannot be judged, such as a failed sensor. A rule in doubt does not hold.
    doubt: str = ""

    def __str__(self) -> str:
        if self.doubt:
            return f"does not hold, since {self.doubt}"
        return "holds now" if self.holds else "does not hold now"


class Rule(NamedTuple):
    """One named cap, and when it holds."""

    name: str
    conditions: tuple[Condition[Any], ...]
    cap: int
    fade_s: float
    wake_s: float | None
    locked: bool
    # The bank of LEDs that the rule is for, counted from 1, or None for every bank.
    bank: int | None
    enabled: bool

    def __str__(self) -> str:
        cap = f"at most {self.cap}" if self.cap else "dark"
        parts = [f"{cap} {' and '.join(map(str, self.conditions))}"]
        if self.fade_s:
            parts.append(f"fading over {self.fade_s:g} s")
        if self.wake_s:
            parts.append(f"waking for {self.wake_s:g} s")
        if self.locked:
            parts.append("locked")
        return ", ".join(parts)

    @property
    def sources(self) -> set[Source[Any]]:
        """What the rule's conditions read. Nothing is read for a rule that is switched off."""
        return {each.source for each in self.conditions} if self.enabled else set()

    @property
    def schedule(self) -> Schedule | None:
        scheduled = (each for each in self.conditions if isinstance(each, Scheduled))
        return next((each.schedule for each in scheduled), None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence on each part of the rule that is accepted, but may not be what was meant."""
        schedule = self.schedule
        if not schedule or not schedule.ambiguity:
            return ()
        reading = f"it is read as {schedule.between_text}"
        return (f"{schedule.ambiguity}; {reading}, so write am or pm after both times",)

    @property
    def pins(self) -> list[GpioPin]:
        """The GPIO lines that the rule's conditions read."""
        return [pin for each in self.conditions for pin in each.pins]

    @property
    def yields_to_input(self) -> bool:
        """Whether input ends the rule. It ends a closed-lid rule, as a lid's switch can stick."""
        needs_a_closed_lid = any(isinstance(each, Lid) and each.closed for each in self.conditions)
        return needs_a_closed_lid and not self.locked

    @property
    def needs_input(self) -> bool:
        return bool(self.wake_s) or self.yields_to_input

    def judge(self, reading_of: Callable[[Source[Any]], object], held: bool) -> Verdict | None:
        """Whether the rule holds, or None while that depends on a reading still to come.

        `reading_of` gives a fact's value, the error in its place, or None. `held` says whether the
        rule holds so far.
        """
        if not self.enabled:
            return Verdict(False, "it is switched off")
        verdicts = [_judge(each, reading_of(each.source), held) for each in self.conditions]
        if Verdict(False) in verdicts:
            return Verdict(False)
        if doubts := [each for each in verdicts if each and each.doubt]:
            return doubts[0]
        return None if None in verdicts else Verdict(True)


def _judge(condition: Condition[Any], reading: object, held: bool) -> Verdict | None:
    if reading is None:
        return None
    if isinstance(reading, HardwareError):
        return Verdict(False, str(reading))
    try:
        holds = condition.holds(reading, held)
    except HardwareError as doubt:
        return Verdict(False, str(doubt))
    return None if holds is None else Verdict(holds)


def read_rules(backlight: Table, lowest: int, top: int, banks: int) -> tuple[Rule, ...]:
    tables = backlight.table("rules")
    if len(tables) > RULES_MAX:
        raise tables.error(f"has {len(tables)} rules, and the limit is {RULES_MAX}")
    rules = []
    for key in tables:
        if not tables.has_type(key, dict):
            example = 'night = { between = "22:00-07:00", cap = "20%" }'
            raise tables.error(f"each rule is a table with a name, such as {example}", key)
        name = tables.name(key, "_.-", NAME_MAX_CHARACTERS)
        rules.append(_rule(name, tables.table(key), lowest, top, banks))
    return tuple(rules)


def _rule(name: str, table: Table, lowest: int, top: int, banks: int) -> Rule:
    table.allow_only(RULE_KEYS)
    conditions = _conditions(table)
    if "cap" not in table:
        raise table.error('is missing; give a level such as "20%", or 0 for dark', "cap")
    cap, locked = table.level("cap", top), table.flag("locked")
    if "wake_s" in table and (cap or locked):
        cause = "goes with cap = 0, in a rule that is not locked"
        raise table.error(cause, "wake_s", beside="cap" if cap else "locked")
    if "bank" in table and banks == 1:
        raise table.error("goes with a chip that has two banks wired", "bank")
    return Rule(
        name,
        conditions,
        max(cap, lowest) if cap else 0,
        table.number("fade_s", 0, FADE_MAX_S) if "fade_s" in table else 0,
        table.number("wake_s", IDLE_MIN_S, IDLE_MAX_S) if "wake_s" in table else None,
        locked,
        table.integer("bank", 1, banks) if "bank" in table else None,
        table.flag("enabled", default=True),
    )


def _conditions(table: Table) -> tuple[Condition[Any], ...]:
    # `between` and `days` make one condition, so each class of condition is built only once.
    kinds = dict.fromkeys(kind for key, kind in CONDITIONS.items() if key in table)
    if not kinds:
        raise table.error(f"needs a condition: {', '.join(CONDITIONS)}")
    conditions = tuple(kind(table) for kind in kinds)
    named_sources = {each.source for each in conditions if each.sensor}
    if "sensor" in table and len(named_sources) != 1:
        cause = "names a battery, or the sensor of either a temperature or a lux"
        raise table.error(cause, "sensor")
    return conditions
