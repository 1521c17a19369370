"""Which of a light sensor's readings to believe."""

import math
from collections.abc import Callable

# The light is the median of so many readings.
READINGS = 3
# A sensor that has just been powered up may read 0 for this long.
WARM_UP_S = 4.5


class Readings:
    """Those since the sensor was last woken."""

    def __init__(self) -> None:
        self._latest: list[float] = []
        self._since = math.inf

    @property
    def lux(self) -> float | None:
        """The best guess so far."""
        return median(self._latest) if self._latest else None

    @property
    def are_enough(self) -> bool:
        """Whether one bad reading could not have made `lux`."""
        return len(self._latest) == READINGS

    def add(self, lux: float, time_s: float) -> None:
        self._since = min(self._since, time_s)
        if lux or time_s > self._since + WARM_UP_S:
            self._latest = [*self._latest, lux][-READINGS:]


def median(readings: list[float]) -> float:
    """Not from `statistics`, whose imports take much memory."""
    return sorted(readings)[len(readings) // 2]


class ShownLux:
    """The property Lux. Only a real change of it is worth waking its watchers for."""

    def __init__(self, announce: Callable[[], object]) -> None:
        self.value: float | None = None
        self._announced: float | None = None
        self._announce = announce

    def set(self, lux: float | None) -> None:
        self.value, old = lux, self._announced
        if lux != old and (lux is None or old is None or abs(lux - old) > old / 10):
            self._announced = lux
            self._announce()
