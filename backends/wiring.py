"""A chip on its pins, checked before any pin is touched."""

from typing import NamedTuple

from wirelight.backends.protocols.chip import UNKNOWN, Chip, Held, Levels, Pins, Plan
from wirelight.backends.waveform import Burst


class Wiring(NamedTuple):
    """One chip and the pins that drive it. It plans the waveforms between two levels."""

    # The chip as configured, and the same chip as it behaves on these pins.
    configured_chip: Chip
    effective_chip: Chip
    pins: Pins

    def __str__(self) -> str:
        return "; ".join(f"{name} on {pin}" for name, pin in self.pins.items())

    @property
    def backlight_count(self) -> int:
        return self.effective_chip.backlight_count(self.pins)

    @property
    def on_gpio(self) -> bool:
        return any(pin.edges_by_software for pin in self.pins.values())

    @property
    def lights_in_suspend(self) -> bool:
        """Whether going dark relies on a low that ends when the machine sleeps."""
        if all(pin.stays_low for pin in self.pins.values()):
            return False
        return not self.plan(UNKNOWN, (0,) * self.backlight_count).then.awake

    @property
    def refresh_dark_us(self) -> float:
        """How long a refresh takes from its reset until the level is back, or 0 if it has none.

        That is at the level which takes longest to send, and without the chip's own soft start.
        """
        chip = self.effective_chip
        if not chip.refresh_resets(self.pins):
            return 0
        levels = range(1, chip.currents.levels + 1)
        plans = (self.plan(UNKNOWN, (level,) * self.backlight_count) for level in levels)
        return max(plan.min_ns for plan in plans) / 1000

    def plan(self, held: Held, target: Levels, refresh: bool = False) -> Plan:
        """With `refresh`, a lit level is sent again, in a way that mends a loss of power."""
        target = tuple(level and max(level, self.effective_chip.lowest_level) for level in target)
        if held.levels == target and not (refresh and any(target)):
            return Plan((), held)
        if refresh and self.effective_chip.refresh_resets(self.pins):
            held = UNKNOWN
        return self.effective_chip.plan(self.pins, held, target)

    def blinks(self, start: int, end: int) -> bool:
        """Whether the way between two lit levels leads through a shutdown."""
        lit = self.plan(UNKNOWN, (start,) * self.backlight_count).then
        return self.plan(lit, (end,) * self.backlight_count).resets


def wire(chip: Chip, pins: Pins) -> Wiring:
    """Raises ConfigError, with the reason, for a pairing that cannot work."""
    wiring = Wiring(chip, chip.wired(pins), pins)
    top = wiring.effective_chip.currents.levels
    held = UNKNOWN
    # A reset, wakes and the changes with the shortest and the longest bursts, either way round.
    for level in (top, top - 1, top, 1, top, 0, 1):
        plan = wiring.plan(held, (level,) * wiring.backlight_count)
        for step in plan.steps:
            if isinstance(step, Burst):
                pins[step.pin].check(step.waveform)
        held = plan.then
    return wiring
