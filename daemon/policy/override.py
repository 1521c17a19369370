"""A level that is shown for a while and leaves no trace: a doorbell's, or the self-test's."""

import math
from typing import NamedTuple

import trio

from wirelight.daemon.core.decision import OVERRIDE, SELFTEST, HolderKind
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.policy.policy import Absences, Policy, Surroundings
from wirelight.daemon.system.runtime import Runtime

# A self-test that hangs in its dark step must not leave the screen dark.
DARK_TEST_MAX_S = 30


class KeptOverride(NamedTuple):
    # The override's level, as a fraction of the output's range.
    share: float
    # When the override ends, on the monotonic clock.
    end_time: float


class Overrides(Policy):
    """Ends each override at its time. A user's level or `off` ends one in the Backlight itself."""

    name = "override"
    limit_kinds = (HolderKind.OVERRIDE, HolderKind.SELFTEST)

    def __init__(self, surroundings: Surroundings, record: Record[KeptOverride]) -> None:
        super().__init__(surroundings, record)
        self._record = record
        self._clock_offset_s = surroundings.runtime.machine.monotonic_offset_s()
        self._end_times = {OVERRIDE: math.inf, SELFTEST: math.inf}
        if previous := record.take_previous():
            self._light.override(OVERRIDE, self._light.range.level_of(previous.share))
            self._end_times[OVERRIDE] = previous.end_time - self._clock_offset_s

    @classmethod
    def make_record(cls, runtime: Runtime, key: str) -> Record[KeptOverride]:
        return Record(runtime, key, KeptOverride)

    def on_override(self, level: int, duration_s: float) -> None:
        self._light.override(OVERRIDE, level)
        self._end_times[OVERRIDE] = trio.current_time() + duration_s

    def on_test_level(self, level: int) -> None:
        self._light.override(SELFTEST, level)
        self._end_times[SELFTEST] = math.inf if level else trio.current_time() + DARK_TEST_MAX_S

    def on_command(self) -> None:
        if SELFTEST in self._light.overrides:
            self._light.release(SELFTEST)  # Even `on` ends a test, since that may be dark.

    def update(self, absences: Absences) -> float:
        overrides = self._light.overrides
        for holder in list(overrides):
            if self._end_times[holder] <= trio.current_time():
                self._light.release(holder)
        if OVERRIDE in overrides:
            end_time = self._end_times[OVERRIDE] + self._clock_offset_s
            self._record.write(KeptOverride(overrides[OVERRIDE].share, end_time))
        else:
            self._record.write(None)
        return min((self._end_times[holder] for holder in overrides), default=math.inf)
