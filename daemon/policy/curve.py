"""Which level suits which light, and when to move to it. No clock and no I/O."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence

from wirelight.daemon.config.automatic import AmbientConfig
from wirelight.daemon.core.perception import Perception
from wirelight.daemon.sources.lux import BAND_RATIO, median

# A level stays while it would suit some light within BAND_RATIO, and BAND_LUX more, of the reading.
# This band is in light and not in levels, so it is as wide on a coarse chip as on a fine one.
BAND_LUX = 2
# A new light must last this long before the level follows it. Darkening waits longer, since passing
# shadows are common, and a screen that is too bright can still be read.
BRIGHTEN_AFTER_S, DARKEN_AFTER_S = 4, 8
# The least time between two changes that blink.
BLINK_GAP_S = 60


class Curve:
    """The level for each light: straight lines in lightness over log(lux), as the eye sees them."""

    def __init__(
        self, config: AmbientConfig, perception: Perception, through: tuple[int, float] | None
    ) -> None:
        """`through` is a user's level and its lux. The curve is bent to meet that point.

        Each side of the point is stretched, so the curve still rises and its ends stay. An end
        moves only if the user's point lies beyond it.
        """
        self._perception = perception
        self._log_lux = [math.log1p(lux) for lux in config.lux]
        self._lightness = [perception.lightness[level] for level in config.levels]
        # A curve with points in near darkness needs a band that is narrower than they are.
        self._band_lux = min(BAND_LUX, min(filter(None, config.lux)) / 2)
        # From a lightness on the configured curve to the one on the bent curve.
        low, high = self._lightness[0], self._lightness[-1]
        bend = {low: low, high: high}
        if through:
            chosen = perception.lightness[through[0]]
            bend = {low: min(low, chosen), high: max(high, chosen)}
            bend[self._configured(through[1])] = chosen
        self._bend = sorted(bend), sorted(bend.values())

    def level(self, lux: float) -> int:
        return self._perception.nearest(_interpolate(*self._bend, self._configured(lux)))

    def direction(self, level: int, lux: float) -> int:
        """1 if the level is too dark for this light, -1 if it is too bright, or else 0."""
        if level < self.level(lux / BAND_RATIO - self._band_lux):
            return 1
        if level > self.level(lux * BAND_RATIO + self._band_lux):
            return -1
        return 0

    def _configured(self, lux: float) -> float:
        return _interpolate(self._log_lux, self._lightness, math.log1p(max(lux, 0)))


def _interpolate(xs: Sequence[float], ys: Sequence[float], x: float) -> float:
    above = bisect_right(xs, x)
    if above in (0, len(xs)):
        return ys[-1 if above else 0]
    progress = (x - xs[above - 1]) / (xs[above] - xs[above - 1])
    return ys[above - 1] + (ys[above] - ys[above - 1]) * progress


class Follower:
    """Decides when a change of light has lasted long enough for the level to follow it."""

    def __init__(self, blinks: Callable[[int, int], bool]) -> None:
        self._blinks = blinks
        self._blinked_at = -math.inf
        self._hurried = False
        # The readings in a row that ask for a move in one direction, and when they began.
        self._direction = 0
        self._readings: list[float] = []
        self._since = 0.0

    def start_over(self, hurried: bool = False) -> None:
        """`hurried` skips the wait, for a screen that has just lit with a stale level."""
        self._direction, self._readings, self._hurried = 0, [], hurried

    def see(self, curve: Curve, time_s: float, lux: float, level: int) -> int | None:
        """The level to move to from `level`, if it is time."""
        if not (direction := curve.direction(level, lux)):
            self.start_over()
            return None
        if direction != self._direction:
            self._direction, self._readings, self._since = direction, [], time_s
        self._readings.append(lux)
        wait_s = BRIGHTEN_AFTER_S if direction > 0 else DARKEN_AFTER_S
        if time_s - self._since < wait_s and not self._hurried:
            return None
        wanted = curve.level(median(self._readings))
        if self._blinks(level, wanted):
            if time_s - self._blinked_at < BLINK_GAP_S:
                del self._readings[0]
                return None
            self._blinked_at = time_s
        self.start_over()
        return wanted
