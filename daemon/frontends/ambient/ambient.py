"""Read a light sensor while the backlight is lit, and move the level as the rules say."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

import trio

from wirelight.daemon.config.automatic import AmbientConfig
from wirelight.daemon.core.backlight import Anchor, Backlight
from wirelight.daemon.frontends.ambient.rules import Curve, Follower, middle
from wirelight.daemon.frontends.ambient.sensor import find_sensor
from wirelight.daemon.frontends.common import Context, FrontEnd

PERIOD_S = 1
FADE_MS = 3000
SILENCE_MAX_S = 5
# The light that a user's level holds for is the middle one of the readings that follow it, since
# the hand that set the level may have shaded the sensor.
ANCHOR_READINGS = 3


def front_ends(context: Context) -> list[FrontEnd]:
    return [
        AmbientFrontEnd(light, light.config.ambient, context)
        for light in context.lights
        if light.config.ambient
    ]


class AmbientFrontEnd(FrontEnd):
    retry_max_s = 10

    def __init__(self, light: Backlight, config: AmbientConfig, context: Context) -> None:
        super().__init__(f"ambient {light.name}", context)
        self._light = light
        self._sensor_name = config.sensor
        self._curve = Curve(config, light.perception)
        self._follower = Follower(self._curve, light.blinks)
        # The user's level as it was at the last reading, and the readings since it was set.
        self._anchor: Anchor | None = None
        self._anchor_readings: list[float] = []
        # At the start and after `auto on`, the first reading counts at once.
        self._fresh = True

    async def serve(self) -> None:
        sensor = find_sensor(self._sensor_name)
        self.tried.set()
        await self.follow(sensor.name, partial(self._read_in_a_thread, sensor.read_lux))

    async def follow(self, name: str, read_lux: Callable[[], Awaitable[float]]) -> None:
        self._follower.start_over()
        while True:
            if not self._has_use_for_readings():
                self.report(None)
                self._light.sensor = f"{name}, not read while dark or with auto off"
                self._fresh |= not self._light.auto
                await self._wait_for_use()
                self._follower.start_over(hurried=True)
            lux = await read_lux()
            self.working()
            self._light.sensor = f"{name}, {lux:g} lux"
            if self._has_use_for_readings():
                self._take(lux)
            await trio.sleep(PERIOD_S)

    def report(self, problem: object | None) -> None:
        super().report(problem)
        if problem:
            self._light.sensor = str(problem)

    def _has_use_for_readings(self) -> bool:
        light = self._light
        return light.auto and light.lit and light.actual_brightness > 0

    async def _wait_for_use(self) -> None:
        wanted = trio.Event()

        def look() -> None:
            if self._has_use_for_readings():
                wanted.set()

        self._light.observers.append(look)
        try:
            await wanted.wait()
        finally:
            self._light.observers.remove(look)

    def _take(self, lux: float) -> None:
        light = self._light
        if light.anchor is not self._anchor:
            self._fresh |= light.anchor is None
            self._anchor, self._anchor_readings = light.anchor, []
            self._follower.start_over()
        match light.anchor:
            case None:
                self._curve.shift = 0
            case (level, None):
                self._learn_the_users_light(level, lux)
                return
            case (level, anchor_lux) if anchor_lux is not None:
                self._curve.shift_through(level, anchor_lux)
        if self._fresh:
            self._fresh = False
            light.follow(self._curve.level(lux), FADE_MS)
        elif light.level_is_fading:  # It may be the user's, and last an hour.
            self._follower.start_over()
        elif wanted := self._follower.see(trio.current_time(), lux, light.brightness):
            light.follow(wanted, FADE_MS)

    def _learn_the_users_light(self, level: int, lux: float) -> None:
        self._fresh = False
        self._anchor_readings.append(lux)
        if len(self._anchor_readings) == ANCHOR_READINGS:
            self._light.set_anchor((level, middle(self._anchor_readings)))

    async def _read_in_a_thread(self, read: Callable[[], float]) -> float:
        """A stop does not wait for it. trio's `to_thread` renamed that option after 0.22."""
        token, done = trio.lowlevel.current_trio_token(), trio.Event()
        results: list[Any] = []

        def deliver(result: object) -> None:
            results.append(result)
            with suppress(trio.RunFinishedError):
                token.run_sync_soon(done.set)

        trio.lowlevel.start_thread_soon(read, deliver)
        with trio.move_on_after(SILENCE_MAX_S):
            await done.wait()
        if not done.is_set():
            self.report("the light sensor does not answer; check its wiring")
            await done.wait()
        lux: float = results[0].unwrap()
        return lux
