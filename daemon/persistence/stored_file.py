"""A JSON file that outlasts a boot, and that is always read before it is written.

The file has a version and sections, and each section is a tree of names. An entry is one leaf, and
its path is the section and the names that lead to it. The daemon's view is the entries on the disk
with this run's changes laid over them. So a file that appears late, as when its partition is
mounted after the start, loses only the entries that have been changed meanwhile.
"""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

import trio

from wirelight.daemon.persistence.folder import awaits_its_mount, write_atomically
from wirelight.daemon.system.events import UNEXPECTED
from wirelight.daemon.system.log import WARNING, log
from wirelight.daemon.system.runtime import Runtime

T = TypeVar("T")

VERSION = 1
FILE_MAX_BYTES = 1024 * 1024
# Flash wears out, so a write waits until the changes have stopped for QUIET_S, or for DELAY_MAX_S.
QUIET_S, DELAY_MAX_S = 2, 60
RETRY_S, MOUNT_RETRY_S = 30, 5
READ_TRIES = 3

EntryPath = tuple[str, ...]
Entries = dict[EntryPath, Any]
# A file's device, inode and time of change, which tell whether it is still the one that was read.
Stamp = tuple[int, int, int]


class Section(NamedTuple):
    # How many keys deep the entries lie below this top-level key of the JSON file.
    depth: int
    is_valid: Callable[[Any], bool]


class UnusableError(Exception):
    """A stored file cannot be read or written for now. The text is for the daemon's status."""

    def __init__(self, text: str, retry_s: float) -> None:
        super().__init__(text)
        self.retry_s = retry_s


