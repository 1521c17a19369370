"""The dim and the dark that follow when nobody is there."""

import math

import trio

from wirelight.daemon.config.automatic import Stage
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.decision import IDLE, Holder, HolderKind
from wirelight.daemon.policy.policy import Absence, Absences, Policy

DIM_FADE_MS = 1000


class IdleStages(Policy):
    name = "idle stages"
    limit_kinds = (HolderKind.IDLE,)

    @classmethod
    def is_configured(cls, config: BacklightConfig) -> bool:
        return config.idle is not None

    def is_due_to_dim(self, absences: Absences) -> bool:
        cap = self._due_cap(absences.of_anybody)
        is_new = cap is not None and cap != self._light.limit_of(IDLE)
        return is_new and absences.of_anybody.is_sure

    def limits_that_input_ends(self) -> set[Holder]:
        return {IDLE}

    def update(self, absences: Absences) -> float:
        cap = self._due_cap(absences.of_anybody)
        if cap is None:
            if IDLE in self._light.limits:
                self._light.release(IDLE)
        elif self.is_due_to_dim(absences):
            self._light.limit(IDLE, cap, DIM_FADE_MS if cap else 0)
        times = (absences.of_anybody.since + stage.after_s for stage in self._stages)
        return min((time for time in times if time > trio.current_time()), default=math.inf)

    @property
    def _stages(self) -> tuple[Stage, ...]:
        assert self._light.config.idle
        return self._light.config.idle.stages

    def _due_cap(self, absence: Absence) -> int | None:
        """The cap of the last idle stage whose time has come, or None if no time has."""
        now = trio.current_time()
        due = [stage.cap for stage in self._stages if absence.since + stage.after_s <= now]
        return due[-1] if due else None
