"""What a policy is: one method for each event, and `update`, which follows every event."""

import math
from collections.abc import Collection
from typing import Any, ClassVar, NamedTuple

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.choice import DayLevel
from wirelight.daemon.core.decision import Holder, HolderKind
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.persistence.state import Storage
from wirelight.daemon.sources.facts import Facts
from wirelight.daemon.sources.input.sources import UserInput
from wirelight.daemon.sources.source import Source
from wirelight.daemon.system.runtime import Runtime


class Absence(NamedTuple):
    """How long nobody has been there."""

    # The time of the last sign of a user. It is infinite while the screen must stay awake.
    since: float = math.inf
    # False while an input device or a motion sensor has yet to answer. Nothing new is dimmed then.
    is_sure: bool = False


class Absences(NamedTuple):
    """How long users have been away, in two senses. The default keeps the screen awake."""

    # The time without input, which rules go by.
    of_input: Absence = Absence()
    # The time without input or motion, which idle's stages go by.
    of_anybody: Absence = Absence()


class Surroundings(NamedTuple):
    """What every policy of one backlight is given."""

    light: Backlight
    facts: Facts
    storage: Storage
    runtime: Runtime
    # The clients that hold an Inhibit. Only `Policies` changes this.
    inhibitors: Collection[str]


class Policy:
    """Owns one concern of one backlight, and acts on it only through that backlight's methods.

    An event's method changes the policy's own state. `update` then makes its limits agree with that
    state and with the facts. No policy calls another. A policy that raises is thrown away with its
    limits, and a new one is made after a while, so it must be able to begin at any moment.
    """

    # The policy's name in the status, and in the key of the record that it keeps for a restart.
    name: ClassVar[str]
    # The kinds of limit that the policy sets, which end when it fails or is no longer configured.
    limit_kinds: ClassVar[tuple[HolderKind, ...]] = ()

    def __init__(self, surroundings: Surroundings, record: Record[Any] | None) -> None:
        self._light, self._facts = surroundings.light, surroundings.facts

    @classmethod
    def is_configured(cls, config: BacklightConfig) -> bool:
        return True

    @classmethod
    def sources(cls, config: BacklightConfig) -> set[Source[Any]]:
        """The sources whose facts the policy needs. It is asked only if it is configured."""
        return set()

    @classmethod
    def make_record(cls, runtime: Runtime, key: str) -> Record[Any] | None:
        """The record in which the policy keeps its state through a restart, if it needs one."""
        return None

    # Events

    def on_configuration(self) -> None:
        """The policy is new, or the backlight has another configuration or range."""

    def on_level(self, level: int, fade_ms: int, day: DayLevel | None) -> None:
        """A user has asked for a lit level. `on_command` follows."""

    def on_command(self) -> None:
        """A user has set a level, or has switched the light on or off."""

    def on_wake(self) -> None:
        """Something other than input or a command has shown that a user is there."""

    def on_input(self, user_input: UserInput) -> None:
        """A user has worked a device that counts for this backlight."""

    def on_fact(self, source: Source[Any], jumped: bool) -> None:
        """A source has a new reading, which `Facts.of` gives."""

    def on_suspend(self) -> None:
        """The machine is about to sleep."""

    def on_resume(self) -> None:
        """The machine has slept, and its sources are reading their facts again."""

    def on_shutdown(self) -> None:
        """The machine is going down."""

    def update(self, absences: Absences) -> float:
        """Makes the policy's limits agree with the facts. Returns the time of its next update."""
        return math.inf

    # Questions, which change nothing

    def is_due_to_dim(self, absences: Absences) -> bool:
        """Whether `update` would now set a limit because nobody is there."""
        return False

    def limits_that_input_ends(self) -> set[Holder]:
        return set()
