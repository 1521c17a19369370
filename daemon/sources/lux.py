"""Which of a light sensor's readings to believe, and when two of them count as the same."""

import math

# A saturated light sensor is taken to read this, which is brighter than sunlight.
LUX_MAX = 1_000_000
# Two lux values that differ by less than this factor count as the same, so that a reading that
# wavers around a threshold changes nothing.
BAND_RATIO = 1.3
# The ambient light is taken to be the median of this many readings.
READINGS = 3
# A light sensor that has just been powered up may read 0 for this long.
WARM_UP_S = 4.5


class Readings:
    """A light sensor's latest readings, since its polling last began."""

    def __init__(self) -> None:
        self._latest: list[float] = []
        self._since = math.inf

    @property
    def lux(self) -> float | None:
        """The median once there are enough readings, and until then the first."""
        if self.are_enough:
            return median(self._latest)
        return self._latest[0] if self._latest else None

    @property
    def are_enough(self) -> bool:
        """Whether there are enough readings that one bad one cannot have made `lux`."""
        return len(self._latest) == READINGS

    def add(self, lux: float, time_s: float) -> None:
        self._since = min(self._since, time_s)
        is_warming_up = lux == 0 and time_s <= self._since + WARM_UP_S
        if not is_warming_up:
            self._latest = [*self._latest, lux][-READINGS:]


def median(readings: list[float]) -> float:
    """The middle reading. `statistics.median` is not used, since its imports take much memory."""
    return sorted(readings)[len(readings) // 2]
