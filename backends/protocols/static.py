"""Chips without a protocol: each level is a static level or a duty cycle of their pins."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from wirelight import ConfigError
from wirelight.backends.currents import Currents, shape_only
from wirelight.backends.protocols.chip import (
    Chip,
    Held,
    Levels,
    Pins,
    Plan,
    Timing,
    require_pulse_pin,
)
from wirelight.backends.waveform import Duty, Segment, Step, hold, ns

# How finely a PWM pin divides the range of a chip that has no codes of its own.
PWM_LEVELS = 255


class PwmRange(NamedTuple):
    """The PWM frequencies that a chip takes."""

    min_hertz: int
    max_hertz: int
    default_hertz: int

    def choose(self, chip: Chip, pins: Pins) -> dict[str, int]:
        """The frequency of each PWM pin."""
        chosen = {
            name: pin.hertz or self.default_hertz for name, pin in pins.items() if pin.modulates
        }
        for hertz in chosen.values():
            if not self.min_hertz <= hertz <= self.max_hertz:
                raise ConfigError(
                    f"hertz is {hertz}, but {chip.name} takes PWM of "
                    f"{self.min_hertz} to {self.max_hertz} Hz"
                )
        return chosen


@dataclass(frozen=True, kw_only=True)
class StaticChip(Chip):
    """A table of levels, which other chips turn into once their wiring is known."""

    protocol = "static"
    pulsed = False

    timing: Timing = Timing()
    # For levels 1 and up: the share of the time that each pin is high.
    duties: tuple[Mapping[str, float], ...] = ()
    hertz: Mapping[str, int] = field(default_factory=dict)
    # The pin whose low shuts the chip down and clears its mode, and how long that takes.
    off_pin: str | None = None
    off_us: float = 0

    def refresh_resets(self, pins: Pins) -> bool:
        """The chip follows its pins from power-on, so a refresh only writes those again."""
        return False

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        (level,) = target
        now = held.levels[0] if held.levels else None
        resets = now is None and self.off_pin is not None
        steps: list[Step] = []
        if resets or level == 0 or (now == 0 and self.off_pin):
            steps += [self._step(name, 0) for name in pins]
            if self.off_pin:
                steps.append(self._step(self.off_pin, 0, self.off_us))
        if level:
            duties = self.duties[level - 1]
            before = self.duties[now - 1] if now else dict.fromkeys(duties, 0.0)
            # Rises go first, so that the pins are never all low between two lit levels.
            for name in sorted(duties, key=lambda name: before[name] - duties[name]):
                steps.append(self._step(name, duties[name]))
        return Plan(tuple(steps), Held(target), resets)

    def _step(self, pin: str, duty: float, min_us: float = 0) -> Step:
        if pin in self.hertz:
            return Duty(pin, duty, self.hertz[pin], ns(min_us))
        return hold(pin, Segment(duty == 1, ns(min_us)))


@dataclass(frozen=True, kw_only=True)
class TwoPinChip(StaticChip):
    """`en1` alone gives level 1, `en2` alone level 2, and both level 3. `en` is the two tied."""

    protocol = "two pins"
    adjustable = frozenset({"timing"})

    pwm: PwmRange

    @property
    def pin_names(self) -> tuple[str, ...]:
        return ("en1", "en2", "en")

    def wired(self, pins: Pins) -> Chip:
        if len(pins) != 1 and set(pins) != {"en1", "en2"}:
            raise ConfigError(
                f"{self.name} needs pins.en1 and pins.en2, one of them if the other is grounded, "
                "or pins.en alone if they are tied"
            )
        hertz = self.pwm.choose(self, pins)
        if len(pins) == 1:
            levels = PWM_LEVELS if hertz else 1
            duties = [dict.fromkeys(pins, level / levels) for level in range(1, levels + 1)]
        else:
            duties = [{"en1": en1, "en2": en2} for en1, en2 in self._pairs(set(hertz))]
        microamps = tuple(self._microamps(**duty) for duty in duties)
        currents = Currents(microamps, self.currents.at_ohms)
        return replace(self, currents=currents, duties=tuple(duties), hertz=hertz)

    def _pairs(self, modulated: set[str]) -> list[tuple[float, float]]:
        """The duties of en1 and en2 in order of current, with one pin modulated at a time."""
        if not modulated:
            return [(1, 0), (0, 1), (1, 1)]
        first, second, both = self.currents.microamps
        if "en2" not in modulated:
            # Nothing lies between en1 fully on and en2 on, so the levels skip that third.
            half = PWM_LEVELS // 2
            dim = [(step / half, 0.0) for step in range(1, half + 1)]
            return dim + [(step / half, 1.0) for step in range(half + 1)]
        pairs: list[tuple[float, float]] = []
        for level in range(1, PWM_LEVELS + 1):
            wanted = both * (level / PWM_LEVELS)
            if wanted <= second:
                pairs.append((0, wanted / second))
            else:
                pairs.append((1, (wanted - first) / (both - first)))
        return pairs

    def _microamps(self, en: float = 0, en1: float = 0, en2: float = 0) -> float:
        first, second, both = self.currents.microamps
        return both * (en + en1 * en2) + first * en1 * (1 - en2) + second * en2 * (1 - en1)


@dataclass(frozen=True, kw_only=True)
class SwitchedPanel(StaticChip):
    """A panel that is lit while its enable pin is high."""

    protocol = "on or off"

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        return Plan((self._step("en", min(target[0], 1)),), Held(target))


@dataclass(frozen=True, kw_only=True)
class PanelTiming(Timing):
    """With an enable pin, `on_delay_us` lies between the start of the PWM and that pin's rise."""

    # From the fall of the enable pin to the end of the PWM.
    off_delay_us: float = 0


