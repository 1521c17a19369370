"""One backlight as its users see it. Every front end and every policy goes through here."""

import math
from collections.abc import Collection, Mapping

import trio

from wirelight import RequestError
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.choice import NO_CHOICE, Choice
from wirelight.daemon.core.decision import (
    DEFAULT,
    OFF,
    RELEASED,
    SENSOR,
    USER,
    Decision,
    Holder,
    HolderKind,
    Layer,
    decide,
)
from wirelight.daemon.core.driver import Driver, Outcome
from wirelight.daemon.core.perception import Fade
from wirelight.daemon.core.range import Range
from wirelight.daemon.system.events import Observers
from wirelight.dbus.values import FADE_MAX_S, direction_of, nearest_level, parse_exact_level

FADE_MAX_MS = FADE_MAX_S * 1000
STEP_WORDS = {"up": 1, "down": -1}


class Backlight:
    """The choice, the layers and the range of one backlight.

    Only a user's command makes a `choice`. Everything else suggests a level or sets a limit. Each
    request changes a layer and wakes the Driver, which sends what `decide` makes of the layers.
    The Outcome that the request returns tells its caller how that went, and `observers` tell
    everyone else.
    """

    def __init__(
        self,
        config: BacklightConfig,
        driver: Driver,
        choice: Choice = NO_CHOICE,
        powered: bool = True,
        suggested_share: float = 0,
    ) -> None:
        self.name, self.config = config.name, config
        self.driver, self.bank = driver, len(driver.banks)
        self.range = Range(config, driver.output.traits(self.bank))
        self.choice = choice
        # The sensor's level as a share of the chip's, or 0. It is shown until a user chooses again.
        self.suggested_share = suggested_share
        self.limits: dict[Holder, Layer] = {} if powered else {OFF: Layer(0)}
        # The level with the fraction that a percentage left, so that relative changes add up.
        self._exact_level = 0.0
        # 1 or -1 if it was a step up or down that led to the level.
        self._stepping = 0
        self._set_base(None)
        # As of the latest try: what was sent, and what the output last held.
        self.sent, self.actual_brightness = self.decide(), 0
        # Called after each try. `mid_fade` tells them if it was only a fade's frame.
        self.observers: Observers[[]] = Observers()
        self.mid_fade, self._has_news = False, True
        # Called at once. `on_level` gets each lit level that a user asks for, and its fade's time.
        self.on_level: Observers[[int, int]] = Observers()
        self.on_command: Observers[[]] = Observers()
        self.on_range: Observers[[]] = Observers()
        self.on_resume: Observers[[]] = Observers()
        driver.banks.append(self)

    @property
    def layers(self) -> dict[Holder, Layer]:
        return {self._source: self.base, **self.limits}

    def decide(self, without: Collection[Holder] = ()) -> Decision:
        layers = self.layers
        for holder in without:
            layers.pop(holder, None)
        return decide(layers, trio.current_time())

    def limit_of(self, holder: Holder) -> int | None:
        layer = self.limits.get(holder)
        return None if layer is None or layer.level == RELEASED else layer.level

    @property
    def powered(self) -> bool:
        return self.limit_of(OFF) is None

    @property
    def switched_on(self) -> bool:
        return self.powered and self.brightness > 0

    @property
    def lit(self) -> bool:
        """Once all fades have ended."""
        return self.decide().target > 0

    @property
    def auto(self) -> bool:
        return self.choice.auto and self.config.ambient is not None

    @property
    def in_sync(self) -> bool:
        return self.driver.output.levels is not None

    @property
    def last_lit(self) -> int:
        """The level under no limit, or where `switch` goes back to from a level of 0."""
        if share := self.suggested_share or self.choice.share:
            return self.range.level_of(share)
        return self.config.default or self.range.max_brightness

    # A user's commands.

    def set_brightness(self, level: int, fade_ms: int = 0) -> Outcome:
        self._check(level, fade_ms)
        level, unlimited = self.range.floored(level), self.last_lit
        fade = self._fade(self.decide().level, level, fade_ms) if fade_ms else None
        if not level:
            self.choice = self.choice.darkened(self.range.levels)
        elif level <= unlimited and self._under_rules(unlimited) < unlimited:
            # This only moves the rule's cap, so that the day's level comes back in the morning.
            self.choice = self.choice._replace(dark=False)
        else:
            auto = self.choice.auto
            self.choice = Choice(level, self.range.levels, auto=auto, awaits_lux=self.auto)
            self.suggested_share = 0
        if level:
            self.on_level(level, fade_ms)
        self._drop_released(ending_by=math.inf)  # Their fades would hold the new level back.
        self._set_base(fade)
        return self._commanded()

    def step(self, steps: int, fade_ms: int = 0) -> Outcome:
        direction = (steps > 0) - (steps < 0)
        level = self.range.perception.step(self._step_start(direction), steps)
        outcome = self.set_brightness(level, fade_ms)
        self._stepping = direction
        return outcome

    def adjust(self, value: str, fade_ms: int = 0) -> Outcome:
        """`value` is as people write it: 17, 50%, +2, 10%-, up or down."""
        if value in STEP_WORDS:
            return self.step(STEP_WORDS[value], fade_ms)
        direction = direction_of(value)
        start: float = self._step_start(direction)
        if start == nearest_level(self._exact_level):
            start = self._exact_level
        exact = parse_exact_level(value, self.range.max_brightness, start)
        outcome = self.set_brightness(nearest_level(exact), fade_ms)
        self._exact_level = exact and max(exact, self.range.min_brightness)
        self._stepping = direction
        return outcome

    def set_powered(self, powered: bool, fade_ms: int = 0) -> Outcome:
        if powered:
            self._fade_out_of(OFF, self.decide().level, fade_ms)
        else:
            self.limit(OFF, 0, fade_ms)
        return self._commanded()

    def switch(self, on: bool, fade_ms: int = 0) -> Outcome:
        """As `set_powered`, but it lights up from a level of 0 too."""
        self._check(0, fade_ms)
        if on and not self.base.level:
            start = self.decide().level
            self.choice = self.choice._replace(dark=False)
            if not self.choice.level and not self.config.default:
                self._choose_the_present_level()
            self._set_base(self._fade(start, self.last_lit, fade_ms))
        return self.set_powered(on, fade_ms)

    def set_auto(self, auto: bool) -> Outcome:
        if self.config.ambient:
            if self.auto and not auto:
                self._choose_the_present_level()
            self.choice = self.choice._replace(lux=None, auto=auto, awaits_lux=False)
            self._set_base(self.base.fade)
        elif auto:
            raise RequestError(f"{self.name} has no sensor; add `ambient` to its configuration")
        return self.refresh()

    def resync(self) -> Outcome:
        self.driver.output.insist()
        return self.driver.resync()

    # What programs, policies and the machine do.

    def limit(self, holder: Holder, level: int, fade_ms: int = 0) -> Outcome:
        self._check(level, fade_ms)
        level, now = self.range.floored(level), trio.current_time()
        old = self.limits.get(holder, Layer(level))
        # From what is on the screen, but never below both the old limit and the new.
        start = max(self.decide().level, min(old.level_at(now), level))
        self._drop_released(ending_by=now)
        self.limits[holder] = Layer(level, self._fade(start, level, fade_ms))
        self._derive_brightness()
        return self.refresh()

    def release(self, holder: Holder, fade_ms: int = 0) -> Outcome:
        self._check(0, fade_ms)
        if holder in self.limits:
            self._fade_out_of(holder, self._level_now(self.limits[holder]), fade_ms)
            self._derive_brightness()
        return self.refresh()

    def suggest(self, level: int, fade_ms: int) -> Outcome:
        """Moves to the sensor's level, which is neither a choice nor a sign of a user."""
        start = self._level_now(self.base)
        self.suggested_share = level / self.range.levels
        self._set_base(self._fade(start, self.last_lit, fade_ms))
        return self.refresh()

    def complete_choice(self, lux: float | None) -> None:
        """With the light in which it was made, or with None if that will never be known."""
        self.choice = self.choice._replace(lux=lux, awaits_lux=False)
        self.refresh()

    def reconfigure(self, config: BacklightConfig) -> Outcome:
        """Takes a new range, of which the level, each limit and each fade keep their share."""
        levels, self.config = self.range.levels, config
        self.range = Range(config, self.driver.output.traits(self.bank))
        self.restore(self.base, self.limits, levels)
        self.on_range()
        return self.refresh()

    def restore(self, base: Layer, limits: Mapping[Holder, Layer], levels: int) -> None:
        """Takes the fade of a level, and limits, that were made for a chip with so many levels."""
        self.limits = {holder: self.range.fitted(each, levels) for holder, each in limits.items()}
        self._set_base(self.range.fitted(base, levels).fade)

    def refresh(self) -> Outcome:
        """Has the Driver look again, and the observers told."""
        self._has_news = True
        return self.driver.wake()

    def announce(self, sent: Decision) -> None:
        before, self.sent = self.sent, sent
        if levels := self.driver.output.levels:
            self.actual_brightness = levels[self.bank]
        self.mid_fade = sent.continues(before) and self.in_sync and not self._has_news
        self._has_news = not self.in_sync
        self.observers()

    def _step_start(self, direction: int) -> int:
        """A step starts from what is on the screen, with the exceptions that a user expects."""
        if direction * self._stepping > 0 and self.base.is_fading(trio.current_time()):
            return self.brightness  # A held key loses no step, though each one fades.
        if direction < 0 and self.powered and (shown := self.decide().level):
            return shown
        # From under a cap, a step up would lower the level that the cap hides.
        hiding = [each for each in self.limits if self._hides_the_level(each)]
        return self.decide(without=hiding).level

    def _hides_the_level(self, holder: Holder) -> bool:
        """Every limit does, but for a rule's lit cap, which `brightness` follows."""
        level = self.limit_of(holder)
        return level is not None and not (holder.kind is HolderKind.RULE and level > 0)

    def _under_rules(self, level: int) -> int:
        for holder, layer in self.limits.items():
            if not self._hides_the_level(holder):
                level = min(level, layer.level)
        return level

    def _choose_the_present_level(self) -> None:
        self.choice = self.choice._replace(level=self.last_lit, levels=self.range.levels)
        self.suggested_share = 0

    def _set_base(self, fade: Fade | None) -> None:
        """Makes the layer that is the level itself, from the choice and the sensor's suggestion."""
        choice = self.choice
        has_a_level = self.suggested_share or choice.level or self.config.default
        self.base = Layer(self.last_lit if has_a_level and not choice.dark else 0, fade)
        if self.suggested_share and self.auto and not choice.dark:
            self._source = SENSOR
        else:
            self._source = USER if choice.level or choice.dark else DEFAULT
        self._derive_brightness()
        self._exact_level, self._stepping = self.brightness, 0

    def _derive_brightness(self) -> None:
        self.brightness = self._under_rules(self.base.level)

    def _fade_out_of(self, holder: Holder, start: int, fade_ms: int) -> None:
        self.limits.pop(holder, None)
        # Up to the level, or to where its own fade has got, which goes on beneath this one.
        end = max(self._level_now(self.base), self.base.level)
        if start < end and (fade := self._fade(start, end, fade_ms)):
            self.limits[holder] = Layer(RELEASED, fade)

    def _drop_released(self, ending_by: float) -> None:
        for holder, layer in list(self.limits.items()):
            if layer.level == RELEASED and not layer.is_fading(ending_by):
                del self.limits[holder]

    def _level_now(self, layer: Layer) -> int:
        return layer.level_at(trio.current_time())

    def _fade(self, start: int, end: int, fade_ms: int) -> Fade | None:
        now = trio.current_time()
        return self.range.fade(start, end, now, now + fade_ms / 1000)

    def _commanded(self) -> Outcome:
        self.driver.output.insist()
        self.on_command()
        return self.refresh()

    def _check(self, level: int, fade_ms: int) -> None:
        if not 0 <= level <= (top := self.range.max_brightness):
            raise RequestError(f"level {level} is out of range; {self.name} takes 0 to {top}")
        if fade_ms > FADE_MAX_MS:
            raise RequestError(f"a fade of {fade_ms} ms is out of range; give 0 to {FADE_MAX_MS}")
