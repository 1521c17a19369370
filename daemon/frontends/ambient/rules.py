"""Which level suits which light, and when to move to it. No clock and no I/O."""

import math
from bisect import bisect_right
from collections.abc import Callable

from wirelight.daemon.config.automatic import AmbientConfig
from wirelight.daemon.core.perception import Perception

# A level stays while it would suit some light within this much of the reading. The band is in
# light and not in levels, so it is as wide on a coarse chip as on a fine one.
BAND_RATIO, BAND_LUX = 1.3, 2
# A new light must last this long. Shadows are the more common, and too bright does less harm.
BRIGHTEN_AFTER_S, DARKEN_AFTER_S = 4, 8
# After a dark spell the level is stale, and its owner is looking.
AFTER_A_PAUSE_S = 2
# The least time between two changes that blink.
BLINK_GAP_S = 60


class Curve:
    """Straight between its points, in lightness over the logarithm of the light, as eyes go."""

    def __init__(self, config: AmbientConfig, perception: Perception) -> None:
        self._perception = perception
        self._log_lux = [math.log1p(lux) for lux in config.lux]
        self._lightness = [perception.lightness[level] for level in config.levels]
        self.shift = 0.0

    def level(self, lux: float) -> int:
        return self._perception.nearest(self._configured(lux) + self.shift)

    def shift_through(self, level: int, lux: float) -> None:
        self.shift = self._perception.lightness[level] - self._configured(lux)

    def _configured(self, lux: float) -> float:
        xs, ys, x = self._log_lux, self._lightness, math.log1p(max(lux, 0))
        above = bisect_right(xs, x)
        if above in (0, len(xs)):
            return ys[-1 if above else 0]
        progress = (x - xs[above - 1]) / (xs[above] - xs[above - 1])
        return ys[above - 1] + (ys[above] - ys[above - 1]) * progress


class Follower:
    """Takes each reading, and now and then says to move."""

    def __init__(self, curve: Curve, blinks: Callable[[int, int], bool]) -> None:
        self._curve = curve
        self._blinks = blinks
        self._blinked_at = -math.inf
        self._hurried = False
        # The readings in a row that ask for a move in one direction, and when they began.
        self._direction = 0
        self._readings: list[float] = []
        self._since = 0.0

    def start_over(self, hurried: bool = False) -> None:
        self._direction, self._readings, self._hurried = 0, [], hurried

    def see(self, time_s: float, lux: float, level: int) -> int | None:
        """The level to move to from `level`, if it is time."""
        too_dark = level < self._curve.level(lux / BAND_RATIO - BAND_LUX)
        too_bright = level > self._curve.level(lux * BAND_RATIO + BAND_LUX)
        direction = too_dark - too_bright
        if not direction:
            self.start_over()
            return None
        if direction != self._direction:
            self._direction, self._readings, self._since = direction, [], time_s
        self._readings.append(lux)
        usual_s = BRIGHTEN_AFTER_S if too_dark else DARKEN_AFTER_S
        if time_s - self._since < (AFTER_A_PAUSE_S if self._hurried else usual_s):
            return None
        wanted = self._curve.level(middle(self._readings))
        if self._blinks(level, wanted):
            if time_s - self._blinked_at < BLINK_GAP_S:
                del self._readings[0]
                return None
            self._blinked_at = time_s
        self.start_over()
        return wanted


def middle(readings: list[float]) -> float:
    """The median, which a flash or a shadow does not move."""
    return sorted(readings)[len(readings) // 2]
