"""Converts between a backlight's levels and the scales that Home Assistant uses for every chip."""

from wirelight.dbus.backlight import State
from wirelight.dbus.values import nearest_level


class Scale:
    """A Home Assistant scale from 1 to `top`, on which no value means dark."""

    def __init__(self, top: int) -> None:
        self._top = top
        self._last_requested: int | None = None

    def level_for_request(self, value: int, state: State) -> int:
        """Like `level`, but remembers the value, so that its level reads back as that value."""
        self._last_requested = value
        return self.level(value, state)

    def level(self, value: int, state: State) -> int:
        return max(nearest_level(value * state.max_brightness / self._top), state.min_brightness)

    def value(self, level: int, state: State) -> int:
        """Home Assistant's value for a level. Of several that fit, the last requested wins."""
        if self._last_requested is not None and self.level(self._last_requested, state) == level:
            return self._last_requested
        # A daemon of 0.4.0 reports a cap above the range, after a reload has lowered the range.
        if level >= state.max_brightness:
            return self._top
        return max(round(level * self._top / state.max_brightness), 1)
