"""The users' choices on disk. docs/service.md gives the format."""

import json
import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import trio

from wirelight.daemon.core.choice import Choice
from wirelight.daemon.system.log import WARNING, log

VERSION = 1
FILE_NAME = "state.json"
FILE_MAX_BYTES = 1024 * 1024
# Flash wears out, so a write waits for the changes to stop, though not for ever.
QUIET_S = 2
DELAY_MAX_S = 60
RETRY_S = 30


def default_directory() -> str:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return from_systemd.partition(":")[0]
    if os.geteuid() == 0:
        return "/var/lib/wirelight"
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return os.path.join(home, "wirelight")


class State:
    """Reads state.json at the start, and writes it whenever the choices have changed.

    No fault here is more than a warning. With no directory, nothing is read or written.
    """

    def __init__(self, directory: str | None, report: Callable[[str | None], None]) -> None:
        self._path = directory and os.path.join(directory, FILE_NAME)
        self._report = report
        # It keeps the backlights that are not configured now, since they may come back.
        self.choices: dict[str, Choice] = {}
        if self._path:
            self._load(self._path)
        self._written = dict(self.choices)
        self._changed = trio.Event()

    def store(self, name: str, choice: Choice) -> None:
        if choice.level or choice.dark:
            self.choices[name] = choice
        else:
            self.choices.pop(name, None)
        self._changed.set()

    async def keep_saving(self) -> None:
        try:
            while self._path:
                with trio.move_on_after(math.inf if self.choices == self._written else RETRY_S):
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
        choices = dict(self.choices)
        if not self._path:
            return
        try:
            if choices != self._written:  # In a thread, since a sync can take a second.
                await trio.to_thread.run_sync(_write, self._path, choices)
        except OSError as error:
            self._report(
                f"cannot write {self._path} ({error.strerror}), so levels will not outlast a "
                "stop; make its folder writable, or choose another with --state-dir"
            )
        else:
            self._written = choices
            self._report(None)

    def _load(self, path: str) -> None:
        try:
            with open(path, "rb") as file:
                document = json.loads(file.read(FILE_MAX_BYTES))
            if document["version"] > VERSION:
                self._report(f"{path} is from a newer wirelight, so it is left alone")
                self._path = None
                return
            for name, record in document["backlights"].items():
                with suppress(KeyError, TypeError, ValueError):
                    self.choices[name] = _from_json(record)
            if len(self.choices) == len(document["backlights"]):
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
            _write(path, self.choices)
        log(WARNING, f"{path} {cause}; defaults stand in for what it held")


def _from_json(record: Any) -> Choice:
    brightness, levels = record["brightness"], record["levels"]
    if not (type(brightness) is int and type(levels) is int and 0 <= brightness <= levels > 0):
        raise ValueError
    auto = record.get("manual") is not True
    choice = Choice(brightness or 1, levels, auto=auto, dark=not brightness)
    match record.get("anchor"):
        case [int(level), int() | float() | None as lux] if 0 < level <= levels:
            return choice._replace(level=level, lux=lux if 0 <= (lux or 0) < 1e12 else None)
    return choice


def _to_json(choice: Choice) -> dict[str, object]:
    record: dict[str, object] = {
        "brightness": 0 if choice.dark else choice.level,
        "levels": choice.levels,
    }
    if not choice.auto:
        record["manual"] = True
    if choice.lux is not None:
        record["anchor"] = choice.level, choice.lux
    return record


def _write(path: str, choices: dict[str, Choice]) -> None:
    """A power cut leaves the old file or the new one."""
    directory = os.path.dirname(path)
    os.makedirs(directory, exist_ok=True)
    backlights = {name: _to_json(choice) for name, choice in choices.items()}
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
