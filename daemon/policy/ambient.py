"""Suggests the level that suits the light, and ties a user's choice to the light of its time."""

import math
from typing import Any

import trio

from wirelight import HardwareError
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.choice import Choice
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.policy.curve import Curve, Follower
from wirelight.daemon.policy.policy import Absences, Policy, Surroundings
from wirelight.daemon.policy.shown_lux import ShownLux
from wirelight.daemon.sources.light import Illuminance, Light
from wirelight.daemon.sources.source import Source

FADE_MS = 3000
# If the light is not known when a level is chosen, the sensor has this long to measure it.
MEASURE_WITHIN_S = 10
# At a start the light sensor has longer, since its driver may be loaded late.
MEASURE_AT_A_START_WITHIN_S = 60


class Ambient(Policy):
    """Follows the light sensor while the backlight is lit and `auto` is on."""

    name = "ambient"

    def __init__(self, surroundings: Surroundings, record: Record[None] | None) -> None:
        super().__init__(surroundings, record)
        light = self._light
        self.lux = ShownLux(light.update)
        # The sensor's name and state, in words.
        self.sensor_words = ""
        # The latest reading since readings were last wanted, if there is one.
        self._reading: Illuminance | None = None
        self._follower = Follower(lambda start, end: light.range.blinks(start, end))
        self._follower.start_over(hurried=True)
        # The user's choice at the last reading, by which a new choice is noticed.
        self._choice = light.choice
        # A choice whose lux value is from so few readings that a later reading may correct it.
        self._provisional: Choice | None = None
        # Whether to go to the curve's level at once, however near it is. That is so after
        # `auto on`, and at a start unless the level came from the sensor or is tied to a light.
        self._must_jump = not light.suggested_share and self.anchor is None
        self._measure_until = math.inf
        if light.choice.awaits_lux:
            self._measure_until = trio.current_time() + MEASURE_AT_A_START_WITHIN_S

    @classmethod
    def is_configured(cls, config: BacklightConfig) -> bool:
        return config.ambient is not None

    @classmethod
    def sources(cls, config: BacklightConfig) -> set[Source[Any]]:
        assert config.ambient
        return {Light(config.ambient.sensor)}

    # Questions

    @property
    def anchor(self) -> tuple[int, float] | None:
        """The user's level and its light, which the curve must pass through."""
        light, choice = self._light, self._light.choice
        if light.auto and choice.lux is not None:
            return light.range.level_of(choice.share), choice.lux
        return None

    @property
    def wants_readings(self) -> bool:
        light = self._light
        return light.auto and (light.lit or light.choice.awaits_lux or bool(self._provisional))

    # Events

    def on_fact(self, source: Source[Any], jumped: bool) -> None:
        if source not in self.sources(self._light.config):
            return
        reading: Illuminance | HardwareError | None = self._facts.of(source)
        self.sensor_words = reading.words if isinstance(reading, Illuminance) else str(reading)
        if not isinstance(reading, Illuminance) or not self.wants_readings:
            self._forget_the_light()
            return
        self._reading = reading
        self._complete_choice()
        if reading.is_sure and reading.lux is not None:
            self.lux.set(reading.lux)
            if self._light.lit:
                self._follow(reading.lux)

    def on_command(self) -> None:
        if self._light.choice.awaits_lux:
            self._measure_until = trio.current_time() + MEASURE_WITHIN_S
            self._complete_choice()

    def on_resume(self) -> None:
        """The machine may have been carried into another light while it slept."""
        self._stop_measuring()
        self._forget_the_light()

    def on_send_attempt(self) -> None:
        if self._reading and not self.wants_readings:
            self._forget_the_light()

    def update(self, absences: Absences) -> float:
        if trio.current_time() >= self._measure_until:
            self._stop_measuring()
        return self._measure_until

    def _complete_choice(self) -> None:
        """Ties a new choice to the lux of the first reading, since a stop may come at any time."""
        light, reading = self._light, self._reading
        lux, is_sure = (reading.lux, reading.is_sure) if reading else (None, False)
        if lux is not None and (light.choice.awaits_lux or light.choice is self._provisional):
            light.complete_choice(lux)
            self._provisional = light.choice
        if not light.choice.awaits_lux and (is_sure or light.choice is not self._provisional):
            self._stop_measuring()

    def _stop_measuring(self) -> None:
        self._provisional, self._measure_until = None, math.inf
        if self._light.choice.awaits_lux:
            self._light.complete_choice(None)

    def _forget_the_light(self) -> None:
        self._reading = self._provisional = None
        self._follower.start_over(hurried=True)
        self.lux.set(None)

    def _follow(self, lux: float) -> None:
        light, now = self._light, trio.current_time()
        assert light.config.ambient
        curve = Curve(light.config.ambient, light.range.perception, self.anchor)
        if light.choice is not self._choice:
            self._choice = light.choice
            self._must_jump = self.anchor is None
        if self._must_jump:
            self._must_jump = False
            self._follower.start_over()
            light.suggest(curve.level(lux), FADE_MS)
        elif light.base.is_fading(now):  # The fade may be the user's, and may last an hour.
            self._follower.start_over()
        elif wanted := self._follower.see(curve, now, lux, light.base.level):
            light.suggest(wanted, FADE_MS)
