"""The time that edges are measured against, and the real-time priority that bursts run at."""

import os
import resource
import time
from collections.abc import Iterator
from contextlib import contextmanager

import trio

# The event loop's timers are only good to a millisecond, so a shorter wait than this is spun.
SPIN_MAX_NS = 200_000
PROBE_READINGS, PROBE_STEPS = 16, 4


class Clock:
    """CLOCK_MONOTONIC, which the C extension reads too."""

    # What a reading may be behind, or 0 if the clock moves on between any two.
    tick_ns = 0

    def measure_tick(self) -> None:
        """The kernel reports 1 ns even for a clock source of 32 kHz, and may switch to another."""
        read = time.monotonic_ns
        readings = [read() for _ in range(PROBE_READINGS)]
        if len(set(readings)) == len(readings):
            self.tick_ns = 0
            return
        last_ns, steps_ns = readings[-1], []
        for _ in range(PROBE_STEPS):
            steps_ns.append(self.spin_until(last_ns + 1) - last_ns)
            last_ns += steps_ns[-1]
            if steps_ns[-1] <= self.tick_ns:
                break  # No stall has lengthened this step.
        self.tick_ns = min(steps_ns) + 1

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def spin_until(self, deadline_ns: int) -> int:
        """Return the first reading that is not before the deadline."""
        while (reading_ns := time.monotonic_ns()) < deadline_ns:
            pass
        return reading_ns

    async def sleep_until(self, deadline_ns: int) -> None:
        if (left_ns := deadline_ns - self.now_ns()) > SPIN_MAX_NS:
            await trio.sleep(left_ns / 1e9)
        self.spin_until(deadline_ns)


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
