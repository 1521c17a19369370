"""One backlight as its users see it. Every front end goes through here."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import trio

from wirelight import RequestError
from wirelight.daemon.config.load import BacklightConfig
from wirelight.daemon.core.diagnostics import Diagnostics
from wirelight.daemon.core.driver import Driver
from wirelight.daemon.core.outcome import Outcome
from wirelight.daemon.core.perception import Perception

FADE_MAX_MS = 10_000
FADE_FRAME_S = 1 / 60


class Fade(NamedTuple):
    start_level: int
    start_time: float
    end_time: float


class Backlight:
    """The user's level, power and dimming are kept apart, and `target` alone combines them."""

    def __init__(
        self, config: BacklightConfig, driver: Driver, brightness: int, powered: bool = True
    ) -> None:
        chip = driver.backend.wiring.chip
        self.config = config
        self.name = config.name
        self.max_brightness = config.max_brightness
        self.chip_name = chip.name
        self.currents = chip.currents
        self.scale = "linear" if chip.currents.linear else "non-linear"
        self.brightness = brightness
        self.powered = powered
        self.actual_brightness = 0
        self.observers: list[Callable[[], None]] = []
        self.diagnostics = Diagnostics(driver, bank=len(driver.banks))
        self._driver = driver
        self._perception = Perception(chip.currents.microamps[: self.max_brightness])
        self._caps: dict[Hashable, int] = {}
        self._fade: Fade | None = None
        self._has_news = True
        driver.banks.append(self)

    @property
    def in_sync(self) -> bool:
        return self._driver.backend.held.levels is not None

    @property
    def current_microamps(self) -> int:
        return self.currents.reported_microamps(self.actual_brightness)

    def set_brightness(self, level: int, fade_ms: int = 0) -> Outcome:
        self._check(level)
        if fade_ms > FADE_MAX_MS:
            raise RequestError(f"a fade of {fade_ms} ms is out of range; give 0 to {FADE_MAX_MS}")
        start = self._level_now()
        self.brightness, self._fade = level, None
        # A chip that can only go this way through a shutdown would strobe at every level.
        if fade_ms and start != level and not self._blinks(start, level):
            now = trio.current_time()
            self._fade = Fade(start, now, now + fade_ms / 1000)
        return self._request()

    def step(self, steps: int) -> Outcome:
        return self.set_brightness(self._perception.step(self.brightness, steps))

    def set_powered(self, powered: bool) -> Outcome:
        self.powered = powered
        return self._request()

    def dim(self, holder: Hashable, level: int) -> Outcome:
        self._check(level)
        self._caps[holder] = level
        return self._request()

    def undim(self, holder: Hashable) -> Outcome:
        self._caps.pop(holder, None)
        return self._request()

    def resync(self) -> Outcome:
        return self._driver.resync()

    def target(self) -> int:
        level = min((self._level_now(), *self._caps.values()))
        return level if self.powered else 0

    def next_frame_time(self) -> float | None:
        return self._fade and min(trio.current_time() + FADE_FRAME_S, self._fade.end_time)

    def announce(self) -> None:
        """Tell the observers after a try at the chip, but not of each frame of a fade."""
        if self._has_news or self._fade is None or not self.in_sync:
            self._has_news = not self.in_sync
            for observer in self.observers:
                observer()

    def _level_now(self) -> int:
        if self._fade is not None:
            start_level, start_time, end_time = self._fade
            progress = (trio.current_time() - start_time) / (end_time - start_time)
            if progress < 1:
                return self._perception.between(start_level, self.brightness, progress)
            self._fade = None
        return self.brightness

    def _blinks(self, start: int, end: int) -> bool:
        return self._driver.backend.wiring.blinks(max(start, 1), max(end, 1))

    def _request(self) -> Outcome:
        self._has_news = True
        return self._driver.wake()

    def _check(self, level: int) -> None:
        if not 0 <= level <= self.max_brightness:
            raise RequestError(
                f"level {level} is out of range; {self.name} takes 0 to {self.max_brightness}"
            )
