"""The time that edges are measured against."""

import time

import trio

# The event loop's timers are only good to a millisecond, so a shorter wait than this is spun.
SPIN_MAX_NS = 200_000


class Clock:
    """CLOCK_MONOTONIC, which the native emitter reads too."""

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
