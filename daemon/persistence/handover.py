"""The handover state: what one chip holds and what its users chose, for the daemon's next run.

It lives in a memfd in systemd's store, so it lasts exactly as long as the lines stay open. Its
first byte says whether the chip's level is proven, and is cleared before any edge is made. So a
daemon that is killed in the middle of a burst leaves a state that says so. JSON follows.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from wirelight.backends.linux.devices import kept_keys
from wirelight.backends.protocols.chip import UNKNOWN, Held
from wirelight.backends.wiring import Wiring
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.choice import Choice
from wirelight.daemon.persistence.fingerprint import fingerprint, is_fingerprint_of
from wirelight.daemon.system.systemd import FdStore

VERSION = 1
PROVEN, UNPROVEN = b"Y", b"N"
# Within one page, so that a kill cannot tear a write.
STATE_BYTES = 1024


def handover_key(table_name: str) -> str:
    return f"note {table_name}"


class Left(NamedTuple):
    """How the last run left one backlight."""

    powered: bool
    brightness: int
    last_lit: int
    levels: int
    suggested_share: float = 0
    # None from releases before 0.3.0, which handed over a level and not whose it was.
    choice: Choice | None = None

    def resume(self, config: BacklightConfig, stored: Choice) -> tuple[Choice, bool, float]:
        """The choice, the power and the suggested share with which a Backlight goes on."""
        if self.choice:
            follows = self.choice.auto and config.ambient
            return self.choice, self.powered, self.suggested_share if follows else 0
        if not (self.brightness or stored.level or config.default):
            return stored, self.powered, 0
        # What such a release stored holds, and its level stays on the screen.
        choice = stored if self.brightness else stored.darkened(self.levels)
        # That level was a user's, though it is not stored, if a 0 has replaced it in the file,
        # or if it is not the default and the file has nothing, as in a folder that is read-only.
        never_written = stored.level is None and self.last_lit != config.default
        may_be_the_sensors = stored.auto and config.ambient
        if (choice.dark or never_written) and self.last_lit and not may_be_the_sensors:
            choice = choice._replace(level=self.last_lit, levels=self.levels)
        return choice, self.powered, self.last_lit / self.levels


class Handover:
    """Reads what the last run left for one chip, and keeps that up to date for the next run."""

    def __init__(self, store: FdStore, name: str, wiring: Wiring | None, simulated: bool) -> None:
        """A kernel's device has no `wiring`. Others write to it too, so its level is not taken."""
        self._fd = store.obtain(handover_key(name), lambda: os.memfd_create("wirelight"))
        self._fingerprint = wiring and fingerprint(wiring, simulated)
        self._wiring = wiring
        self.held = UNKNOWN
        self.backlights: dict[str, Left] = {}
        lines_stayed_open = not simulated and all(
            map(store.has, kept_keys(wiring.pins) if wiring else ())
        )
        with suppress(ValueError, KeyError, TypeError):  # Unreadable state only costs a reset.
            self._read(lines_stayed_open)

    def close(self) -> None:
        os.close(self._fd)

    def before_edges(self) -> None:
        os.pwrite(self._fd, UNPROVEN, 0)

    def record(self, held: Held, lights: Sequence[Backlight]) -> None:
        state = {
            "version": VERSION,
            "wiring": self._fingerprint,
            "levels": held.levels,
            "awake": list(held.awake),
            "requests": {
                light.name: (light.brightness, light.range.levels, light.powered)
                for light in lights
            },
            "last_lit": {light.name: light.last_lit for light in lights if not light.brightness},
            "choices": {light.name: (light.suggested_share, light.choice) for light in lights},
        }
        mark = UNPROVEN if held.levels is None else PROVEN
        os.pwrite(self._fd, (mark + json.dumps(state).encode()).ljust(STATE_BYTES), 0)

    def _read(self, lines_stayed_open: bool) -> None:
        data = os.pread(self._fd, STATE_BYTES, 0)
        state = json.loads(data[1:])
        if state["version"] != VERSION:
            return
        for name, (brightness, levels, powered) in state["requests"].items():
            last_lit = brightness or state.get("last_lit", {}).get(name, 0)
            share, choice = state.get("choices", {}).get(name, (0, None))
            self.backlights[name] = Left(
                powered, brightness, last_lit, levels, share, choice and Choice(*choice)
            )
        if data[:1] == PROVEN and lines_stayed_open and self._is_ours(state["wiring"]):
            self.held = Held(tuple(state["levels"]), frozenset(state["awake"]))
        else:
            self.before_edges()  # Opening the lines anew moves them.

    def _is_ours(self, mark: int) -> bool:
        return self._wiring is not None and is_fingerprint_of(mark, self._wiring, simulated=False)
