"""The caps of one backlight's rules: which hold, where users have moved them, and what ends them.

A rule describes a state. Whatever happens, every rule is judged again from the latest facts, and
its limit is made to agree. Until a fact has been read, as just after a restart, a rule that needs
it stays as it was.
"""

import math
from collections.abc import Callable, Collection

import trio

from wirelight import HardwareError
from wirelight.daemon.config.rules import SENSED, Fact, Rule
from wirelight.daemon.config.schedule import Schedule
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.decision import Holder, HolderKind
from wirelight.daemon.persistence.notes import Note
from wirelight.daemon.persistence.state import MovedCap
from wirelight.daemon.policy.conditions import Verdict, judge, span_of
from wirelight.daemon.policy.curve import BLINK_GAP_S
from wirelight.daemon.policy.idle import Idle
from wirelight.daemon.sources.lux import Readings, ShownLux
from wirelight.daemon.system.events import Alarm, Observers

LID = Fact("lid")


class Rules:
    def __init__(
        self,
        light: Backlight,
        idle: Idle,
        note: Note,
        moved: dict[str, MovedCap],
        store_moved: Callable[[dict[str, MovedCap]], None],
        nursery: trio.Nursery,
    ) -> None:
        self._light, self._idle, self._note, self._store_moved = light, idle, note, store_moved
        self.lux = ShownLux(light.refresh)
        self._facts: dict[Fact, object] = {}
        self._readings: dict[Fact, Readings] = {}
        # Both are by the rule's name.
        self._verdicts: dict[str, Verdict] = {}
        self._moved = dict(moved)
        # Whether there has been input since the lid closed, which shows that it is not closed.
        self._lid_is_stuck = False
        self._blinked_at = -math.inf
        with note.left() as left:
            self._verdicts = dict.fromkeys(left["holding"], Verdict(True))
            self._moved = {name: MovedCap(*each) for name, each in left["moved"].items()}
            self._lid_is_stuck = left["lid_is_stuck"]
        self._alarm = Alarm(nursery, self._apply)
        idle.on_sign.add(self._apply)
        idle.on_input.add(self._on_input)
        light.on_range.add(self._apply)
        light.on_level.add(self._make_way)
        light.on_resume.add(self._end_fades)
        light.on_resume.add(self._readings.clear)

    def describe(self) -> dict[str, str]:
        texts = {}
        for rule in self._rules:
            text = f"{rule}: {self._verdicts.get(rule.name, 'is not known yet')}"
            if self._holds(rule) and self._cap(rule) != rule.cap:
                text += f", and a user has moved its cap to {self._cap(rule)}"
            elif self._holds(rule) and self._is_overruled(rule):
                text += ", but input has ended it until the lid next closes"
            elif self._holds(rule) and rule.wake_s and self._light.limit_of(_holder(rule)) is None:
                is_stuck = self._idle.due_at(rule.wake_s) == math.inf
                text += ", but it is kept awake" if is_stuck else ", but a user has woken it"
            texts[rule.name] = text
        return texts

    def see(self, fact: Fact, value: object, jumped: bool = False) -> None:
        """After a jump in time, and at a fact's first reading, a rule applies without its fade."""
        if fact == LID and value == "closed" != self._facts.get(LID):
            self._idle.catch_up()
        if fact == LID and value == "open":
            self._lid_is_stuck = False
        is_first, self._facts[fact] = fact not in self._facts, value
        self._judge(fades=not is_first and not jumped)
        if jumped:
            self._end_fades()

    def see_light(self, fact: Fact, lux: float | None, sensor: str) -> None:
        if lux is None:
            self._readings.pop(fact, None)
            self.lux.set(None)
            self.see(fact, HardwareError(sensor))
            return
        readings = self._readings.setdefault(fact, Readings())
        is_first = readings.lux is None
        readings.add(lux, trio.current_time())
        # The first light of a boot or a resume cannot wait for three readings.
        if readings.lux is not None and (is_first or readings.are_enough):
            self.lux.set(readings.lux)
            self.see(fact, readings.lux, jumped=is_first and fact in self._facts)

    def next_change(self, time: float) -> float:
        """Of any schedule, on the wall clock."""
        values = (each.value for rule in self._rules for each in rule.conditions)
        return min(each.next_change(time) for each in values if isinstance(each, Schedule))

    def forget_sources(self) -> None:
        """For a reload, after which the rules may be others."""
        self._facts.clear()
        self._readings.clear()
        self.lux.set(None)
        names = {rule.name for rule in self._rules}
        self._verdicts = {name: each for name, each in self._verdicts.items() if name in names}
        self._moved = {name: each for name, each in self._moved.items() if name in names}

    @property
    def _rules(self) -> tuple[Rule, ...]:
        return self._light.config.rules or ()

    def _holds(self, rule: Rule) -> bool:
        return rule.name in self._verdicts and self._verdicts[rule.name].holds

    def _is_overruled(self, rule: Rule) -> bool:
        return self._lid_is_stuck and _input_overrules(rule)

    def _cap(self, rule: Rule) -> int:
        if not rule.cap or not (moved := self._moved.get(rule.name)):
            return rule.cap
        level = self._light.range.level_of(moved.level / moved.levels)
        return min(level, rule.cap) if rule.locked else level

    def _judge(self, fades: bool) -> None:
        changed = set()
        for rule in self._rules:
            held = self._holds(rule)
            if (verdict := judge(rule, self._facts, held)) is None:
                continue
            if held and verdict == Verdict(False) and not self._may_end(rule):
                continue
            self._verdicts[rule.name] = verdict
            if verdict.holds != held:
                changed.add(rule.name)
            # In doubt the moved cap is kept, since a boot may find its clock or its battery late.
            moved = None if verdict.doubt else self._moved.get(rule.name)
            if moved and (not verdict.holds or moved.span != span_of(rule, self._facts)):
                del self._moved[rule.name]
        self._apply(changed if fades else ())

    def _may_end(self, rule: Rule) -> bool:
        """A chip that blinks to brighten must not follow every cloud."""
        light, now = self._light, trio.current_time()
        cap = self._cap(rule)
        blinks = 0 < cap < light.last_lit and light.range.blinks(cap, light.last_lit)
        if not (blinks and rule.depends_on(*SENSED)):
            return True
        if now < self._blinked_at + BLINK_GAP_S:
            return False  # The next reading asks again.
        self._blinked_at = now
        return True

    def _may_apply(self, rule: Rule) -> bool:
        is_known = all(each.fact in self._facts for each in rule.conditions)
        return is_known and (not rule.wake_s or self._idle.may_darken())

    def _apply(self, fading: Collection[str] = ()) -> None:
        """Makes each limit agree with its rule. Those that are named take their fade."""
        light, idle, now = self._light, self._idle, trio.current_time()
        for rule in self._rules:
            holder, cap = _holder(rule), self._cap(rule)
            fade_ms = round(rule.fade_s * 1000) if rule.name in fading else 0
            if rule.wake_s and now < idle.due_at(rule.wake_s):
                if holder in light.limits:
                    light.release(holder)  # A user waits for no fade.
            elif not self._holds(rule) or self._is_overruled(rule):
                if light.limit_of(holder) is not None:
                    light.release(holder, fade_ms)
            elif light.limit_of(holder) != cap and self._may_apply(rule):
                light.limit(holder, cap, fade_ms)
        holding = [rule for rule in self._rules if self._holds(rule)]
        idle.ended_by_input = {
            _holder(each) for each in holding if each.wake_s or _input_overrules(each)
        }
        times = (idle.due_at(rule.wake_s) for rule in holding if rule.wake_s)
        self._alarm.set(min((time for time in times if time > now), default=math.inf))
        self._store_moved(self._moved)
        self._note.write(
            {
                "holding": [rule.name for rule in holding],
                "moved": {name: list(each) for name, each in self._moved.items()},
                "lid_is_stuck": self._lid_is_stuck,
            }
        )

    def _make_way(self, level: int, fade_ms: int) -> None:
        """Moves the lit caps that would keep a user's level from showing."""
        light = self._light
        caps = {rule: cap for rule in self._rules if (cap := light.limit_of(_holder(rule)))}
        lowest = min(caps.values(), default=0)
        for rule, cap in caps.items():
            # Below the choice, which stays, it is the lowest cap that makes the level.
            if cap < level or cap == lowest < light.last_lit:
                span = span_of(rule, self._facts)
                self._moved[rule.name] = MovedCap(level, light.range.levels, span)
                light.limit(_holder(rule), self._cap(rule), fade_ms)
        self._apply()

    def _on_input(self) -> None:
        self._lid_is_stuck |= self._facts.get(LID) == "closed"

    def _end_fades(self) -> None:
        for holder in map(_holder, self._rules):
            if (cap := self._light.limit_of(holder)) is None:
                self._light.release(holder)
            else:
                self._light.limit(holder, cap)


class RuleLight:
    """Passes a light sensor's readings on to the rules, which want them all the time."""

    wants_readings = True

    def __init__(self, rules: Rules, fact: Fact) -> None:
        self._rules, self._fact = rules, fact
        self.on_demand: Observers[[]] = Observers()

    def see(self, lux: float | None, sensor: str) -> None:
        self._rules.see_light(self._fact, lux, sensor)


def _holder(rule: Rule) -> Holder:
    return Holder(HolderKind.RULE, rule.name)


def _input_overrules(rule: Rule) -> bool:
    """Switches stick."""
    return not rule.locked and any(each.value == "closed" for each in rule.conditions)
