"""Real-time priority, for the length of a burst and no longer."""

import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager

# Above threaded interrupts, which run at 50.
PRIORITY = 60


@contextmanager
def realtime() -> Iterator[bool]:
    """Yields whether the thread has it. Without it bursts are still right, with more retries."""
    policy = os.sched_getscheduler(0)
    if policy & ~os.SCHED_RESET_ON_FORK in (os.SCHED_FIFO, os.SCHED_RR):
        yield True
    elif _raise_to(PRIORITY) or _raise_to(resource.getrlimit(resource.RLIMIT_RTPRIO)[0]):
        try:
            yield True
        finally:
            os.sched_setscheduler(0, policy, os.sched_param(0))
    else:
        yield False


def _raise_to(priority: int) -> bool:
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except OSError:
        return False
    return True
