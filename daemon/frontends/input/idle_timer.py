"""One backlight's way from awake to dim to dark. It knows of no device."""

import math
from collections.abc import Callable

import trio

from wirelight.daemon.config.automatic import IdleConfig
from wirelight.daemon.core.backlight import Backlight

HOLDER = "idle"
DIM_FADE_MS = 1000


class IdleTimer:
    def __init__(self, light: Backlight, config: IdleConfig, on_change: Callable[[], None]) -> None:
        self.config = config
        self._light = light
        self._on_change = on_change
        self._cap: int | None = None
        self._used_at = trio.current_time()
        self._alarm = trio.CancelScope()

    @property
    def dark(self) -> bool:
        return self._cap == 0

    def wake(self) -> None:
        self._used_at = trio.current_time()
        self._update()

    async def run(self) -> None:
        self._light.on_use.append(self.wake)
        try:
            self.wake()
            while True:
                with self._alarm:
                    await trio.sleep_forever()
                self._alarm = trio.CancelScope()
                self._update()
        finally:
            self._light.on_use.remove(self.wake)

    def _update(self) -> None:
        cap, next_at = None, math.inf
        for stage in () if self._light.inhibitors else self.config.stages:
            if trio.current_time() < self._used_at + stage.after_s:
                next_at = self._used_at + stage.after_s
                break
            cap = stage.cap
        self._alarm.deadline = next_at
        self._apply(cap)

    def _apply(self, cap: int | None) -> None:
        if cap == self._cap:
            return
        self._cap = cap
        if cap is None:
            self._light.undim(HOLDER)
        else:
            self._light.dim(HOLDER, cap, DIM_FADE_MS if cap else 0)
        self._on_change()
