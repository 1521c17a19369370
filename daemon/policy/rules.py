"""The caps of one backlight's rules: which of them hold, and what ends them.

A rule describes a state. At each new fact every rule is judged again, and `update` makes its limit
agree. Until a fact has been read, as just after a restart, a rule that needs it stays as it was.
"""

import math
from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

import trio

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.rules import Rule, Verdict
from wirelight.daemon.core.choice import DayLevel
from wirelight.daemon.core.decision import Holder, HolderKind, rule_holder
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.persistence.state import MovedCap
from wirelight.daemon.policy.curve import BLINK_GAP_S
from wirelight.daemon.policy.moved_caps import MovedCaps
from wirelight.daemon.policy.policy import Absence, Absences, Policy, Surroundings
from wirelight.daemon.policy.shown_lux import ShownLux
from wirelight.daemon.sources.clock import TimeOfDay
from wirelight.daemon.sources.input.sources import LID, UserInput
from wirelight.daemon.sources.light import Illuminance, Light
from wirelight.daemon.sources.source import Source
from wirelight.daemon.system.runtime import Runtime


class KeptRules(NamedTuple):
    holding: list[str]
    # The moved caps are in state.json too, but that file is written only after some seconds.
    moved: dict[str, MovedCap]
    lid_is_stuck: bool
    # Each level that is to come back when a rule ends, with the names of the rules that keep it.
    day_levels: list[tuple[list[str], DayLevel]] = []  # noqa: RUF012 - it is never changed


