"""What users have chosen and set, in state.json and settings.json. docs/service.md has both."""

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from wirelight.daemon.core.choice import NO_CHOICE, Choice, DayLevel
from wirelight.daemon.persistence.stored_file import Section, StoredFile
from wirelight.daemon.system.runtime import Runtime


def default_directory() -> str:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return from_systemd.partition(":")[0]
    if os.geteuid() == 0:
        return "/var/lib/wirelight"
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return os.path.join(home, "wirelight")


class MovedCap(NamedTuple):
    """Where a user has moved a rule's cap to."""

    level: int
    # How many levels the chip had when the cap was moved.
    levels: int
    # The day on which the span of the rule's schedule began, if it has one.
    span: str | None


class Storage:
    """Both files keep the backlights that are not configured now, since those may come back.

    Settings have a file of their own, so that a release that does not know them leaves them alone.
    """

    def __init__(self, runtime: Runtime, folder: str | None) -> None:
        sections = {
            "backlights": Section(1, _opens_with(_choice_from_json)),
            "moved_caps": Section(2, _opens_with(_moved_cap_from_json)),
        }
        self._state = StoredFile(runtime, folder, "state", sections)
        # The configuration's parser judges each setting when it is applied.
        any_value = {"backlights": Section(2, lambda value: value is not None)}
        self._settings = StoredFile(runtime, folder, "settings", any_value)
        self.files = self._state, self._settings

    async def read(self) -> None:
        for file in self.files:
            await file.synchronise()

    def choice(self, name: str) -> Choice:
        record = self._state.entries.get(("backlights", name))
        return _choice_from_json(record) if record else NO_CHOICE

    def store_choice(self, name: str, choice: Choice) -> None:
        self._state.put(("backlights", name), _choice_to_json(choice))

    def moved_caps(self, name: str) -> tuple[dict[str, MovedCap], dict[str, DayLevel]]:
        """By rule: where its cap has been moved to, and the level that it keeps for later."""
        records = self._state.below("moved_caps", name)
        read = {rule: _moved_cap_from_json(record) for rule, record in records.items()}
        days = {rule: day for rule, (_, day) in read.items() if day}
        return {rule: cap for rule, (cap, _) in read.items()}, days

    def store_moved_caps(
        self, name: str, caps: Mapping[str, MovedCap], days: Mapping[str, DayLevel]
    ) -> None:
        records = {rule: _moved_cap_to_json(cap, days.get(rule)) for rule, cap in caps.items()}
        self._state.put_below(("moved_caps", name), records)

    def settings(self, name: str) -> dict[str, Any]:
        return self._settings.below("backlights", name)

    def store_settings(self, name: str, settings: Mapping[str, object]) -> None:
        self._settings.put_below(("backlights", name), settings)

    def forget_settings(self, name: str) -> None:
        self._settings.clear("backlights", name)

    def forget_everything(self) -> None:
        for file in self.files:
            file.clear()


def _opens_with(read: Callable[[Any], object]) -> Callable[[Any], bool]:
    def opens(record: Any) -> bool:
        try:
            read(record)
        except (ValueError, KeyError, TypeError, OverflowError):
            return False
        return True

    return opens


def _checked_level(level: object, levels: object, lowest: int) -> int:
    if type(level) is int and type(levels) is int and levels > 0 and lowest <= level <= levels:
        return level
    raise ValueError


def _moved_cap_from_json(record: Any) -> tuple[MovedCap, DayLevel | None]:
    level, levels, span = record["level"], record["levels"], record["span"]
    cap = MovedCap(_checked_level(level, levels, 1), levels, None if span is None else str(span))
    if "day" not in record:
        return cap, None
    choice, share = record["day"]["choice"], float(record["day"]["sensor_share"])
    if not 0 <= share <= 1:
        raise ValueError
    return cap, DayLevel(_choice_from_json(choice) if choice else NO_CHOICE, share)


def _moved_cap_to_json(cap: MovedCap, day: DayLevel | None) -> dict[str, object]:
    record = cap._asdict()
    if day:
        record["day"] = {"choice": _choice_to_json(day.choice), "sensor_share": day.suggested_share}
    return record


def _choice_from_json(record: Any) -> Choice:
    levels = record["levels"]
    brightness = _checked_level(record["brightness"], levels, 0)
    # Releases before 0.4.0 did not keep the level that a 0 replaced.
    level = brightness or record.get("last_lit", 1)
    if level is not None:
        _checked_level(level, levels, 1)
    choice = Choice(level, levels, auto=record.get("manual") is not True, dark=not brightness)
    match record.get("anchor"):
        case [int(level), None] if 0 < level <= levels:
            return choice._replace(level=level, awaits_lux=True)
        case [int(level), int() | float() as lux] if 0 < level <= levels:
            return choice._replace(level=level, lux=lux if 0 <= lux < 1e12 else None)
    return choice


def _choice_to_json(choice: Choice) -> dict[str, object] | None:
    if not choice.level and not choice.dark:
        return None
    record: dict[str, object] = {"brightness": choice.level, "levels": choice.levels}
    if choice.dark:
        record |= {"brightness": 0, "last_lit": choice.level}
    if not choice.auto:
        record["manual"] = True
    if choice.lux is not None or choice.awaits_lux:
        record["anchor"] = [choice.level, choice.lux]
    return record