@dataclass(frozen=True, kw_only=True)
class PwmPanel(StaticChip):
    """A panel that is dimmed by the duty cycle of one pin, and may have an enable pin too."""

    protocol = "PWM"
    adjustable = Chip.adjustable | {"duty"}

    pwm: PwmRange
    # Rising duty cycles, over which the lit levels are spread evenly.
    duty: tuple[float, ...] = (0, 1)
    timing: PanelTiming = PanelTiming()

    @property
    def pin_names(self) -> tuple[str, ...]:
        return ("pwm", "en")

    def wait_before_light_us(self, pins: Pins) -> float:
        """With an enable pin the delay is a part of the plan, since the PWM runs during it."""
        return 0 if "en" in pins else self.timing.on_delay_us

    def wired(self, pins: Pins) -> Chip:
        if "pwm" not in pins or not pins["pwm"].modulates:
            raise ConfigError(
                f'{self.name} needs a PWM channel, like pins.pwm = {{ pwm = "pwmchip0:0" }}; '
                'for a panel on a GPIO line alone, use chip = "switch"'
            )
        if "en" in pins:
            require_pulse_pin(self, pins, "en")
        elif self.timing.off_delay_us:
            raise ConfigError("off_delay_us is for an enable pin; give pins.en")
        currents = self.currents
        if len(self.duty) > 2 and not currents.known:
            # As pwm-backlight does, take the light to follow the duty from its first point on.
            rises = [self._duty_of(n + 1) - self.duty[0] for n in range(currents.levels)]
            currents = shape_only(rise + rises[-1] / len(rises) for rise in rises)
        return replace(self, currents=currents, hertz=self.pwm.choose(self, pins))

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        (level,) = target
        # The panel is only enabled while its duty is right, or it could flash.
        if level:
            lit = held.levels is not None and held.levels[0] > 0
            delay_us = self.timing.on_delay_us if "en" in pins and not lit else 0
            steps = self._step("pwm", self._duty_of(level), delay_us), self._step("en", 1)
        else:
            steps = self._step("en", 0, self.timing.off_delay_us), self._step("pwm", 0)
        return Plan(tuple(step for step in steps if step.pin in pins), Held(target))

    def _duty_of(self, level: int) -> float:
        first = 1 if self.duty[0] else 0  # A duty of 0 is dark, so no lit level gets it.
        position = (len(self.duty) - 1) * (level - first) / (self.currents.levels - first)
        index = min(int(position), len(self.duty) - 2)
        below, above = self.duty[index : index + 2]
        return below + (above - below) * (position - index)
