"""Panels whose LED driver takes only PWM, an enable pin, or both."""

from dataclasses import dataclass, replace

from wirelight import ConfigError
from wirelight.backends.protocols.chip import Chip, Held, Levels, Pins, Plan, require_pulse_pin
from wirelight.backends.protocols.static import PwmRange, StaticChip


@dataclass(frozen=True, kw_only=True)
class SwitchedPanel(StaticChip):
    protocol = "on or off"

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        (level,) = target
        duties = {"pwm": level / self.currents.levels, "en": min(level, 1)}
        # The panel is only enabled while its duty is right, or it could flash.
        order = ("pwm", "en") if level else ("en", "pwm")
        steps = (self._step(name, duties[name]) for name in order if name in pins)
        return Plan(tuple(steps), Held(target))


@dataclass(frozen=True, kw_only=True)
class PwmPanel(SwitchedPanel):
    protocol = "PWM"

    pwm: PwmRange

    @property
    def pin_names(self) -> tuple[str, ...]:
        return ("pwm", "en")

    def wired(self, pins: Pins) -> Chip:
        if "pwm" not in pins or not pins["pwm"].modulates:
            raise ConfigError(
                f'{self.name} needs a PWM channel, like pins.pwm = {{ pwm = "pwmchip0:0" }}; '
                'for a panel on a GPIO line alone, use chip = "switch"'
            )
        if "en" in pins:
            require_pulse_pin(self, pins, "en")
        return replace(self, hertz=self.pwm.choose(self, pins))
