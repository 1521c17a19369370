"""Reports unexpected exceptions. Each stops one task for a while, and never the daemon."""

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import trio

from wirelight.common.backoff import Backoff
from wirelight.daemon.system.events import UNEXPECTED, Alarm
from wirelight.daemon.system.log import ERROR, log
from wirelight.daemon.system.status import Status

RESTART_WAIT_MAX_S = 30
# A bug stays in the status, and the wait before each restart grows, until it has not recurred for
# this long.
QUIET_S = 60


class Bugs:
    """Logs each bug's traceback once, and shows the bug in the status while it keeps coming."""

    def __init__(self, status: Status, nursery: trio.Nursery) -> None:
        self._status = status
        # Each bug that is logged already: what failed, the exception's type, and where it was
        # raised.
        self._logged: set[tuple[object, ...]] = set()
        # By what has failed: its waits between restarts, and when its bug leaves the status.
        self._backoffs: dict[str, Backoff] = {}
        self._quiet_at: dict[str, float] = {}
        self._alarm = Alarm(nursery, self._forget_quiet_ones)

    def report(self, subject: str, error: BaseException) -> float:
        """Logs a bug and shows it in the status. Returns the seconds to wait before a restart."""
        error = first_of(error)
        places = [(frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        bug = subject, type(error), places[-1] if places else None
        if bug not in self._logged:
            self._logged.add(bug)
            for line in "".join(traceback.format_exception(error)).splitlines():
                log(ERROR, line, subject=subject)
        self._status.report(
            _heading(subject),
            f"failed unexpectedly with {type(error).__name__}, and is started again; please "
            "report this, with the traceback from the log",
        )
        self._quiet_at[subject] = trio.current_time() + QUIET_S
        self._alarm.set(min(self._quiet_at.values()))
        return self._backoffs.setdefault(subject, Backoff()).next_s(RESTART_WAIT_MAX_S)

    @contextmanager
    def contained(self, subject: str) -> Iterator[None]:
        """Reports an exception in the block as a bug, and goes on after the block."""
        try:
            yield
        except UNEXPECTED as error:
            self.report(subject, error)

    def _forget_quiet_ones(self) -> None:
        for subject, quiet_at in list(self._quiet_at.items()):
            if quiet_at <= trio.current_time():
                del self._quiet_at[subject], self._backoffs[subject]
                self._status.report(_heading(subject), None)
        self._alarm.set(min(self._quiet_at.values(), default=math.inf))


def first_of(error: BaseException) -> BaseException:
    """trio wraps the errors of tasks in groups. This is the first error inside."""
    return first_of(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _heading(subject: str) -> str:
    """A bug's own key in the status, so that a successful restart does not clear it."""
    return f"a bug in {subject}"
