"""The simulator's time."""

import trio

from wirelight.backends.clock import Clock


class SimulatedClock(Clock):
    """Follows trio's clock between bursts, and ignores it inside one: no busy host can stall it."""

    def __init__(self, tick_ns: int = 0) -> None:
        self.tick_ns = tick_ns
        # What the chip lives by. The outputs see it only in whole ticks.
        self.true_ns = 0
        self._synced_at: float | None = None

    def now_ns(self) -> int:
        now = trio.current_time()
        if self._synced_at is not None:
            self.true_ns += int((now - self._synced_at) * 1e9)
        self._synced_at = now
        return self.spin_until(0)

    def spin_until(self, deadline_ns: int) -> int:
        step_ns = self.tick_ns or 1
        self.true_ns = max(self.true_ns, deadline_ns + -deadline_ns % step_ns)
        return self.true_ns - self.true_ns % step_ns

    async def sleep_until(self, deadline_ns: int) -> None:
        await super().sleep_until(deadline_ns)
        self._synced_at = trio.current_time()  # The sleep is counted already.

    def advance(self, nanoseconds: int) -> None:
        self.true_ns += nanoseconds
