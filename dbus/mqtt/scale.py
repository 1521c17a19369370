"""Between a backlight's levels and Home Assistant's scales, which are the same for every chip."""

from wirelight.dbus.backlight import State
from wirelight.dbus.values import nearest_level


class Scale:
    """A scale of values from 1 to `top`, on which every value is lit."""

    def __init__(self, top: int) -> None:
        self._top = top
        self._last_asked: int | None = None

    def ask(self, value: int, state: State) -> int:
        """The level for a value that a user asks for. That level then reads back as this value."""
        self._last_asked = value
        return self.level(value, state)

    def level(self, value: int, state: State) -> int:
        return max(nearest_level(value * state.max_brightness / self._top), state.min_brightness)

    def value(self, level: int, state: State) -> int:
        """Many values may share a level, and the one that was last asked for is preferred."""
        if self._last_asked is not None and self.level(self._last_asked, state) == level:
            return self._last_asked
        # A cap is above the range after a reload that has lowered max_brightness.
        if level >= state.max_brightness:
            return self._top
        return max(round(level * self._top / state.max_brightness), 1)
