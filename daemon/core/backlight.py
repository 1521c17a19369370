"""One backlight as its users see it. Every front end goes through here."""

from collections.abc import Callable

import trio

from wirelight import RequestError
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.diagnostics import Diagnostics
from wirelight.daemon.core.driver import Driver, Outcome
from wirelight.daemon.core.perception import Fade, Perception
from wirelight.dbus.values import nearest_level, parse_exact_level

FADE_MAX_MS = 3_600_000
STEP_WORDS = {"up": 1, "down": -1}
# The two layers that are always there. Each holder of a dim adds another.
LEVEL, POWER = "level", "power"

# A level that the user set while following the sensor, and the lux then, once that is known.
Anchor = tuple[int, float | None]


class Backlight:
    """What the users of one backlight have asked for, and the level that follows from it.

    The level, the power and each dim are kept apart, and each may be fading. `target` alone
    combines them, and the lowest counts. A request changes one of them and wakes the Driver, which
    has the Backend send the target to the chip. The Outcome that it returns tells how that went.
    """

    def __init__(
        self, config: BacklightConfig, driver: Driver, brightness: int, powered: bool = True
    ) -> None:
        chip = driver.backend.wiring.effective_chip
        self.config = config
        self.name = config.name
        self.min_brightness = config.min_brightness
        self.max_brightness = config.max_brightness
        self.chip_name = chip.name
        self.currents = chip.currents_of(len(driver.banks))
        self.scale = "linear" if chip.currents.linear else "non-linear"
        self.brightness = config.floored(brightness)
        # Where `switch` goes back to from a brightness of 0.
        self.last_lit = self.brightness or config.default or self.max_brightness
        self.powered = powered
        self.actual_brightness = 0
        self.dims: dict[str, int] = {}
        self.inhibitors: set[str] = set()
        # Whether it follows a light sensor, and in words how that sensor is doing.
        self.auto = config.ambient is not None
        self.sensor = ""
        self.anchor: Anchor | None = None
        # Called after each try at the chip. `mid_fade` tells them if it was only a fade's frame.
        self.mid_fade = False
        self.observers: list[Callable[[], None]] = []
        self.on_use: list[Callable[[], None]] = []
        self.diagnostics = Diagnostics(driver, bank=len(driver.banks))
        self.perception = Perception(
            chip.currents.microamps[: self.max_brightness], self.min_brightness
        )
        self._driver = driver
        # With the fraction that a percentage left, so that relative changes add up.
        self._exact_level: float = self.brightness
        self._fades: dict[str, Fade] = {}
        self._has_news = True
        driver.banks.append(self)

    @property
    def in_sync(self) -> bool:
        return self._driver.backend.held.levels is not None

    @property
    def current_microamps(self) -> int:
        return self.currents.reported_microamps(self.actual_brightness)

    @property
    def lit(self) -> bool:
        """Once all fades have ended."""
        return self.powered and self.brightness > 0 and all(self.dims.values())

    @property
    def level_is_fading(self) -> bool:
        return LEVEL in self._fades

    def set_brightness(self, level: int, fade_ms: int = 0) -> Outcome:
        self._check(level, fade_ms)
        self._move_level(level, self._layers()[LEVEL] if fade_ms else level, fade_ms)
        if self.auto and level:
            self.anchor = self.brightness, None
        return self.note_use()

    def step(self, steps: int, fade_ms: int = 0) -> Outcome:
        return self.set_brightness(self.perception.step(self.brightness, steps), fade_ms)

    def adjust(self, value: str, fade_ms: int = 0) -> Outcome:
        """`value` is as people write it: 17, 50%, +2, 10%-, up or down."""
        if value in STEP_WORDS:
            return self.step(STEP_WORDS[value], fade_ms)
        exact = parse_exact_level(value, self.max_brightness, self._exact_level)
        outcome = self.set_brightness(nearest_level(exact), fade_ms)
        if self.brightness == nearest_level(exact):  # Or else the floor has raised it.
            self._exact_level = exact
        return outcome

    def set_powered(self, powered: bool) -> Outcome:
        self.powered = powered
        self._fades.pop(POWER, None)
        return self.note_use()

    def switch(self, on: bool, fade_ms: int = 0) -> Outcome:
        """As `set_powered`, but it can fade, and it lights up from a brightness of 0 too."""
        self._check(0, fade_ms)
        start = self.target()
        if on and not self.lit:
            self._move_level(self.last_lit, start, fade_ms)
        outcome = self.set_powered(on)
        if not on:
            self._fade(POWER, start, 0, fade_ms)
        return outcome

    def dim(self, holder: str, level: int, fade_ms: int = 0) -> Outcome:
        self._check(level, fade_ms)
        start = self.target()
        self.dims[holder] = level = self.config.floored(level)
        self._fade(holder, max(start, level), level, fade_ms)
        return self._request()

    def undim(self, holder: str) -> Outcome:
        self.dims.pop(holder, None)
        self._fades.pop(holder, None)
        return self._request()

    def inhibit(self, holder: str) -> Outcome:
        self.inhibitors.add(holder)
        return self.note_use()

    def uninhibit(self, holder: str) -> Outcome:
        if holder not in self.inhibitors:
            return self._request()
        self.inhibitors.remove(holder)
        return self.note_use()

    def set_auto(self, auto: bool) -> Outcome:
        if auto and self.config.ambient is None:
            raise RequestError(f"{self.name} has no sensor; add `ambient` to its configuration")
        self.auto = auto
        return self.set_anchor(None)

    def set_anchor(self, anchor: Anchor | None) -> Outcome:
        self.anchor = anchor
        return self._request()

    def follow(self, level: int, fade_ms: int) -> Outcome:
        """A change of level that is the sensor's, and no sign of a user."""
        self._move_level(level, self._layers()[LEVEL], fade_ms)
        return self._request()

    def note_use(self) -> Outcome:
        for listener in self.on_use:
            listener()
        return self._request()

    def resync(self) -> Outcome:
        return self._driver.resync()

    def blinks(self, start: int, end: int) -> bool:
        """Whether the chip can only go between these lit levels through a shutdown."""
        return self._driver.backend.wiring.blinks(start, end)

    def target(self) -> int:
        return min(self._layers().values())

    def next_frame_time(self) -> float | None:
        if not self._fades:
            return None
        return min(fade.next_frame_time(trio.current_time()) for fade in self._fades.values())

    def announce(self) -> None:
        self.mid_fade = bool(self._fades) and self.in_sync and not self._has_news
        self._has_news = not self.in_sync
        for observer in self.observers:
            observer()

    def _layers(self) -> dict[str, int]:
        """The level that each layer allows at this moment."""
        levels = {LEVEL: self.brightness, POWER: self.max_brightness * self.powered, **self.dims}
        for layer, fade in list(self._fades.items()):
            if (now := trio.current_time()) < fade.end_time:
                levels[layer] = fade.level_at(now)
            else:
                del self._fades[layer]
                self._has_news = True
        return levels

    def _move_level(self, level: int, start: int, fade_ms: int) -> None:
        self.brightness = self._exact_level = self.config.floored(level)
        self.last_lit = self.brightness or self.last_lit
        self._fade(LEVEL, start, self.brightness, fade_ms)

    def _fade(self, layer: str, start: int, end: int, fade_ms: int) -> None:
        self._fades.pop(layer, None)
        if fade_ms and start != end:
            ends = max(start, self.min_brightness), max(end, self.min_brightness)
            if not self.blinks(*ends):  # It would strobe at every level on the way.
                now = trio.current_time()
                self._fades[layer] = Fade(self.perception, *ends, now, fade_ms / 1000)

    def _request(self) -> Outcome:
        self._has_news = True
        return self._driver.wake()

    def _check(self, level: int, fade_ms: int) -> None:
        if not 0 <= level <= self.max_brightness:
            raise RequestError(
                f"level {level} is out of range; {self.name} takes 0 to {self.max_brightness}"
            )
        if fade_ms > FADE_MAX_MS:
            raise RequestError(f"a fade of {fade_ms} ms is out of range; give 0 to {FADE_MAX_MS}")
