"""Levels as the eye sees them: steps and fades are even in CIE lightness, not in current."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from wirelight.backends.currents import ByLevel, cie_lightness

STEPS = 20


class Perception:
    """Turns one backlight's levels into lightness and back, for steps, fades and the sensor."""

    def __init__(self, currents: Sequence[float], lowest: int = 1) -> None:
        """`currents` rises, from that of level 1 to that of the highest level allowed."""
        self.lowest, top, full = lowest, len(currents), currents[-1]
        self.lightness: Sequence[float] = ByLevel(
            range(top + 1), lambda level: level and cie_lightness(currents[level - 1] / full)
        )
        rungs = (self.between(lowest, top, rung / STEPS) for rung in range(STEPS + 1))
        # The levels that steps lead to, which are called rungs.
        self._ladder = sorted(set(rungs))

    def step(self, level: int, steps: int) -> int:
        """The level so many rungs of the ladder up or down. No step leads to 0.

        From between two rungs, steps count from the nearer one, so that the first can be seen.
        """
        if steps == 0 or (level == 0 and steps < 0):
            return level
        rung = -1 if level == 0 else self._nearest_rung(level)
        return self._ladder[max(0, min(rung + steps, len(self._ladder) - 1))]

    def _nearest_rung(self, level: int) -> int:
        above = min(bisect_left(self._ladder, level), len(self._ladder) - 1)
        below = max(above - 1, 0)
        lower, upper = (self.lightness[self._ladder[rung]] for rung in (below, above))
        return below if self.lightness[level] < (lower + upper) / 2 else above

    def nearest(self, wanted: float) -> int:
        """The lit level that is nearest to this lightness."""
        lightness = self.lightness
        above = bisect_left(lightness, wanted, self.lowest, len(lightness) - 1)
        below = max(above - 1, self.lowest)
        return below if wanted - lightness[below] < lightness[above] - wanted else above

    def between(self, start: int, end: int, progress: float) -> int:
        """The lit level that looks so far from `start` towards `end`. `progress` is 0 to 1."""
        lightness = self.lightness
        return self.nearest(lightness[start] + (lightness[end] - lightness[start]) * progress)

    def next_change(self, start: int, end: int, progress: float) -> float:
        """The progress at which `between` moves on to another level, or 1 if it never does."""
        lightness, level = self.lightness, self.between(start, end, progress)
        if lightness[level] == lightness[end]:
            return 1
        halfway = (lightness[level] + lightness[level + (1 if end > level else -1)]) / 2
        return (halfway - lightness[start]) / (lightness[end] - lightness[start])


FRAME_S = 1 / 60
# A frame comes this much after its level is due, so that rounding cannot make it early.
LATE_S = 0.001


class Fade(NamedTuple):
    """Gives the level at each moment of a fade between two lit levels."""

    perception: Perception
    start: int
    end: int
    start_time: float
    end_time: float

    def level_at(self, time: float) -> int:
        return self.perception.between(self.start, self.end, self._progress(time))

    def next_frame_time(self, time: float) -> float:
        """When the level is next due to change, so that a slow fade sleeps in between."""
        progress = self.perception.next_change(self.start, self.end, self._progress(time))
        due = self.start_time + progress * (self.end_time - self.start_time) + LATE_S
        return min(max(due, time + FRAME_S), self.end_time)

    def _progress(self, time: float) -> float:
        return min((time - self.start_time) / (self.end_time - self.start_time), 1)
