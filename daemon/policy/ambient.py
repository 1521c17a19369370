"""Suggest the level that suits the light, and tie a user's choice to the light of its time."""

import trio

from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.choice import Choice
from wirelight.daemon.policy.curve import Curve, Follower
from wirelight.daemon.sources.lux import Readings, ShownLux
from wirelight.daemon.system.events import Alarm, Observers

FADE_MS = 3000
# If the light is not known when a level is chosen, the sensor has this long to measure it.
MEASURE_WITHIN_S = 10
# At a boot, its driver may come late.
MEASURE_AT_A_START_WITHIN_S = 60


class Ambient:
    """It wants readings while the backlight is lit and follows them."""

    def __init__(self, light: Backlight, nursery: trio.Nursery) -> None:
        self._light = light
        self.lux = ShownLux(light.refresh)
        # The sensor's name and state, in words.
        self.sensor = ""
        # Called when `wants_readings` turns true.
        self.on_demand: Observers[[]] = Observers()
        self._was_wanted = False
        self._readings = Readings()
        self._follower = Follower(lambda start, end: light.range.blinks(start, end))
        self._follower.start_over(hurried=True)
        # The choice as it was at the last reading, and one whose light is from too few readings.
        self._choice = light.choice
        self._provisional: Choice | None = None
        # Whether to go to the curve's level at once, however near it is. That is so after
        # `auto on`, and at a start unless the level came from the sensor or is tied to a light.
        self._fresh = not light.suggested_share and self.anchor is None
        self._alarm = Alarm(nursery, self._stop_measuring)
        if light.choice.awaits_lux:
            self._alarm.set(trio.current_time() + MEASURE_AT_A_START_WITHIN_S)
        light.on_command.add(self._on_command)
        light.on_resume.add(self._on_resume)
        light.observers.add(self._after_a_try)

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

    def see(self, lux: float | None, sensor: str) -> None:
        """None if the sensor has failed, or is not being read."""
        self.sensor = sensor
        if lux is None or not self.wants_readings:
            self._forget_the_light()
            return
        self._readings.add(lux, trio.current_time())
        self._complete_choice()
        if self._readings.are_enough and (believed := self._readings.lux) is not None:
            self.lux.set(believed)
            if self._light.lit:
                self._move(believed)

    def _on_command(self) -> None:
        if self._light.choice.awaits_lux:
            self._alarm.set(trio.current_time() + MEASURE_WITHIN_S)
            self._complete_choice()

    def _complete_choice(self) -> None:
        """With the first reading already, since a suspend or a stop may come before the third."""
        light, lux = self._light, self._readings.lux
        if lux is not None and (light.choice.awaits_lux or light.choice is self._provisional):
            light.complete_choice(lux)
            self._provisional = light.choice
        if not light.choice.awaits_lux and (
            self._readings.are_enough or light.choice is not self._provisional
        ):
            self._stop_measuring()

    def _stop_measuring(self) -> None:
        self._provisional = None
        self._alarm.set()
        if self._light.choice.awaits_lux:
            self._light.complete_choice(None)

    def _on_resume(self) -> None:
        """The light may be another now."""
        self._stop_measuring()
        self._forget_the_light()

    def _after_a_try(self) -> None:
        if not self._light.mid_fade and self.wants_readings != self._was_wanted:
            self._was_wanted = not self._was_wanted
            (self.on_demand if self._was_wanted else self._forget_the_light)()

    def _forget_the_light(self) -> None:
        self._readings, self._provisional = Readings(), None
        self._follower.start_over(hurried=True)
        self.lux.set(None)

    def _move(self, lux: float) -> None:
        light, now = self._light, trio.current_time()
        assert light.config.ambient
        curve = Curve(light.config.ambient, light.range.perception, self.anchor)
        if light.choice is not self._choice:
            self._choice = light.choice
            self._fresh = self.anchor is None
        if self._fresh:
            self._fresh = False
            self._follower.start_over()
            light.suggest(curve.level(lux), FADE_MS)
        elif light.base.is_fading(now):  # It may be the user's, and last an hour.
            self._follower.start_over()
        elif wanted := self._follower.see(curve, now, lux, light.base.level):
            light.suggest(wanted, FADE_MS)
