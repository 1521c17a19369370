"""The rest of the handover: what each backlight's layers and policies tell the daemon's next run.

Each note is JSON in a memfd of its own in systemd's store, so it lasts through a restart and no
further. It fits in one page, so a kill cannot tear a write.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

import trio

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.decision import Holder, HolderKind, Layer
from wirelight.daemon.core.perception import Fade
from wirelight.daemon.system.systemd import FdStore

PAGE_BYTES = 4096
# A client's Dim ends with the daemon, and the machine's state is read anew.
HANDED_OVER = (HolderKind.OFF, HolderKind.RULE, HolderKind.CAP, HolderKind.IDLE)


def note_keys(config: BacklightConfig) -> list[str]:
    subjects = ["layers"] + ["idle"] * config.needs_input + ["rules"] * bool(config.rules)
    return [f"{subject} {config.name}" for subject in subjects]


class Note:
    """It takes a descriptor only once it has something to say."""

    def __init__(self, store: FdStore, subject: str, backlight_name: str) -> None:
        self._store, self._key = store, f"{subject} {backlight_name}"
        self._fd: int | None = None
        self._value: object = None
        # trio's clock has an offset of its own in each process.
        self.clock_offset_s = monotonic() - trio.current_time()

    @contextmanager
    def left(self) -> Iterator[Any]:
        """What the last run wrote, or None. A note that makes no sense is only lost."""
        value = None
        if self._store.has(self._key):
            with suppress(ValueError):
                self._value = value = json.loads(os.pread(self._open(), PAGE_BYTES, 0))
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            yield value

    def write(self, value: object) -> None:
        if value != self._value:
            self._value, text = value, json.dumps(value, separators=(",", ":"))
            os.pwrite(self._open(), text.encode().ljust(PAGE_BYTES), 0)

    def close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)

    def _open(self) -> int:
        if self._fd is None:
            self._fd = self._store.obtain(self._key, lambda: os.memfd_create("wirelight"))
        return self._fd


def keep_layers(light: Backlight, note: Note) -> None:
    """Takes over the last run's limits and fades, and from now on keeps them for the next."""

    def read(level: int, fade: list[Any] | None) -> Layer:
        if fade is None:
            return Layer(level)
        times = (time - note.clock_offset_s for time in fade[2:])
        return Layer(level, Fade(light.range.perception, fade[0], fade[1], *times))

    def plain(fade: Fade | None) -> list[float] | None:
        if fade is None:
            return None
        times = (round(time + note.clock_offset_s, 4) for time in (fade.start_time, fade.end_time))
        return [fade.start, fade.end, *times]

    def write() -> None:
        if not light.base.fade and not any(each.kind in HANDED_OVER for each in light.limits):
            note.write(None)
            return
        limits = [
            [holder.kind.name, holder.name, layer.level, plain(layer.fade)]
            for holder, layer in light.limits.items()
            if holder.kind in HANDED_OVER
        ]
        note.write({"levels": light.range.levels, "fade": plain(light.base.fade), "limits": limits})

    with note.left() as left:
        limits = {
            Holder(HolderKind[kind], name): read(*rest) for kind, name, *rest in left["limits"]
        }
        light.restore(read(0, left["fade"]), limits, left["levels"])
    light.observers.add(write)