class Rules(Policy):
    """Judges the rules from the facts, and holds a limit for each that holds."""

    name = "rules"
    limit_kinds = (HolderKind.RULE,)

    def __init__(self, surroundings: Surroundings, record: Record[KeptRules]) -> None:
        super().__init__(surroundings, record)
        self._record, self._storage = record, surroundings.storage
        self.lux = ShownLux(self._light.update)
        self._verdicts: dict[str, Verdict] = {}
        # The rules whose verdict is up to date and free of doubt. Only a change from such a verdict
        # to another is a rule's real beginning or end, which takes its fade.
        self._settled: set[str] = set()
        self._to_fade: set[str] = set()
        self._moved = MovedCaps(self._light, *self._storage.moved_caps(self._light.name))
        # The lid counts as stuck if there has been input since its switch said that it closed.
        self._lid_is_closed = self._lid_is_stuck = False
        self._blinked_at = -math.inf
        if previous := record.take_previous():
            self._verdicts = dict.fromkeys(previous.holding, Verdict(True))
            days = {name: day for names, day in previous.day_levels for name in names}
            self._moved = MovedCaps(self._light, previous.moved, days)
            self._lid_is_stuck = previous.lid_is_stuck

    @classmethod
    def is_configured(cls, config: BacklightConfig) -> bool:
        return bool(config.rules)

    @classmethod
    def sources(cls, config: BacklightConfig) -> set[Source[Any]]:
        return {source for rule in config.rules or () for source in rule.sources}

    @classmethod
    def make_record(cls, runtime: Runtime, key: str) -> Record[KeptRules]:
        return Record(runtime, key, KeptRules)

    # Questions

    def describe(self, absences: Absences) -> dict[str, str]:
        return {
            rule.name: f"{rule}: {self._state_in_words(rule, absences)}" for rule in self._rules
        }

    def day_level(self) -> DayLevel | None:
        return self._moved.day_level(self._lit_caps())

    def is_due_to_dim(self, absences: Absences) -> bool:
        return any(rule.wake_s and self._is_due(rule, absences.of_input) for rule in self._rules)

    def limits_that_input_ends(self) -> set[Holder]:
        return {rule_holder(rule.name) for rule in self._rules if rule.needs_input}

    # Events

    def on_configuration(self) -> None:
        names = {rule.name for rule in self._rules}
        for holder in list(self._light.limits):
            if holder.kind is HolderKind.RULE and holder.name not in names:
                self._light.release(holder)
        self._verdicts = {name: each for name, each in self._verdicts.items() if name in names}
        self._moved.forget(self._moved.caps.keys() - names)
        self._settled.clear()
        self.lux.set(None)
        for source in self.sources(self._light.config):
            self._note_reading(source)
        self._judge()

    def on_fact(self, source: Source[Any], jumped: bool) -> None:
        if not any(source in rule.sources for rule in self._rules):
            return
        if jumped:
            self._skip_fades()
        self._note_reading(source)
        self._judge()

    def on_resume(self) -> None:
        self._skip_fades()

    def on_input(self, user_input: UserInput) -> None:
        if self._lid_is_closed and not user_input.is_release:
            self._lid_is_stuck = True

    def on_level(self, level: int, fade_ms: int, day: DayLevel | None) -> None:
        """Moves the lit caps that would keep the user's level from being the one that shows."""
        caps = self._lit_caps()
        lowest = min(caps.values(), default=0)
        for rule, cap in caps.items():
            # If the choice stays above the level, the lowest cap comes down to make that level.
            if cap < level or (cap == lowest and level < self._light.last_lit):
                self._moved.move(rule, level, self._span(rule), day)
                self._light.limit(rule_holder(rule.name), self._moved.cap_of(rule), fade_ms)

    def on_storage(self) -> None:
        """Takes the moved caps from the storage again, after state.json was read late or reset."""
        self._moved = MovedCaps(self._light, *self._storage.moved_caps(self._light.name))
        self.on_configuration()

    def forget_moved_caps(self, names: Collection[str]) -> None:
        self._moved.forget(names)

    def update(self, absences: Absences) -> float:
        light, absence = self._light, absences.of_input
        for rule in self._rules:
            holder = rule_holder(rule.name)
            fade_ms = round(rule.fade_s * 1000) if rule.name in self._to_fade else 0
            if self._is_woken(rule, absence):
                if holder in light.limits:
                    light.release(holder)  # A user who wakes the screen must not wait for a fade.
            elif not self._holds(rule) or self._is_ended_by_input(rule):
                if light.limit_of(holder) is not None:
                    light.release(holder, fade_ms)
            elif self._is_due(rule, absence):
                light.limit(holder, self._moved.cap_of(rule), fade_ms)
        self._to_fade.clear()
        self._keep()
        times = (
            absence.since + rule.wake_s for rule in self._rules if rule.wake_s and self._holds(rule)
        )
        return min((time for time in times if time > trio.current_time()), default=math.inf)

    @property
    def _rules(self) -> tuple[Rule, ...]:
        return self._light.config.rules or ()

    def _holds(self, rule: Rule) -> bool:
        return rule.name in self._verdicts and self._verdicts[rule.name].holds

    def _is_ended_by_input(self, rule: Rule) -> bool:
        return self._lid_is_stuck and rule.yields_to_input

    def _is_woken(self, rule: Rule, absence: Absence) -> bool:
        return rule.wake_s is not None and trio.current_time() < absence.since + rule.wake_s

    def _is_due(self, rule: Rule, absence: Absence) -> bool:
        """Whether the rule's limit is to be set or changed now."""
        if not self._holds(rule) or self._is_ended_by_input(rule) or self._is_woken(rule, absence):
            return False
        if self._light.limit_of(rule_holder(rule.name)) == self._moved.cap_of(rule):
            return False
        knows_its_facts = all(self._facts.of(source) is not None for source in rule.sources)
        return knows_its_facts and (absence.is_sure or not rule.wake_s)

    def _lit_caps(self) -> dict[Rule, int]:
        caps = {rule: self._light.limit_of(rule_holder(rule.name)) for rule in self._rules}
        return {rule: cap for rule, cap in caps.items() if cap}

    def _span(self, rule: Rule) -> date | None:
        """The day on which the rule's present span began, which tells one night from the next."""
        now = self._facts.of(TimeOfDay())
        return rule.schedule.span_at(now) if rule.schedule and isinstance(now, float) else None

    def _note_reading(self, source: Source[Any]) -> None:
        reading = self._facts.of(source)
        if source == LID and reading is not None:
            self._lid_is_closed = reading is True
            if reading is False:
                self._lid_is_stuck = False
        if isinstance(source, Light):
            self.lux.set(reading.lux if isinstance(reading, Illuminance) else None)

    def _judge(self) -> None:
        for rule in self._rules:
            held = self._holds(rule)
            verdict = rule.judge(self._facts.of, held)
            if verdict is None or (held and verdict == Verdict(False) and self._must_wait(rule)):
                continue
            if held and not verdict.holds and self._blinks_at_its_end(rule):
                self._blinked_at = trio.current_time()
            if verdict.holds != held and rule.name in self._settled and not verdict.doubt:
                self._to_fade.add(rule.name)
            self._verdicts[rule.name] = verdict
            if verdict.doubt:
                # A moved cap outlasts the doubt, since a boot may find its clock or battery late.
                self._settled.discard(rule.name)
                continue
            self._settled.add(rule.name)
            is_moved = rule.name in self._moved.caps
            if is_moved and not (verdict.holds and self._moved.is_of_span(rule, self._span(rule))):
                self._moved.forget([rule.name])

    def _must_wait(self, rule: Rule) -> bool:
        """Whether the rule must hold a while longer, or a chip would blink at every cloud."""
        is_soon = trio.current_time() < self._blinked_at + BLINK_GAP_S
        return is_soon and self._blinks_at_its_end(rule)

    def _blinks_at_its_end(self, rule: Rule) -> bool:
        light, cap = self._light, self._moved.cap_of(rule)
        drifts = any(each.drifts for each in rule.conditions)
        return drifts and 0 < cap < light.last_lit and light.range.blinks(cap, light.last_lit)

    def _skip_fades(self) -> None:
        """Makes each rule apply at once, with no fade, after a resume or a jump of the clock."""
        self._settled.clear()
        for rule in self._rules:
            self._light.end_fade(rule_holder(rule.name))

    def _keep(self) -> None:
        moved = self._moved
        self._storage.store_moved_caps(self._light.name, moved.caps, moved.day_levels)
        holding = [rule.name for rule in self._rules if self._holds(rule)]
        days = [
            ([name for name, each in moved.day_levels.items() if each == day], day)
            for day in dict.fromkeys(moved.day_levels.values())
        ]
        self._record.write(KeptRules(holding, dict(moved.caps), self._lid_is_stuck, days))

    def _state_in_words(self, rule: Rule, absences: Absences) -> str:
        if rule.name not in self._verdicts:
            return "is not known yet"
        verdict, cap = self._verdicts[rule.name], self._moved.cap_of(rule)
        if not verdict.holds:
            return str(verdict)
        if cap != rule.cap:
            return f"{verdict}, and a user has moved its cap to {cap}"
        if self._is_ended_by_input(rule):
            return f"{verdict}, but input has ended it until the lid next closes"
        if self._is_woken(rule, absences.of_input):
            is_kept_awake = absences.of_input.since == math.inf
            return (
                f"{verdict}, but {'it is kept awake' if is_kept_awake else 'a user has woken it'}"
            )
        return str(verdict)
