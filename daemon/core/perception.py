"""Levels as the eye sees them: steps and fades are even in CIE lightness, not in current."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

STEPS = 20


class Perception:
    def __init__(self, currents: Sequence[float]) -> None:
        """`currents` has a rising figure for each level from 1 to the highest allowed."""
        self._lightness = [0.0, *(_lightness(current / currents[-1]) for current in currents)]
        top = len(currents)
        self._ladder = sorted({self.between(1, top, rung / STEPS) for rung in range(STEPS + 1)})

    def step(self, level: int, steps: int) -> int:
        """The first step from between two rungs ends on one. No step leads to 0."""
        if steps > 0:
            rung = bisect_right(self._ladder, level) + steps - 1
        elif steps < 0 and level > 0:
            rung = bisect_left(self._ladder, level) + steps
        else:
            return level
        return self._ladder[max(0, min(rung, len(self._ladder) - 1))]

    def between(self, start: int, end: int, progress: float) -> int:
        """The lit level that looks nearest to being so far along, from 0 to 1."""
        lightness = self._lightness
        wanted = lightness[start] + (lightness[end] - lightness[start]) * progress
        above = bisect_left(lightness, wanted, 1, len(lightness) - 1)
        below = max(above - 1, 1)
        return below if wanted - lightness[below] < lightness[above] - wanted else above


def _lightness(luminance: float) -> float:
    return 116 * luminance ** (1 / 3) - 16 if luminance > (6 / 29) ** 3 else luminance * 903.3
