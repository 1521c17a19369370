"""Dark while the display is off, while the machine sleeps, and as it goes down."""

import math
from typing import Any

import trio

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.decision import CONNECTOR, SHUTDOWN, SUSPEND, HolderKind
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.policy.policy import Absences, Policy, Surroundings
from wirelight.daemon.sources.display import DisplayIsOff
from wirelight.daemon.sources.source import Source

# SIGTERM follows the signal for a shutdown at once. If it has not come by this time, the shutdown
# is not happening, and the screen is lit again.
SHUTDOWN_NOTICE_S = 10


class Blanking(Policy):
    """Darkens the screen with limits and not with a level, so that the user's level stays."""

    name = "blanking"
    limit_kinds = (HolderKind.CONNECTOR, HolderKind.SUSPEND, HolderKind.SHUTDOWN)

    def __init__(self, surroundings: Surroundings, record: Record[None] | None) -> None:
        super().__init__(surroundings, record)
        self._shutdown_until = -math.inf

    @classmethod
    def sources(cls, config: BacklightConfig) -> set[Source[Any]]:
        return {DisplayIsOff(config.connector)} if config.connector else set()

    def on_configuration(self) -> None:
        self._follow_the_display()

    def on_fact(self, source: Source[Any], jumped: bool) -> None:
        self._follow_the_display()

    def on_suspend(self) -> None:
        self._light.limit(SUSPEND, 0)

    def on_resume(self) -> None:
        self._light.release(SUSPEND)

    def on_shutdown(self) -> None:
        if self._light.config.dark_at_shutdown:
            self._light.limit(SHUTDOWN, 0)
            self._shutdown_until = trio.current_time() + SHUTDOWN_NOTICE_S

    def on_command(self) -> None:
        self._shutdown_until = -math.inf

    def update(self, absences: Absences) -> float:
        if trio.current_time() < self._shutdown_until:
            return self._shutdown_until
        if SHUTDOWN in self._light.limits:
            self._light.release(SHUTDOWN)
        return math.inf

    def _follow_the_display(self) -> None:
        """A display that cannot be read counts as on. While it has to answer, nothing changes."""
        light = self._light
        connector = light.config.connector
        is_off = self._facts.of(DisplayIsOff(connector)) if connector else False
        if is_off is True and CONNECTOR not in light.limits:
            light.limit(CONNECTOR, 0)
        elif is_off not in (True, None) and CONNECTOR in light.limits:
            light.release(CONNECTOR)
