"""The users' levels on disk. docs/service.md gives the format."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import trio

from wirelight.daemon.system.log import WARNING, log

VERSION = 1
FILE_NAME = "state.json"
FILE_MAX_BYTES = 1024 * 1024
# Flash wears out, so a write waits for the changes to stop, though not for ever.
QUIET_S = 2
DELAY_MAX_S = 60


class Stored(NamedTuple):
    brightness: int
    # How many levels the chip had then, in case another takes its place.
    levels: int
    # With a light sensor: whether the user has turned it off, and Backlight's `anchor`.
    manual: bool = False
    anchor: tuple[int, float | None] | None = None

    def level_for(self, levels: int, max_brightness: int) -> int:
        level = max(round(self.brightness * levels / self.levels), min(self.brightness, 1))
        return min(level, max_brightness)


def default_directory() -> str:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return from_systemd.partition(":")[0]
    if os.geteuid() == 0:
        return "/var/lib/wirelight"
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return os.path.join(home, "wirelight")


class State:
    """No fault here is more than a warning. With no directory, nothing is read or written."""

    def __init__(self, directory: str | None, report: Callable[[str | None], None]) -> None:
        self._path = directory and os.path.join(directory, FILE_NAME)
        self._report = report
        # It keeps the backlights that are not configured now, since they may come back.
        self.entries: dict[str, Stored] = {}
        if self._path:
            self._load(self._path)
        self._written = dict(self.entries)
        self._changed = trio.Event()

    def store(self, name: str, stored: Stored) -> None:
        self.entries[name] = stored
        self._changed.set()

    async def keep_saving(self) -> None:
        try:
            while self._path:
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
        entries = dict(self.entries)
        if not self._path or entries == self._written:
            return
        try:
            # A sync can take a second on an SD card.
            await trio.to_thread.run_sync(_write, self._path, entries)
        except OSError as error:
            self._report(
                f"cannot write {self._path} ({error.strerror}), so levels will not outlast a "
                "stop; make its folder writable, or choose another with --state-dir"
            )
        else:
            self._written = entries
            self._report(None)

    def _load(self, path: str) -> None:
        try:
            with open(path, "rb") as file:
                document = json.loads(file.read(FILE_MAX_BYTES))
            if document["version"] > VERSION:
                self._report(f"{path} is from a newer wirelight, so it is left alone")
                self._path = None
                return
            for name, entry in document["backlights"].items():
                with suppress(KeyError, TypeError, ValueError):
                    self.entries[name] = _checked(entry)
            if len(self.entries) == len(document["backlights"]):
                return
            cause = "is partly damaged"
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            cause = "is damaged"
        with suppress(OSError):
            os.replace(path, f"{path}.damaged")
            cause += f" and is now {FILE_NAME}.damaged"
            _write(path, self.entries)
        log(WARNING, f"{path} {cause}; defaults stand in for what it held")


def _checked(entry: Any) -> Stored:
    brightness, levels = entry["brightness"], entry["levels"]
    if not (type(brightness) is int and type(levels) is int and 0 <= brightness <= levels > 0):
        raise ValueError
    stored = Stored(brightness, levels, entry.get("manual") is True)
    match entry.get("anchor"):
        case [int(level), int() | float() | None as lux] if level > 0 and 0 <= (lux or 0) < 1e12:
            return stored._replace(anchor=(level, lux))
    return stored


def _entry(stored: Stored) -> dict[str, object]:
    optional = Stored._field_defaults
    return {key: value for key, value in stored._asdict().items() if value or key not in optional}


def _write(path: str, entries: dict[str, Stored]) -> None:
    """A power cut leaves the old file or the new one."""
    directory = os.path.dirname(path)
    os.makedirs(directory, exist_ok=True)
    backlights = {name: _entry(stored) for name, stored in entries.items()}
    with open(f"{path}.new", "w") as file:
        file.write(json.dumps({"version": VERSION, "backlights": backlights}, indent=2) + "\n")
        file.flush()
        os.fsync(file.fileno())
    os.replace(f"{path}.new", path)
    directory_fd = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(directory_fd)
    finally:
        os.close(directory_fd)
