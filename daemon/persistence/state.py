"""The users' choices on disk. docs/service.md gives the format."""

import json
import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import trio

from wirelight.daemon.core.choice import Choice
from wirelight.daemon.system.events import Observers
from wirelight.daemon.system.log import WARNING, log

VERSION = 1
FILE_NAME = "state.json"
FILE_MAX_BYTES = 1024 * 1024
# Flash wears out, so a write waits for the changes to stop, though not for ever.
QUIET_S = 2
DELAY_MAX_S = 60
RETRY_S = 30
READ_TRIES = 3


def default_directory() -> str:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return from_systemd.partition(":")[0]
    if os.geteuid() == 0:
        return "/var/lib/wirelight"
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return os.path.join(home, "wirelight")


def claims_folder() -> str | None:
    """Where the service lists the kernel's devices that it drives."""
    directory = os.environ.get("STATE_DIRECTORY")
    return directory and f"{directory}/kernel-backlights"


class MovedCap(NamedTuple):
    """Where a user has moved a rule's cap to."""

    level: int
    # How many levels the chip had then.
    levels: int
    # The day on which the span of the rule's schedule began, if it has one.
    span: str | None


class Stored(NamedTuple):
    """Both are by backlight. They keep those that are not configured now, which may come back."""

    choices: dict[str, Choice]
    moved_caps: dict[str, dict[str, MovedCap]]

    def copy(self) -> "Stored":
        return Stored(dict(self.choices), dict(self.moved_caps))


class State:
    """Reads state.json at the start, and writes it whenever what it holds has changed.

    No fault here is more than a warning. With no directory, nothing is read or written.
    """

    def __init__(self, directory: str | None, report: Callable[[str | None], None]) -> None:
        self._path = directory and os.path.join(directory, FILE_NAME)
        self._report = report
        self._stored, self._written = Stored({}, {}), Stored({}, {})
        self.choices, self.moved_caps = self._stored
        # Called if the file could only be read after the start.
        self.on_late_read: Observers[[]] = Observers()
        # Until it is, a write would lose what it holds.
        self._is_read = False
        self._load()
        self._changed = trio.Event()

    def store(self, name: str, choice: Choice) -> None:
        if choice.level or choice.dark:
            self.choices[name] = choice
        else:
            self.choices.pop(name, None)
        self._changed.set()

    def store_moved_caps(self, name: str, caps: dict[str, MovedCap]) -> None:
        if caps != self.moved_caps.pop(name, {}):
            self._changed.set()
        if caps:
            self.moved_caps[name] = dict(caps)

    async def keep_saving(self) -> None:
        try:
            while self._path:
                is_saved = self._is_read and self._stored == self._written
                with trio.move_on_after(math.inf if is_saved else RETRY_S):
                    await self._changed.wait()
                with trio.move_on_after(DELAY_MAX_S):
                    while self._changed.is_set():
                        self._changed = trio.Event()
                        await trio.sleep(QUIET_S)
                await self._save()
        finally:
            with trio.CancelScope(shield=True):
                await self._save()

    async def _save(self) -> None:
        if not self._is_read and self._load():
            self.on_late_read()
        if not self._path or not self._is_read:
            return
        stored = self._stored.copy()
        try:
            if stored != self._written:  # In a thread, since a sync can take a second.
                await trio.to_thread.run_sync(_write, self._path, stored)
        except OSError as error:
            self._report(
                f"cannot write {self._path} ({error.strerror}), so levels will not outlast a "
                "stop; make its folder writable, or choose another with --state-dir"
            )
        else:
            self._written = stored
            self._report(None)

    def _load(self) -> bool:
        """Whether the file is now known. What has been stored meanwhile is newer, and stays."""
        try:
            if self._path and (data := _read(self._path)) is not None:
                self._parse(self._path, data)
        except OSError as error:
            self._report(
                f"cannot read {self._path} ({error.strerror}), so it is left alone, and defaults "
                "stand in until it can be read"
            )
            return False
        self.choices.update(self._written.choices | self.choices)
        self.moved_caps.update(self._written.moved_caps | self.moved_caps)
        self._is_read = True
        return True

    def _parse(self, path: str, data: bytes) -> None:
        choices, moved_caps = self._written
        try:
            document = json.loads(data)
            if document["version"] > VERSION:
                self._report(f"{path} is from a newer wirelight, so it is left alone")
                self._path = None
                return
            for name, record in document["backlights"].items():
                with suppress(KeyError, TypeError, ValueError):
                    choices[name] = _from_json(record)
            for name, caps in document.get("moved_caps", {}).items():
                moved_caps[name] = {rule: _moved_cap(**cap) for rule, cap in caps.items()}
            if len(choices) == len(document["backlights"]):
                return
            cause = "is partly damaged"
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            cause = "is damaged"
        with suppress(OSError):
            os.replace(path, f"{path}.damaged")
            cause += f" and is now {FILE_NAME}.damaged"
            _write(path, self._written)
        log(WARNING, f"{path} {cause}; defaults stand in for what it held")


def _read(path: str, tries: int = READ_TRIES) -> bytes | None:
    try:
        with open(path, "rb") as file:
            return file.read(FILE_MAX_BYTES)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError:
        if tries == 1:
            raise
        return _read(path, tries - 1)


def _checked_level(level: object, levels: object, lowest: int) -> int:
    if type(level) is int and type(levels) is int and lowest <= level <= levels > 0:
        return level
    raise ValueError


def _moved_cap(level: int, levels: int, span: str | None, **later_fields: object) -> MovedCap:
    return MovedCap(_checked_level(level, levels, 1), levels, span)


def _from_json(record: Any) -> Choice:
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


def _to_json(choice: Choice) -> dict[str, object]:
    record: dict[str, object] = {"brightness": choice.level, "levels": choice.levels}
    if choice.dark:
        record |= {"brightness": 0, "last_lit": choice.level}
    if not choice.auto:
        record["manual"] = True
    if choice.lux is not None or choice.awaits_lux:
        record["anchor"] = choice.level, choice.lux
    return record


def _write(path: str, stored: Stored) -> None:
    """A power cut leaves the old file or the new one."""
    directory = os.path.dirname(path)
    os.makedirs(directory, exist_ok=True)
    backlights = {name: _to_json(choice) for name, choice in stored.choices.items()}
    document: dict[str, object] = {"version": VERSION, "backlights": backlights}
    if stored.moved_caps:
        document["moved_caps"] = {
            name: {rule: cap._asdict() for rule, cap in caps.items()}
            for name, caps in stored.moved_caps.items()
        }
    with open(f"{path}.new", "w") as file:
        file.write(json.dumps(document, indent=2) + "\n")
        file.flush()
        os.fsync(file.fileno())
    os.replace(f"{path}.new", path)
    directory_fd = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(directory_fd)
    finally:
        os.close(directory_fd)
