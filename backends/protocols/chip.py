"""What every chip has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import ClassVar, NamedTuple

from wirelight import ConfigError
from wirelight.backends.currents import Currents
from wirelight.backends.pin import Pin
from wirelight.backends.waveform import Burst, Step

Pins = Mapping[str, Pin]
# One level for each backlight of a chip.
Levels = tuple[int, ...]
# The `source` of a chip from the user's file.
DESCRIBED = "configuration"


class Held(NamedTuple):
    """What a chip is known to hold."""

    levels: Levels | None = None
    # The pins that idle high while the chip is switched on and takes commands.
    awake: frozenset[str] = frozenset()


UNKNOWN = Held()


class Plan(NamedTuple):
    """The steps that lead to a level, and what the chip holds after them."""

    steps: tuple[Step, ...]
    then: Held
    # The chip goes through a shutdown to get to a known level.
    resets: bool = False

    @property
    def min_ns(self) -> int:
        """The least time that the steps take, one after another."""
        segments = (step.waveform if isinstance(step, Burst) else (step,) for step in self.steps)
        return sum(segment.min_ns for each in segments for segment in each)


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The timing that every chip has. A protocol adds its own in a subclass."""

    # The wait before a dark backlight is lit, in which its panel can start to show a picture.
    on_delay_us: float = 0


@dataclass(frozen=True, kw_only=True)
class Chip(ABC):
    """A chip's parameters. Each protocol is a subclass, and each chip an instance of one."""

    # Its name in --list-chips.
    protocol: ClassVar[str]
    # Whether timed pulses set its level.
    pulsed: ClassVar[bool] = True
    # Whether each of the chip's pins sets a bank of LEDs of its own.
    has_banks: ClassVar[bool] = False
    # The keys of the configuration that can change a chip with this protocol.
    adjustable = frozenset({"microamps", "timing"})

    name: str
    source: str
    currents: Currents
    timing: Timing
    # For the banks after the first, if they have resistors of their own.
    further_currents: tuple[Currents, ...] = ()
    # No lit level below this may reach the chip.
    lowest_level: int = 1
    # A pattern for what follows the name in an order number, as in LN2113-20-4.
    order_suffix: str = ""
    # The datasheet's names for pins, where they differ from ours.
    pin_aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def pin_names(self) -> tuple[str, ...]:
        return ("en",)

    @property
    def scale(self) -> str:
        """As the kernel's attribute of that name."""
        return "linear" if self.currents.linear else "non-linear"

    def wait_before_light_us(self, pins: Pins) -> float:
        """How long the Backend waits before it plans the way from dark to a lit level."""
        return self.timing.on_delay_us

    def adjustments(self) -> set[str]:
        """The keys of the configuration that can change this chip."""
        keys = set(self.adjustable)
        return keys | {"set_resistor_ohms"} if self.currents.at_ohms else keys

    def wired(self, pins: Pins) -> "Chip":
        """The chip as it behaves on these pins. Raises ConfigError if it cannot work on them."""
        require_pulse_pin(self, pins, "en")
        return self

    def backlight_count(self, pins: Pins) -> int:
        return 1

    def currents_of(self, bank: int) -> Currents:
        return self.further_currents[bank - 1] if bank and self.further_currents else self.currents

    def acknowledges(self, pins: Pins) -> bool:
        """Whether the chip answers each level that it is sent on these pins."""
        return False

    def facts(self, pins: Pins) -> dict[str, str]:
        """What `wirelightctl selftest` must know of the chip to choose its steps and its advice."""
        return {
            "protocol": self.protocol,
            "levels": str(self.currents.levels),
            "acknowledges": str(self.acknowledges(pins)).lower(),
        }

    def refresh_resets(self, pins: Pins) -> bool:
        """Whether only a reset is sure to restore the level after the chip has lost its supply."""
        return True

    @abstractmethod
    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        """The shortest safe way to `target`.

        The target differs from what is held, except in a refresh that needs no reset.
        """


def require_pulse_pin(chip: Chip, pins: Pins, name: str) -> None:
    if name not in pins:
        raise ConfigError(f"{chip.name} needs pins.{name}")
    if pins[name].modulates:
        raise ConfigError(f"{chip.name} takes no PWM on {name}; use a GPIO line, SPI or a UART")


def require_order(timing: object, *names: str) -> None:
    """Refuse timings that do not rise in the order given."""
    for smaller, larger in pairwise(names):
        if getattr(timing, smaller) >= getattr(timing, larger):
            raise ConfigError(
                f"{smaller} ({getattr(timing, smaller):g}) must be less than "
                f"{larger} ({getattr(timing, larger):g})"
            )
