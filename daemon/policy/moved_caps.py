"""Where users have moved the caps of one backlight's rules, and which level comes back after.

A user's level must show, so it moves each lit cap that is in its way, until that rule ends. If the
rule's cap was below the user's own level, that level is the day's level, and the rule keeps it for
later. A lower level then only moves the cap. A higher one becomes the user's choice, but the day's
level is remembered beside the cap, since the higher one may only be a slider's way to a lower.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date

from wirelight.daemon.config.rules import Rule
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.choice import DayLevel
from wirelight.daemon.persistence.state import MovedCap


class MovedCaps:
    """The moved caps of one backlight, and the day's levels that they keep, by rule name."""

    def __init__(
        self, light: Backlight, caps: Mapping[str, MovedCap], days: Mapping[str, DayLevel]
    ) -> None:
        self._light = light
        self.caps = dict(caps)
        # A rule has an entry here only while its cap is moved to the day's level or above.
        self.day_levels = dict(days)

    def cap_of(self, rule: Rule) -> int:
        """The rule's cap as moved. A dark cap cannot move, and a locked one can only be lowered."""
        if not rule.cap or rule.name not in self.caps:
            return rule.cap
        return min(self._asked_level(rule), rule.cap) if rule.locked else self._asked_level(rule)

    def day_level(self, capping: Iterable[Rule]) -> DayLevel | None:
        """The highest level that any of these rules keeps for later, if one does."""
        days = [day for day in map(self._day_level_of, capping) if day]
        return max(days, key=self._light.level_of, default=None)

    def move(self, rule: Rule, level: int, span: date | None, day: DayLevel | None) -> None:
        light = self._light
        self.caps[rule.name] = MovedCap(level, light.range.levels, str(span) if span else None)
        if day and level >= light.level_of(day):
            self.day_levels[rule.name] = day
        else:
            self.day_levels.pop(rule.name, None)

    def is_of_span(self, rule: Rule, span: date | None) -> bool:
        """Whether the cap was moved in this span of the rule's schedule, and not a night ago."""
        moved_in = self.caps[rule.name].span
        if rule.schedule is None or moved_in is None:
            return span is None and moved_in is None
        with suppress(ValueError, OverflowError):
            return rule.schedule.first_day(date.fromisoformat(moved_in)) == span
        return False

    def forget(self, names: Iterable[str]) -> None:
        for name in list(names):
            self.caps.pop(name, None)
            self.day_levels.pop(name, None)

    def _asked_level(self, rule: Rule) -> int:
        moved = self.caps.get(rule.name)
        return self._light.range.level_of(moved.level / moved.levels) if moved else rule.cap

    def _day_level_of(self, rule: Rule) -> DayLevel | None:
        light = self._light
        if rule.name in self.day_levels:
            return self.day_levels[rule.name]
        if self._asked_level(rule) < light.last_lit:
            return DayLevel(light.choice, light.suggested_share)
        return None