class StoredFile:
    """Reads a JSON file at the start, and writes it whenever an entry has changed.

    No fault here is more than a warning. With no folder, nothing is read or written.
    """

    def __init__(
        self, runtime: Runtime, folder: str | None, name: str, sections: Mapping[str, Section]
    ) -> None:
        """The file is NAME.json in `folder`. The status lists its faults under `name`."""
        self._runtime, self._name, self._sections = runtime, name, sections
        self._path = folder and os.path.join(folder, f"{name}.json")
        self.entries: Entries = {}
        self._on_disk: Entries = {}
        self._stamp: Stamp | None = None
        self._has_been_read = False
        # The entries that this run has changed. A value of None stands for a removal.
        self._changes: Entries = {}
        # The paths of JSON keys below which this run has removed every entry.
        self._cleared: set[EntryPath] = set()
        self._changed = trio.Event()
        # How soon to read or write the JSON file again, even if no entry has changed.
        self._retry_s: float = 0

    def below(self, *path: str) -> dict[str, Any]:
        """The entries directly below a path of JSON keys, by their last key."""
        return {key[-1]: value for key, value in self.entries.items() if key[:-1] == path}

    def put(self, path: EntryPath, value: object) -> None:
        """Sets an entry. A value of None removes it."""
        if value != self.entries.get(path):
            self._changes[path] = value
            if value is None:
                del self.entries[path]
            else:
                self.entries[path] = value
            self._changed.set()

    def put_below(self, path: EntryPath, values: Mapping[str, object]) -> None:
        """Replaces the entries directly below a path of keys, except those still unread."""
        for name in self.below(*path) | dict(values):
            self.put((*path, name), values.get(name))

    def clear(self, *path: str) -> None:
        """Removes every entry below a path of keys, including those not yet read from disk."""
        self._changes = {
            key: each for key, each in self._changes.items() if key[: len(path)] != path
        }
        self._cleared.add(path)
        self._lay_changes_over()
        self._changed.set()

    async def synchronise(self, on_read: Callable[[], None] = lambda: None) -> None:
        """Reads the file if it is not the one last seen, and writes it if it lacks our changes.

        `on_read` is called if the file is a new one, or if its folder has only now been readable.
        """
        if not self._path:
            return
        problem, self._retry_s = None, math.inf
        try:
            if found := await self._in_a_thread(partial(self._read_if_new, self._path)):
                self._stamp, self._on_disk = found
                self._lay_changes_over()
            if found or not self._has_been_read:
                self._has_been_read = True
                on_read()
            if self.entries != self._on_disk:
                entries = dict(self.entries)  # The thread gets a copy, since `put` may go on.
                self._stamp = await self._in_a_thread(partial(self._write, self._path, entries))
                self._on_disk = entries
        except UnusableError as error:
            problem, self._retry_s = str(error), error.retry_s
        except UNEXPECTED as error:
            self._retry_s = self._runtime.bugs.report(self._name, error)
        except trio.Cancelled:
            self._retry_s = 0
            raise
        self._runtime.status.report(self._name, problem)

    async def keep_saving(self, on_read: Callable[[], None]) -> None:
        """Saves the JSON file once its entries have stopped changing, and again after a failure."""
        while self._path:
            with trio.move_on_after(self._retry_s):
                await self._changed.wait()
            with trio.move_on_after(DELAY_MAX_S):
                while self._changed.is_set():
                    self._changed = trio.Event()
                    await trio.sleep(QUIET_S)
            await self.synchronise(on_read)

    async def save_changes(self) -> None:
        if self.entries != self._on_disk or self._cleared:
            await self.synchronise()

    def _lay_changes_over(self) -> None:
        kept = {
            path: value
            for path, value in self._on_disk.items()
            if not any(path[: len(cleared)] == cleared for cleared in self._cleared)
        }
        merged = kept | self._changes
        self.entries = {path: value for path, value in merged.items() if value is not None}

    async def _in_a_thread(self, function: Callable[[], T]) -> T:
        return await self._runtime.machine.in_a_thread(f"{self._name}.json", function)

    # The methods below block, so they run in the file's thread. They raise UnusableError.

    def _read_if_new(self, path: str) -> tuple[Stamp | None, Entries] | None:
        if place := awaits_its_mount(path, self._runtime.machine.root):
            cause = f"{place} is not mounted, so levels and settings are not stored until it is"
            raise UnusableError(cause, MOUNT_RETRY_S)
        try:
            if _stamp(path) in (None, self._stamp):
                return None
            data = _read(path)
        except OSError as error:
            raise UnusableError(
                f"cannot read {path} ({error.strerror}), so it is left alone, and defaults stand "
                "in until it can be read",
                RETRY_S,
            ) from None
        entries, is_whole = self._parse(path, data)
        if not is_whole:
            self._set_aside(path, entries)
        return _stamp(path), entries

    def _parse(self, path: str, data: bytes) -> tuple[Entries, bool]:
        """Returns the JSON file's valid entries, and whether all were valid."""
        try:
            document = json.loads(data)
            is_newer = document["version"] > VERSION
        except (ValueError, KeyError, TypeError, RecursionError):
            return {}, False
        if is_newer:
            raise UnusableError(f"{path} is from a newer wirelight, so it is left alone", math.inf)
        entries, is_whole = {}, "backlights" in document
        for name, section in self._sections.items():
            for entry_path, value in _leaves((name,), document.get(name, {}), section.depth):
                if len(entry_path) > section.depth and section.is_valid(value):
                    entries[entry_path] = value
                else:
                    is_whole = False
        return entries, is_whole

    def _set_aside(self, path: str, entries: Entries) -> None:
        cause = "is partly damaged" if entries else "is damaged"
        with suppress(OSError, UnusableError):
            os.replace(path, f"{path}.damaged")
            cause += f" and is now {self._name}.json.damaged"
            self._write(path, entries)
        log(WARNING, f"{path} {cause}; defaults stand in for what it held")

    def _write(self, path: str, entries: Entries) -> Stamp | None:
        document: dict[str, Any] = {"version": VERSION, "backlights": {}}
        for (*names, last), value in entries.items():
            tree = document
            for name in names:
                tree = tree.setdefault(name, {})
            tree[last] = value
        try:
            write_atomically(path, json.dumps(document, indent=2) + "\n")
            return _stamp(path)
        except OSError as error:
            raise UnusableError(
                f"cannot write {path} ({error.strerror}), so changes will not outlast a stop; "
                "make its folder writable, or choose another with --state-dir",
                RETRY_S,
            ) from None


def _leaves(path: EntryPath, tree: object, depth: int) -> Iterator[tuple[EntryPath, Any]]:
    """Each value at `depth` in the tree, with its path. A branch that ends early counts too."""
    if depth and isinstance(tree, dict):
        for name, branch in tree.items():
            yield from _leaves((*path, name), branch, depth - 1)
    else:
        yield path, tree


def _stamp(path: str) -> Stamp | None:
    """The file's device, inode and time of change, or None if it is missing. Raises OSError."""
    try:
        status = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino, status.st_mtime_ns


def _read(path: str) -> bytes:
    """Reads a file, with retries since an SD card that is waking can fail. Raises OSError."""
    for _ in range(READ_TRIES - 1):
        with suppress(OSError), open(path, "rb") as file:
            return file.read(FILE_MAX_BYTES)
    with open(path, "rb") as file:
        return file.read(FILE_MAX_BYTES)
