"""Chips that count down on each pin, where count 0 is dark and all pins low is a shutdown."""

from dataclasses import dataclass

from wirelight import ConfigError
from wirelight.backends.protocols.chip import Chip, Held, Levels, Pins, Plan, require_pulse_pin
from wirelight.backends.protocols.latched import LatchedTiming
from wirelight.backends.waveform import Burst, Waveform, high, hold, low

# So many fit in one byte of SPI, inside which no controller pauses.
BURST_PULSES = 3


@dataclass(frozen=True, kw_only=True)
class BankedChip(Chip):
    """Each pin dims one bank of LEDs, and each bank is a backlight of its own."""

    protocol = "banked count"
    has_banks = True
    adjustable = Chip.adjustable | {"shutdown"}

    timing: LatchedTiming
    banks: tuple[str, ...]
    # False keeps the chip running, at count 0, while every bank is dark.
    shutdown: bool = True

    @property
    def pin_names(self) -> tuple[str, ...]:
        return self.banks

    def wired(self, pins: Pins) -> Chip:
        if not pins:
            raise ConfigError(f"{self.name} needs pins.{' or pins.'.join(self.banks)}")
        for name, pin in pins.items():
            require_pulse_pin(self, pins, name)
            if len(pins) > 1 and not pin.holds_low:
                raise ConfigError(
                    f"{self.name} is reset by both pins low at once, and {pin} cannot stay low; "
                    "give it a gate, or wire one bank only"
                )
        return self

    def backlight_count(self, pins: Pins) -> int:
        return len(pins)

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        banks = [name for name in self.banks if name in pins]
        holds_low = all(pin.holds_low for pin in pins.values())
        stays_dark = not any(target) and self.shutdown and holds_low
        resets = held.levels is None
        steps: list[Burst] = []
        if resets or stays_dark:
            if holds_low:
                steps += [hold(name, low()) for name in banks]
                steps += [hold(name, low(self.timing.off_us)) for name in banks]
            held = Held((0,) * len(banks))
        if stays_dark:
            return Plan(tuple(steps), held, resets)

        assert held.levels is not None
        counts = self.currents.levels + 1
        awake = set(held.awake)
        for name, now, level in zip(banks, held.levels, target, strict=True):
            edges = (now - level) % counts
            if not awake and not any(target):
                edges = counts  # Once through every count: running, but dark.
            if edges:
                waveform = self._pulses(edges - (name not in awake))
                if name not in awake:
                    waveform = (high(self.timing.settle_us), *waveform)
                if resets and not holds_low:
                    waveform = (low(self.timing.off_us), *waveform)
                steps.append(Burst(name, waveform))
                awake.add(name)
        return Plan(tuple(steps), Held(target, frozenset(awake)), resets)

    def _pulses(self, count: int) -> Waveform:
        """The count goes on from one burst to the next, after a high of any length."""
        sizes = (min(BURST_PULSES, left) for left in range(count, 0, -BURST_PULSES))
        return tuple(each for size in sizes for each in self.timing.burst(size, from_high=True))
