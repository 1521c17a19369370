"""One backlight as its users see it. Every front end goes through here."""

import math
from collections.abc import Callable, Mapping

import trio

from wirelight import RequestError
from wirelight.backends.protocols.chip import Chip
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.choice import NO_CHOICE, Choice
from wirelight.daemon.core.diagnostics import Diagnostics
from wirelight.daemon.core.driver import Driver, Outcome
from wirelight.daemon.core.perception import Fade, Perception
from wirelight.dbus import IDLE_HOLDER
from wirelight.dbus.values import direction_of, nearest_level, parse_exact_level

FADE_MAX_MS = 3_600_000
STEP_WORDS = {"up": 1, "down": -1}
# The two layers that are always there. Each holder of a dim adds another.
LEVEL, POWER = "level", "power"
# If the light is not known when a level is chosen, the sensor has this long to measure it.
MEASURE_WITHIN_S = 10
# The key that wakes a screen may also be bound to `toggle`, which then comes within this time.
TOGGLE_GRACE_S = 2


class Backlight:
    """What the users of one backlight have asked for, and the level that follows from it.

    `choice` is what a user chose, and only their commands replace it. The light sensor's level is
    kept beside it, in `automatic_share`. `brightness` is derived from those two and the
    configuration, so it never has to be asked who set it.

    The brightness, the power and each dim are layers, and each may be fading. `target` alone
    combines them, and the lowest counts. A request changes a layer and wakes the Driver, which has
    the Backend send the target to the chip. The Outcome that the request returns tells its caller
    how that went, and `observers` tell everyone else.
    """

    def __init__(
        self,
        config: BacklightConfig,
        driver: Driver,
        choice: Choice = NO_CHOICE,
        powered: bool = True,
        automatic_share: float = 0,
    ) -> None:
        self.name = config.name
        self.choice = choice
        # A level that no user chose, as a share of the chip's range, or 0. It is shown in place
        # of the user's until they choose again.
        self.automatic_share = automatic_share
        self.powered = powered
        self.actual_brightness = 0
        self.dims: dict[str, int] = {}
        self.inhibitors: set[str] = set()
        # When a user last gave a command or touched an input device.
        self.used_at = -math.inf
        # The light around the screen, while the sensor is being read.
        self.lux: float | None = None
        # For `wirelightctl status`, in words.
        self.sensor = self.last_input = ""
        self.service_problems: Mapping[str, str] = {}
        # Called after each try at the chip. `mid_fade` tells them if it was only a fade's frame.
        self.observers: list[Callable[[], None]] = []
        self.mid_fade = False
        self._driver = driver
        self._bank = len(driver.banks)
        self.diagnostics = Diagnostics(driver, self._bank)
        self._fades: dict[str, Fade] = {}
        self._measure_until = self._toggle_lights_until = -math.inf
        # The brightness with the fraction that a percentage left, so that relative changes add up.
        self._exact_level = 0.0
        # 1 or -1 if it was a step up or down that led to the brightness.
        self._stepping = 0
        self._has_news = True
        self._configure(config, driver.backend.wiring.effective_chip)
        driver.banks.append(self)

    def _configure(self, config: BacklightConfig, chip: Chip) -> None:
        """Sets all that depends on the range of levels."""
        self.config = config
        self.min_brightness = config.min_brightness
        self.max_brightness = config.max_brightness
        self.chip_name = chip.name
        self.currents = chip.currents_of(self._bank)
        self.scale = chip.scale
        self.perception = Perception(
            chip.currents.microamps[: self.max_brightness], self.min_brightness
        )
        self._derive_brightness()

    def reconfigure(self, config: BacklightConfig, chip: Chip) -> None:
        """Takes a new range of levels, of which the brightness and each dim keep their share."""
        shares = {holder: level / self.currents.levels for holder, level in self.dims.items()}
        self._fades.clear()
        self._configure(config, chip)
        self.dims = {holder: self.level_of(each) if each else 0 for holder, each in shares.items()}

    @property
    def auto(self) -> bool:
        return self.choice.auto and self.config.ambient is not None

    @property
    def in_sync(self) -> bool:
        return self._driver.backend.held.levels is not None

    @property
    def current_microamps(self) -> int:
        return self.currents.reported_microamps(self.actual_brightness)

    @property
    def switched_on(self) -> bool:
        return self.powered and self.brightness > 0

    @property
    def lit(self) -> bool:
        """Once all fades have ended."""
        return self.switched_on and all(self.dims.values())

    @property
    def last_lit(self) -> int:
        """The brightness, or where `switch` goes back to from a brightness of 0."""
        share = self.automatic_share or self.choice.share
        return self.level_of(share) if share else self.config.default or self.max_brightness

    @property
    def anchor(self) -> tuple[int, float] | None:
        """The user's level and its light, which the sensor's curve must pass through."""
        lux = self.choice.lux
        return (self.level_of(self.choice.share), lux) if self.auto and lux is not None else None

    @property
    def level_is_fading(self) -> bool:
        return LEVEL in self._fades

    @property
    def awaits_lux(self) -> bool:
        """Whether a level has just been chosen, in a light that is still to be measured."""
        return trio.current_time() < self._measure_until

    def level_of(self, share: float) -> int:
        """The lit level for a share of the chip's range, within the configured range."""
        level = round(share * self.currents.levels)
        return min(max(level, self.min_brightness), self.max_brightness)

    # A user's commands. Only these make a choice.

    def set_brightness(self, level: int, fade_ms: int = 0) -> Outcome:
        self._check(level, fade_ms)
        start = self.target() if fade_ms else level
        if level:
            lux = self.lux if self.auto else None
            self.choice = Choice(
                self.config.floored(level), self.currents.levels, lux, self.choice.auto
            )
            self.automatic_share = 0
            if lux is None and self.auto:
                self._measure_until = trio.current_time() + MEASURE_WITHIN_S
        else:
            self.choice = self.choice.darkened(self.currents.levels)
        if self.powered:
            self._fades.pop(POWER, None)
        self._move_level(start, fade_ms)
        return self._used()

    def step(self, steps: int, fade_ms: int = 0) -> Outcome:
        direction = (steps > 0) - (steps < 0)
        level = self.perception.step(self._step_start(direction), steps)
        outcome = self.set_brightness(level, fade_ms)
        self._stepping = direction
        return outcome

    def adjust(self, value: str, fade_ms: int = 0) -> Outcome:
        """`value` is as people write it: 17, 50%, +2, 10%-, up or down."""
        if value in STEP_WORDS:
            return self.step(STEP_WORDS[value], fade_ms)
        direction = direction_of(value)
        start = self._step_start(direction)
        exact = parse_exact_level(
            value, self.max_brightness, self._exact_level if start == self.brightness else start
        )
        outcome = self.set_brightness(nearest_level(exact), fade_ms)
        self._exact_level = exact and max(exact, self.min_brightness)
        self._stepping = direction
        return outcome

    def set_powered(self, powered: bool) -> Outcome:
        self.powered = powered
        self._fades.pop(POWER, None)
        return self._used()

    def switch(self, on: bool, fade_ms: int = 0) -> Outcome:
        """As `set_powered`, but it can fade, and it lights up from a brightness of 0 too."""
        self._check(0, fade_ms)
        start = self.target()
        if on and not self.brightness:
            self.choice = self.choice._replace(dark=False)
            if not self.choice.level and not self.config.default:
                self._choose_the_present_level()
            self._move_level(start, fade_ms)
        outcome = self.set_powered(on)
        # A fade of the level goes on beneath this one.
        end = max(self._layers()[LEVEL], self.brightness) if on else 0
        self._fade(POWER, start, end, fade_ms)
        return outcome

    def toggle(self, fade_ms: int = 0) -> Outcome:
        was_dark = not self.lit or trio.current_time() < self._toggle_lights_until
        return self.switch(was_dark, fade_ms)

    def set_auto(self, auto: bool) -> Outcome:
        if self.config.ambient:
            if self.auto and not auto:
                self._choose_the_present_level()
            self.choice = self.choice._replace(lux=None, auto=auto)
            self._measure_until = -math.inf
        elif auto:
            raise RequestError(f"{self.name} has no sensor; add `ambient` to its configuration")
        return self._request()

    # What programs, sensors and the machine do.

    def dim(self, holder: str, level: int, fade_ms: int = 0) -> Outcome:
        self._check(level, fade_ms)
        level, layers = self.config.floored(level), self._layers()
        # From what is on the screen, but never below both the old cap and the new.
        start = max(min(layers.values()), min(layers.get(holder, level), level))
        self.dims[holder] = level
        self._fade(holder, start, level, fade_ms)
        return self._request()

    def undim(self, holder: str) -> Outcome:
        self.dims.pop(holder, None)
        self._fades.pop(holder, None)
        return self._request()

    def inhibit(self, holder: str) -> Outcome:
        self.inhibitors.add(holder)
        return self._used()

    def uninhibit(self, holder: str) -> Outcome:
        if holder not in self.inhibitors:
            return self._request()
        self.inhibitors.remove(holder)
        return self._used()

    def sense(self, lux: float) -> None:
        """Takes the measured light. That completes a choice which was waiting for it."""
        self.lux = lux
        if self.awaits_lux:
            self.choice = self.choice._replace(lux=lux)
            self._measure_until = -math.inf
            self._request()

    def follow(self, level: int, fade_ms: int) -> Outcome:
        """Moves to the sensor's level, which is neither a choice nor a sign of a user."""
        start = self._layers()[LEVEL]
        self.automatic_share = level / self.currents.levels
        self._move_level(start, fade_ms)
        return self._request()

    def note_input(self, switch_on: bool = False, by_key: bool = False) -> None:
        """Takes a sign of a user from an input device. On a screen that is awake it is free."""
        was_lit, self.used_at = self.lit, trio.current_time()
        if switch_on and not self.switched_on:
            self.switch(True)
        elif IDLE_HOLDER in self.dims:
            self._used()
        if by_key and self.lit and not was_lit:
            self._toggle_lights_until = self.used_at + TOGGLE_GRACE_S

    def note_resume(self) -> Outcome:
        """The machine has resumed: somebody is there, and the light may be another."""
        self.lux, self._measure_until = None, -math.inf
        return self._used()

    def resync(self) -> Outcome:
        return self._driver.resync()

    def blinks(self, start: int, end: int) -> bool:
        """Whether the chip can only go between these lit levels through a shutdown."""
        return self._driver.backend.wiring.blinks(start, end)

    # For the Driver.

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

    def _step_start(self, direction: int) -> int:
        """A step starts from what is on the screen, with the exceptions that a user expects."""
        layers = self._layers()
        if direction * self._stepping > 0 and self.level_is_fading:
            return self.brightness  # A held key loses no step, though each one fades.
        if direction >= 0:
            # From a cap, a step up would lower the level that the cap hides.
            layers = {layer: level for layer, level in layers.items() if layer not in self.dims}
        return (min(layers.values()) if self.powered else 0) or layers[LEVEL]

    def _choose_the_present_level(self) -> None:
        self.choice = self.choice._replace(level=self.last_lit, levels=self.currents.levels)
        self.automatic_share = 0

    def _derive_brightness(self) -> None:
        has_a_level = self.automatic_share or self.choice.level or self.config.default
        self.brightness = self.last_lit if has_a_level and not self.choice.dark else 0
        self._exact_level, self._stepping = self.brightness, 0

    def _move_level(self, start: int, fade_ms: int) -> None:
        self._derive_brightness()
        self._fade(LEVEL, start, self.brightness, fade_ms)

    def _fade(self, layer: str, start: int, end: int, fade_ms: int) -> None:
        self._fades.pop(layer, None)
        if fade_ms and start != end:
            ends = max(start, self.min_brightness), max(end, self.min_brightness)
            if not self.blinks(*ends):  # It would strobe at every level on the way.
                now = trio.current_time()
                self._fades[layer] = Fade(self.perception, *ends, now, fade_ms / 1000)

    def _used(self) -> Outcome:
        self.used_at, self._toggle_lights_until = trio.current_time(), -math.inf
        return self.undim(IDLE_HOLDER)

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
