"""A rule's `between` and `days` as people type them, and when its period begins and ends."""

import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

from wirelight import ConfigError
from wirelight.daemon.config.table import Table, shown

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_MINUTES = 24 * 60
# What stands between the ends of a range of times or days: a hyphen, a dash, a minus sign, or "to".
TO = r"\s*[-\u2010-\u2015\u2212]\s*|\s+to\s+"
# A time of day. Its groups are the hour, the minutes, and the "a" or "p" of am or pm.
TIME = r"([0-9]{1,2})(?:\s*[:.h]\s*([0-9]{2})(?::00)?)?\s*(?:([ap])\.?\s*m\.?)?"
WORDS = {"noon": "12:00", "midnight": "0:00"}
GROUPS_OF_DAYS = {
    **dict.fromkeys(("weekday", "weekdays"), "mon-fri"),
    **dict.fromkeys(("weekend", "weekends"), "sat-sun"),
    "daily": "mon-sun",
}


class Schedule(NamedTuple):
    """A span of the local time that recurs. Its start and end are in minutes after midnight."""

    start: int = 0
    end: int = 0
    # The weekdays on which the scheduled period begins. Monday is 0.
    days: tuple[int, ...] = tuple(range(7))
    # The part of a message that names a time in `between` that could be am or pm, or else empty.
    ambiguity: str = ""

    def __str__(self) -> str:
        hours = "all day" if self.is_all_day else f"from {_clock(self.start)} to {_clock(self.end)}"
        return hours if len(self.days) == 7 else f"{hours}, beginning on {self.days_text}"

    @property
    def is_all_day(self) -> bool:
        return self.start == self.end

    @property
    def between_text(self) -> str:
        return "" if self.is_all_day else f"{_clock(self.start)}-{_clock(self.end)}"

    @property
    def days_text(self) -> str:
        return ", ".join(DAYS[day][:3].title() for day in self.days)

    def span_at(self, time: float) -> date | None:
        """The day on which the scheduled period round `time` began, or None outside any."""
        for day, start, end in self._spans(time):
            if start <= time < end:
                return self.first_day(day)
        return None

    def first_day(self, day: date) -> date:
        """The day on which a scheduled period began. Whole days in a row are one period."""
        if not self.is_all_day:
            return day
        if len(self.days) == 7:
            return date.min
        while (day.weekday() - 1) % 7 in self.days:
            day -= timedelta(days=1)
        return day

    def next_change(self, time: float) -> float:
        return min(edge for _, *edges in self._spans(time) for edge in edges if edge > time)

    def _spans(self, time: float) -> Iterator[tuple[date, float, float]]:
        """The day, start and end of each period, from a day before `time` to a week after."""
        length = (self.end - self.start) % DAY_MINUTES or DAY_MINUTES
        midnight = datetime.combine(date.fromtimestamp(time), datetime.min.time())
        for offset in range(-1, 8):
            start = midnight + timedelta(offset, minutes=self.start)
            if start.weekday() in self.days:
                yield start.date(), _moment(start), _moment(start + timedelta(minutes=length))


def read_schedule(rule: Table) -> Schedule:
    """Parses a rule's `between`, its `days`, or both. Raises ConfigError."""
    schedule = Schedule()
    if "between" in rule:
        text = rule.text("between")
        with rule.blame("between"):
            schedule = _parse_span(text)
    if "days" in rule:
        text = ",".join(rule.texts("days")) if rule.has_type("days", list) else rule.text("days")
        with rule.blame("days"):
            schedule = schedule._replace(days=_parse_days(text))
    return schedule


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _moment(local: datetime) -> float:
    """When the wall clock first shows this time or a later one.

    Twice a year the clock skips or repeats an hour, so a local time may come never or twice.
    """
    while datetime.fromtimestamp(local.timestamp()) != local:
        local += timedelta(minutes=1)
    return local.timestamp()


def _parse_span(text: str) -> Schedule:
    times = re.split(TO, text.lower())
    if len(times) != 2:
        raise ConfigError(f'{shown(text)} is not a span of time; write one like "22:00-07:00"')
    bare = [each for each in times if each.isdecimal() and 1 <= int(each) <= 12]
    has_am_or_pm = re.search(r"[0-9]\s*[ap]", text.lower())
    if bare and has_am_or_pm:
        raise ConfigError(f"{shown(bare[0])} could be am or pm; write which")
    start, end = map(_minutes, times)
    if start == end:
        raise ConfigError(f"{shown(text)} ends as it begins; for whole days, give only `days`")
    schedule = Schedule(start, end)
    # An ambiguous "9:30-11pm" is only a warning, since earlier releases accepted it.
    if has_am_or_pm and (unclear := next(filter(_could_be_am_or_pm, times), None)):
        ambiguity = f"{shown(text)} is ambiguous, since {unclear} could be am or pm"
        return schedule._replace(ambiguity=ambiguity)
    return schedule


def _could_be_am_or_pm(text: str) -> bool:
    """Whether a time is ambiguous. An hour above 12, or with a leading 0, is not."""
    found = re.fullmatch(TIME, text)
    if not found:
        return False
    hour, _, half = found.groups()
    return not half and not hour.startswith("0") and int(hour) <= 12


def _minutes(text: str) -> int:
    if found := re.fullmatch(TIME, WORDS.get(text, text)):
        hour, minute, half = int(found[1]), int(found[2] or 0), found[3]
        if half and 1 <= hour <= 12 and minute < 60:
            half_day_hours = 12 if half == "p" else 0
            return (hour % 12 + half_day_hours) * 60 + minute
        if not half and minute < 60 and hour * 60 + minute <= DAY_MINUTES:
            return (hour * 60 + minute) % DAY_MINUTES
    raise ConfigError(f"{shown(text)} is not a time of day; write one like 22:00, 7:30 or 10pm")


def _parse_days(text: str) -> tuple[int, ...]:
    days: set[int] = set()
    for part in re.split(r"[\s,]+", re.sub(TO, "-", text.lower()).strip(",")):
        first, hyphen, last = GROUPS_OF_DAYS.get(part, part).partition("-")
        start, end = _day(first), _day(last if hyphen else first)
        days.update((start + offset) % 7 for offset in range((end - start) % 7 + 1))
    return tuple(sorted(days))


def _day(text: str) -> int:
    for number, name in enumerate(DAYS):
        if len(word := text.rstrip(".")) > 1 and name.startswith(word):
            return number
    raise ConfigError(
        f'{shown(text)} is not a day; write days like "Mon-Fri", "Sat, Sun" or "weekend"'
    )
