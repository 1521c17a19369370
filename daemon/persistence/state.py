"""What users have chosen and set, in state.json and settings.json. docs/service.md has both."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from wirelight.daemon.core.choice import NO_CHOICE, Choice, DayLevel
from wirelight.daemon.persistence.stored_file import Section, StoredFile
from wirelight.daemon.system.runtime import Runtime

# A stored lux value beyond this means a damaged file, and counts as unknown.
LUX_BELIEVED_MAX = 1e12


class MovedCap(NamedTuple):
    """The level to which a user has moved a rule's cap, by setting a brightness while it held."""

    level: int
    # How many levels the chip had when the cap was moved.
    levels: int
    # For a rule with a schedule, the day on which the period began in which the cap was moved.
    span: str | None


class Storage:
    """state.json and settings.json, with their entries as the daemon's own types.

    Both files keep the backlights that are not configured now, since those may come back.
    Settings have a file of their own, so that a release that does not know them leaves them alone.
    """

    def __init__(self, runtime: Runtime, folder: str | None) -> None:
        sections = {
            "backlights": Section(1, _is_readable_by(_choice_from_json)),
            "moved_caps": Section(2, _is_readable_by(_moved_cap_from_json)),
        }
        self._state = StoredFile(runtime, folder, "state", sections)
        # The configuration's parser judges each setting when it is applied.
        settings_sections = {"backlights": Section(2, lambda value: value is not None)}
        self._settings = StoredFile(runtime, folder, "settings", settings_sections)
        self.files = self._state, self._settings

    async def read(self) -> None:
        for file in self.files:
            await file.synchronise()

    def choice(self, name: str) -> Choice:
        entry = self._state.entries.get(("backlights", name))
        return _choice_from_json(entry) if entry else NO_CHOICE

    def store_choice(self, name: str, choice: Choice) -> None:
        self._state.put(("backlights", name), _choice_to_json(choice))

    def moved_caps(self, name: str) -> tuple[dict[str, MovedCap], dict[str, DayLevel]]:
        """By rule: the level that a user has moved its cap to, and the one to restore after it."""
        entries = self._state.below("moved_caps", name)
        read = {rule: _moved_cap_from_json(entry) for rule, entry in entries.items()}
        days = {rule: day for rule, (_, day) in read.items() if day}
        return {rule: cap for rule, (cap, _) in read.items()}, days

    def store_moved_caps(
        self, name: str, caps: Mapping[str, MovedCap], days: Mapping[str, DayLevel]
    ) -> None:
        entries = {rule: _moved_cap_to_json(cap, days.get(rule)) for rule, cap in caps.items()}
        self._state.put_below(("moved_caps", name), entries)

    def settings(self, name: str) -> dict[str, Any]:
        return self._settings.below("backlights", name)

    def store_settings(self, name: str, settings: Mapping[str, object]) -> None:
        self._settings.put_below(("backlights", name), settings)

    def forget_settings(self, name: str) -> None:
        self._settings.clear("backlights", name)

    def forget_everything(self) -> None:
        for file in self.files:
            file.clear()


def _is_readable_by(read: Callable[[Any], object]) -> Callable[[Any], bool]:
    def is_readable(entry: Any) -> bool:
        try:
            read(entry)
        except (ValueError, KeyError, TypeError, OverflowError):
            return False
        return True

    return is_readable


def _checked_level(level: object, levels: object, lowest: int) -> int:
    if type(level) is int and type(levels) is int and levels > 0 and lowest <= level <= levels:
        return level
    raise ValueError


def _moved_cap_from_json(entry: Any) -> tuple[MovedCap, DayLevel | None]:
    level, levels, span = entry["level"], entry["levels"], entry["span"]
    cap = MovedCap(_checked_level(level, levels, 1), levels, None if span is None else str(span))
    if "day" not in entry:
        return cap, None
    choice, share = entry["day"]["choice"], float(entry["day"]["sensor_share"])
    if not 0 <= share <= 1:
        raise ValueError
    return cap, DayLevel(_choice_from_json(choice) if choice else NO_CHOICE, share)


def _moved_cap_to_json(cap: MovedCap, day: DayLevel | None) -> dict[str, object]:
    entry = cap._asdict()
    if day:
        entry["day"] = {"choice": _choice_to_json(day.choice), "sensor_share": day.suggested_share}
    return entry


def _choice_from_json(entry: Any) -> Choice:
    levels = entry["levels"]
    brightness = _checked_level(entry["brightness"], levels, 0)
    # Releases before 0.4.0 did not store the last lit level beside a brightness of 0.
    level = brightness or entry.get("last_lit", 1)
    if level is not None:
        _checked_level(level, levels, 1)
    choice = Choice(level, levels, auto=entry.get("manual") is not True, dark=not brightness)
    # The "anchor" is a user's level, and the ambient lux at which it was chosen, if that is known.
    match entry.get("anchor"):
        case [int(level), None] if 0 < level <= levels:
            return choice._replace(level=level, awaits_lux=True)
        case [int(level), int() | float() as lux] if 0 < level <= levels:
            return choice._replace(level=level, lux=lux if 0 <= lux < LUX_BELIEVED_MAX else None)
    return choice


def _choice_to_json(choice: Choice) -> dict[str, object] | None:
    if not choice.level and not choice.dark:
        return None
    entry: dict[str, object] = {"brightness": choice.level, "levels": choice.levels}
    if choice.dark:
        entry |= {"brightness": 0, "last_lit": choice.level}
    if not choice.auto:
        entry["manual"] = True
    if choice.lux is not None or choice.awaits_lux:
        entry["anchor"] = [choice.level, choice.lux]
    return entry
