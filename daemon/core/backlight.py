"""One backlight as its users see it. Every front end and every policy goes through here."""

import math
from collections.abc import Collection, Mapping

import trio

from wirelight import RequestError
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.choice import NO_CHOICE, Choice, DayLevel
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
    rule_holder,
)
from wirelight.daemon.core.driver import Driver, Outcome
from wirelight.daemon.core.perception import Fade
from wirelight.daemon.core.range import Range
from wirelight.daemon.system.events import Observers
from wirelight.dbus.values import FADE_MAX_S, direction_of, nearest_level, parse_exact_level

FADE_MAX_MS = FADE_MAX_S * 1000
STEP_WORDS = {"up": 1, "down": -1}


class CommandListener:
    """What a Backlight asks and tells its policies. This base class stands for no policies."""

    def day_level(self) -> DayLevel | None:
        """The level that a rule's lit cap hides for now, if one does."""
        return None

    def on_level(self, level: int, fade_ms: int, day: DayLevel | None) -> None:
        """A user has asked for this lit level. `day` is what `day_level` said just before."""

    def on_command(self) -> None:
        """A user has set a level, or has switched the light on or off."""

    def on_send_attempt(self) -> None:
        """The Driver has tried to send a level, and it was not merely a frame of a fade."""


class Backlight:
    """The choice, the layers and the range of one backlight.

    Only a user's command makes a `choice`. Everything else suggests a level, sets a limit or shows
    an override. Each request changes a layer and wakes the Driver, which sends what `decide` makes
    of the layers. The Outcome that the request returns tells its caller how that went, and
    `observers` tell everyone else.
    """

    def __init__(
        self,
        config: BacklightConfig,
        driver: Driver,
        choice: Choice = NO_CHOICE,
        powered: bool = True,
        suggested_share: float = 0,
    ) -> None:
        self.name, self.driver, self.bank = config.name, driver, driver.add(self)
        self._take_config(config)
        self.choice = choice
        # The light sensor's level as a fraction of the output's range, or 0 if it has given none.
        # It is shown in place of the user's choice until the user chooses again.
        self.suggested_share = suggested_share
        self.limits: dict[Holder, Layer] = {} if powered else {OFF: Layer(0)}
        self.overrides: dict[Holder, Layer] = {}
        # The level with the fraction that a percentage left, so that relative changes add up.
        self._exact_level = 0.0
        # 1 if a step up led to the present level, -1 if a step down did, and otherwise 0.
        self._stepping = 0
        self._set_base(None)
        # The decision that the Driver last sent, and the level that the output last held.
        self.sent, self.actual_brightness = self.decide(), 0
        # The observers are called each time that the Driver has tried to send a level. `mid_fade`
        # tells them whether that level was only a frame of a fade.
        self.observers = Observers()
        self.mid_fade, self._has_news = False, True
        self._listener = CommandListener()

    def attach(self, listener: CommandListener) -> None:
        self._listener = listener

    # Questions, which change nothing.

    @property
    def layers(self) -> dict[Holder, Layer]:
        return {self._base_holder: self.base, **self.limits, **self.overrides}

    def decide(self, without: Collection[Holder] = ()) -> Decision:
        layers = self.layers
        for holder in without:
            layers.pop(holder, None)
        return decide(layers, trio.current_time(), self.locked_caps)

    def limit_of(self, holder: Holder) -> int | None:
        """The highest level that the holder allows. None if its limit is absent or fading away."""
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
        """Whether the screen is lit once all fades have ended."""
        return self.decide().target > 0

    @property
    def auto(self) -> bool:
        return self.choice.auto and self.config.ambient is not None

    @property
    def in_sync(self) -> bool:
        return self.driver.output.levels is not None

    @property
    def refresh_s(self) -> float | None:
        return self.config.refresh_s

    @property
    def last_lit(self) -> int:
        """The level that would show with no limit. At a level of 0, the one `on` goes back to."""
        return self.level_of(DayLevel(self.choice, self.suggested_share))

    def level_of(self, day: DayLevel) -> int:
        if share := day.suggested_share or day.choice.share:
            return self.range.level_of(share)
        return self.config.default or self.range.max_brightness

    # A user's commands.

    def set_brightness(self, level: int, fade_ms: int = 0) -> Outcome:
        self.check_request(level, fade_ms)
        level = self.range.floored(level)
        fade = self._fade(self.decide().level, level, fade_ms) if fade_ms else None
        if level:
            day = self._listener.day_level()
            if day and level <= self.level_of(day):
                self._go_back_to(day)  # The day's level stays, and the rule's cap moves instead.
            else:
                auto, self.suggested_share = self.choice.auto, 0
                self.choice = Choice(level, self.range.levels, auto=auto, awaits_lux=self.auto)
            self._listener.on_level(level, fade_ms, day)
        else:
            self.choice = self.choice.darkened(self.range.levels)
        self.overrides.clear()
        # A limit that is still fading away would hold the new level back.
        self._drop_released(ending_by=math.inf)
        self._set_base(fade)
        return self._commanded()

    def step(self, steps: int, fade_ms: int = 0) -> Outcome:
        direction = max(-1, min(steps, 1))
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
        self._exact_level = max(exact, self.range.min_brightness) if exact else 0
        self._stepping = direction
        return outcome

    def set_powered(self, powered: bool, fade_ms: int = 0) -> Outcome:
        if powered:
            self._fade_out_of(OFF, self.decide().level, fade_ms)
        else:
            self.limit(OFF, 0, fade_ms)
            self.overrides.clear()
        return self._commanded()

    def switch(self, on: bool, fade_ms: int = 0) -> Outcome:
        """As `set_powered`, but switching on also lights up from a level of 0."""
        self.check_request(0, fade_ms)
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
        return self.update()

    def resync(self) -> Outcome:
        self.driver.output.note_command()
        return self.driver.resync()

    # What programs and policies do.

    def limit(self, holder: Holder, level: int, fade_ms: int = 0) -> Outcome:
        self.check_request(level, fade_ms)
        layer, now = self.range.layer(level), trio.current_time()
        old = self.limits.get(holder, layer)
        # The fade starts from what is on the screen, but never below both the old and new limit.
        start = max(self.decide(without=self.overrides).level, min(old.level_at(now), layer.level))
        self._drop_released(ending_by=now)
        self.limits[holder] = layer._replace(fade=self._fade(start, layer.level, fade_ms))
        self._derive_brightness()
        return self.update()

    def release(self, holder: Holder, fade_ms: int = 0) -> Outcome:
        """Ends the holder's limit or override, if it has one."""
        self.check_request(0, fade_ms)
        self.overrides.pop(holder, None)
        if holder in self.limits:
            self._fade_out_of(holder, self._level_now(self.limits[holder]), fade_ms)
            self._derive_brightness()
        return self.update()

    def end_fade(self, holder: Holder) -> None:
        if holder in self.limits and self.limits[holder].fade:
            self.limits[holder] = self.limits[holder]._replace(fade=None)
            self._drop_released(ending_by=trio.current_time())
            self.update()

    def override(self, holder: Holder, level: int) -> Outcome:
        self.check_request(level, 0)
        self.overrides[holder] = self.range.layer(level)
        return self.update()

    def suggest(self, level: int, fade_ms: int) -> Outcome:
        """Moves to the sensor's level, which is neither a choice nor a sign of a user."""
        start = self._level_now(self.base)
        self.suggested_share = level / self.range.levels
        self._set_base(self._fade(start, self.last_lit, fade_ms))
        return self.update()

    def complete_choice(self, lux: float | None) -> None:
        """Notes how many lux there were when the user chose. None says that nobody will know."""
        self.choice = self.choice._replace(lux=lux, awaits_lux=False)
        self.update()

    def replace_choice(self, choice: Choice) -> Outcome:
        """Sets the user's choice with no command: when state.json is read late, or is reset."""
        self.choice, self.suggested_share = choice, 0
        self._set_base(None)
        return self.update()

    def reconfigure(self, config: BacklightConfig) -> Outcome:
        """Applies a new configuration, and the output's present range of levels, in one step.

        The level, each limit and each fade stay at the same fraction of the output's range.
        """
        levels = self.range.levels
        if self.config.ambient and not config.ambient:
            self.suggested_share = 0
        self._take_config(config)
        self.restore(self.base.fade, self.limits | self.overrides, levels)
        return self.update()

    def restore(self, fade: Fade | None, layers: Mapping[Holder, Layer], levels: int) -> None:
        """Adopts a fade, limits and overrides that were made for an output with `levels` levels."""
        for holder, layer in layers.items():
            is_override = holder.kind in (HolderKind.OVERRIDE, HolderKind.SELFTEST)
            place = self.overrides if is_override else self.limits
            place[holder] = self.range.fitted(layer, levels)
        self._set_base(self.range.fitted(Layer(0, fade), levels).fade)

    def update(self) -> Outcome:
        """Wakes the Driver, which sends the present decision and then calls the observers."""
        self._has_news = True
        return self.driver.wake()

    def announce(self, sent: Decision) -> None:
        """Tells the observers of a decision that the Driver has just tried to send."""
        before, self.sent = self.sent, sent
        if levels := self.driver.output.levels:
            self.actual_brightness = levels[self.bank]
        self.mid_fade = sent.continues(before) and self.in_sync and not self._has_news
        self._has_news = not self.in_sync
        self.observers.tell()
        if not self.mid_fade:
            self._listener.on_send_attempt()

    def check_request(self, level: int, fade_ms: int) -> None:
        """Raises RequestError."""
        if not 0 <= level <= (top := self.range.max_brightness):
            raise RequestError(f"level {level} is out of range; {self.name} takes 0 to {top}")
        if fade_ms > FADE_MAX_MS:
            raise RequestError(f"a fade of {fade_ms} ms is out of range; give 0 to {FADE_MAX_MS}")

    def _take_config(self, config: BacklightConfig) -> None:
        self.config, self.range = config, Range(config, self.driver.output.traits(self.bank))
        locked = (rule for rule in config.rules or () if rule.locked)
        self.locked_caps = {rule_holder(rule.name): rule.cap for rule in locked}

    def _step_start(self, direction: int) -> int:
        """The level from which a step up or down starts: usually the one on the screen."""
        if direction and direction == self._stepping and self.base.is_fading(trio.current_time()):
            return self.brightness  # A held key loses no step, though each one fades.
        if direction < 0 and self.powered and (shown := self.decide().level):
            return shown
        # From under a cap, a step up would lower the level that the cap hides.
        hiding = [each for each in self.limits if self._hides_the_level(each)]
        return self.decide(without=hiding).level

    def _hides_the_level(self, holder: Holder) -> bool:
        """Whether the limit leaves the property Brightness alone. A rule's lit cap does not."""
        level = self.limit_of(holder)
        return level is not None and not (holder.kind is HolderKind.RULE and level > 0)

    def _go_back_to(self, day: DayLevel) -> None:
        """Restores the day's level as the choice, since a slider only passed through the others."""
        if day.choice.auto == self.choice.auto:
            self.choice, self.suggested_share = day.choice._replace(dark=False), day.suggested_share
        else:  # The user has switched the light sensor on or off meanwhile, and that must stay.
            self.choice = Choice(self.level_of(day), self.range.levels, auto=self.choice.auto)
            self.suggested_share = 0

    def _choose_the_present_level(self) -> None:
        self.choice = self.choice._replace(level=self.last_lit, levels=self.range.levels)
        self.suggested_share = 0

    def _set_base(self, fade: Fade | None) -> None:
        """Makes the layer that is the level itself, from the choice and the sensor's suggestion."""
        choice = self.choice
        has_a_level = self.suggested_share or choice.level or self.config.default
        self.base = Layer(self.last_lit if has_a_level and not choice.dark else 0, fade)
        if self.suggested_share and self.auto and not choice.dark:
            self._base_holder = SENSOR
        else:
            self._base_holder = USER if choice.level or choice.dark else DEFAULT
        self._derive_brightness()
        self._exact_level, self._stepping = self.brightness, 0

    def _derive_brightness(self) -> None:
        """Works out the property Brightness: the level itself, under the rules' lit caps."""
        self.brightness = self.base.level
        for holder, layer in self.limits.items():
            if not self._hides_the_level(holder):
                self.brightness = min(self.brightness, layer.level)

    def _fade_out_of(self, holder: Holder, start: int, fade_ms: int) -> None:
        self.limits.pop(holder, None)
        # The level's own fade goes on beneath this one, and may be above its target for now.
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
        self.driver.output.note_command()
        self._listener.on_command()
        return self.update()
