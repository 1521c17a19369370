"""The light sensor's reading, as the property Lux shows it."""

from collections.abc import Callable

# A smaller change than this share of the reading is not worth waking the property's watchers for.
ANNOUNCED_SHARE = 0.1


class ShownLux:
    def __init__(self, announce: Callable[[], object]) -> None:
        self.value: float | None = None
        self._announced: float | None = None
        self._announce = announce

    def set(self, lux: float | None) -> None:
        self.value, old = lux, self._announced
        if lux == old:
            return
        if lux is None or old is None or abs(lux - old) > old * ANNOUNCED_SHARE:
            self._announced = lux
            self._announce()
