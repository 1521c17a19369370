"""The way from one lit level to another, over time."""

from wirelight.daemon.core.perception import Perception

FRAME_S = 1 / 60
# A frame comes this much after its level is due, so that rounding cannot make it early.
LATE_S = 0.001


class Fade:
    def __init__(
        self, perception: Perception, start: int, end: int, start_time: float, duration_s: float
    ) -> None:
        self._perception = perception
        self._ends = start, end
        self._start_time = start_time
        self._duration_s = duration_s
        self.end_time = start_time + duration_s

    def level_at(self, time: float) -> int:
        return self._perception.between(*self._ends, self._progress(time))

    def next_frame_time(self, time: float) -> float:
        """When the level is next due to change, so that a slow fade sleeps in between."""
        progress = self._perception.next_change(*self._ends, self._progress(time))
        due = self._start_time + progress * self._duration_s + LATE_S
        return min(max(due, time + FRAME_S), self.end_time)

    def _progress(self, time: float) -> float:
        return min((time - self._start_time) / self._duration_s, 1)
