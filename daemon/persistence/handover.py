"""The handover state: what one chip holds and what its users chose, for the daemon's next run.

It is a record whose flag says whether the chip's level is proven. The flag is cleared before any
edge is made, so a daemon that is killed in the middle of a burst leaves a state that says so.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from wirelight.backends.linux.devices import kept_keys
from wirelight.backends.protocols.chip import UNKNOWN, Held
from wirelight.backends.wiring import Wiring
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.choice import Choice
from wirelight.daemon.persistence.fingerprint import fingerprint, is_fingerprint_of
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.system.runtime import Runtime

PROVEN, UNPROVEN = b"Y", b"N"
STATE_BYTES = 1024


class HandoverState(NamedTuple):
    version: Literal[1]
    # By backlight: its Brightness, how many levels its chip has, and whether it is powered.
    requests: dict[str, tuple[int, int, bool]]
    # The checksum of the chip and its pins, or None for a kernel's device.
    wiring: int | None = None
    # The level of each bank of LEDs, and the pins on which the chip listens for frames.
    levels: list[int] | None = None
    awake: list[str] = []  # noqa: RUF012 - the default is never changed
    # By backlight whose Brightness is 0: the level that it had before.
    last_lit: dict[str, int] = {}  # noqa: RUF012
    # By backlight: the level that the light sensor suggests, from 0 to 1, and the user's choice.
    choices: dict[str, tuple[float, Choice]] = {}  # noqa: RUF012


class LastRun(NamedTuple):
    """How the daemon's last run left one backlight."""

    powered: bool
    brightness: int
    last_lit: int
    levels: int
    suggested_share: float = 0
    # Releases before 0.3.0 handed over no choice, so their level may be a user's or a sensor's.
    choice: Choice | None = None

    def resume(self, config: BacklightConfig, stored: Choice) -> tuple[Choice, bool, float]:
        """The user's choice, the power and the light sensor's level to resume after a restart."""
        if self.choice:
            follows_the_sensor = self.choice.auto and config.ambient
            return self.choice, self.powered, self.suggested_share if follows_the_sensor else 0
        if not (self.brightness or stored.level or config.default):
            return stored, self.powered, 0
        # A release before 0.3.0 handed over no choice, so state.json's is taken, and the screen
        # keeps its level.
        choice = stored if self.brightness else stored.darkened(self.levels)
        # The last lit level may be a user's though state.json lacks it: a later 0 may have replaced
        # it there, or the file may be missing since its folder is read-only.
        never_written = stored.level is None and self.last_lit != config.default
        may_be_the_sensors = stored.auto and config.ambient
        if (choice.dark or never_written) and self.last_lit and not may_be_the_sensors:
            choice = choice._replace(level=self.last_lit, levels=self.levels)
        return choice, self.powered, self.last_lit / self.levels


class Handover:
    """Reads the levels that the daemon's last run left for one output, and keeps them current."""

    def __init__(self, runtime: Runtime, table_name: str) -> None:
        self._runtime = runtime
        key = f"note {table_name}"  # Every release has kept its handover state under this key.
        self._record = Record(runtime, key, HandoverState, STATE_BYTES, has_flag=True)
        self._previous = self._record.take_previous()
        self._fingerprint: int | None = None

    def last_run_of(self, name: str) -> LastRun | None:
        if self._previous is None or name not in self._previous.requests:
            return None
        brightness, levels, powered = self._previous.requests[name]
        last_lit = brightness or self._previous.last_lit.get(name, 0)
        share, choice = self._previous.choices.get(name, (0, None))
        return LastRun(powered, brightness, last_lit, levels, share, choice)

    def take_over(self, wiring: Wiring) -> Held:
        """The levels that the chip is proven to hold from before a restart, if it is wired the
        same.
        """
        previous, simulate = self._previous, self._runtime.machine.simulate
        self._fingerprint = fingerprint(wiring, simulate)
        lines_stayed_open = all(map(self._runtime.store.has, kept_keys(wiring.pins)))
        is_proven = self._record.flag == PROVEN and lines_stayed_open and not simulate
        if (
            is_proven
            and previous
            and previous.levels
            and is_fingerprint_of(previous.wiring or 0, wiring, simulate)
        ):
            return Held(tuple(previous.levels), frozenset(previous.awake))
        self.before_edges()  # Opening the chip's lines anew can make edges on them.
        return UNKNOWN

    def before_edges(self) -> None:
        """Marks the chip's level as unproven, in case the daemon dies before the next `write`."""
        self._record.set_flag(UNPROVEN)

    def write(self, held: Held, lights: Sequence[Backlight]) -> None:
        state = HandoverState(
            version=1,
            requests={
                light.name: (light.brightness, light.range.levels, light.powered)
                for light in lights
            },
            wiring=self._fingerprint,
            levels=None if held.levels is None else list(held.levels),
            awake=list(held.awake),
            last_lit={light.name: light.last_lit for light in lights if not light.brightness},
            choices={light.name: (light.suggested_share, light.choice) for light in lights},
        )
        self._record.write(state, UNPROVEN if held.levels is None else PROVEN)
