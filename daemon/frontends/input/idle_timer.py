"""One backlight's way from awake to dim to dark. It knows of no device."""

import math
from collections.abc import Callable

import trio

from wirelight.daemon.config.automatic import IdleConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.dbus import IDLE_HOLDER

DIM_FADE_MS = 1000


class IdleTimer:
    """Caps a backlight that has not been used for a while. The next use ends the cap by itself."""

    def __init__(self, light: Backlight, is_touched: Callable[[], bool] = lambda: False) -> None:
        """`is_touched` tells of a finger that rests on the screen, and so sends no events."""
        self.light = light
        self._is_touched = is_touched
        self._alarm = trio.CancelScope()

    @property
    def config(self) -> IdleConfig:
        assert self.light.config.idle
        return self.light.config.idle

    async def run(self) -> None:
        self.light.observers.append(self._set_alarm)
        try:
            self.light.note_input()
            while True:
                self._alarm = trio.CancelScope()
                self._set_alarm()
                with self._alarm:
                    await trio.sleep_forever()
                if self._is_touched():
                    self.light.note_input()
                cap, _ = self._stage()
                if cap is not None and cap != self.light.dims.get(IDLE_HOLDER):
                    self.light.dim(IDLE_HOLDER, cap, DIM_FADE_MS if cap else 0)
        finally:
            self.light.observers.remove(self._set_alarm)

    def _set_alarm(self) -> None:
        cap, next_at = self._stage()
        is_due = cap != self.light.dims.get(IDLE_HOLDER)
        self._alarm.deadline = trio.current_time() if is_due else next_at

    def _stage(self) -> tuple[int | None, float]:
        """The cap that is due now, if any, and when the next one is."""
        cap = None
        for stage in () if self.light.inhibitors else self.config.stages:
            if trio.current_time() < (due_at := self.light.used_at + stage.after_s):
                return cap, due_at
            cap = stage.cap
        return cap, math.inf
