"""A [backlight.NAME] table that describes a chip on our own pins."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass

from wirelight import ConfigError, HardwareError
from wirelight.backends.chips import CHIPS
from wirelight.backends.linux.devices import kept_keys, with_gates
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.wiring import Wiring, wire
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.output import Description, Finding, Fit, OutputConfig
from wirelight.daemon.config.table import Claims
from wirelight.daemon.system.log import ERROR, INFO, WARNING

# The shortest pulse on a GPIO line: each edge's system call takes about this long on a fast board.
GPIO_PULSE_MIN_US = 2


@dataclass(frozen=True)
class ChipConfig(OutputConfig):
    """A chip, what drives each of its pins, and a backlight for each bank that is wired."""

    name: str
    wiring: Wiring
    backlights: tuple[BacklightConfig, ...]

    @property
    def hardware(self) -> Wiring:
        return self.wiring

    def claim_hardware(self, claims: Claims) -> None:
        for name, pin in self.wiring.pins.items():
            place = f"backlight.{self.name}.pins.{name}"
            claims.claim(pin.resource, place, pin.path and os.path.realpath(pin.path))
            if pin.shared_signal:
                claims.claim(pin.shared_signal, place)
            if pin.gate:
                claims.claim(pin.gate.resource, f"{place}.gate")

    def kept_keys(self) -> list[str]:
        return kept_keys(self.wiring.pins)

    def fitted_to(self, levels: int) -> Fit:
        return Fit(self.backlights)  # A chip's number of levels never changes.

    def pins_as_written(self) -> dict[str, str]:
        """Each pin's value in the configuration, as TOML, by the pin's name."""
        pins, aliases = (
            self.backlights[0].origin.table.table("pins"),
            self.wiring.configured_chip.pin_aliases,
        )
        return {aliases.get(key, key): _inline_toml(pins.value(key)) for key in pins}

    def describe(self, looks_for_devices: bool) -> Description:
        chip, headings = self.wiring.effective_chip, []
        pins = [f"  {name} on {pin}" for name, pin in self.wiring.pins.items()]
        for bank, backlight in enumerate(self.backlights):
            top = backlight.max_brightness
            microamps = chip.currents_of(bank).reported_microamps(top)
            current = f" (up to {microamps / 1000:g} mA)" if microamps else ""
            levels = f"0 to {top}{current}, default {backlight.default}"
            headings.append((backlight, [f"{backlight.name}: {chip.name}, {levels}", *pins]))
        return Description(headings, [*self._overrides(), *self._cautions()])

    def inspect(self, claims: Claims) -> Iterator[Finding]:
        wiring, found = self.wiring, dict(self.wiring.pins)
        for name, pin in with_gates(wiring.pins).items():
            place = f"backlight.{self.name}.pins.{name}"
            try:
                found[name] = pin.probe(ours=True)  # The running service may hold the pin.
                resource, lasting_name, warnings = pin.inspect()
                claims.claim(resource, place)  # One line can go by several names.
                yield from (Finding(WARNING, f"{place}: {warning}") for warning in warnings)
                if lasting_name:
                    hint = f'chip numbers can change with the kernel; "{lasting_name}" does not'
                    yield Finding(INFO, f"{place}: {hint}")
            except HardwareError as error:
                yield Finding(ERROR, f"{place}: {error}")
        try:
            wire(wiring.configured_chip, {name: found[name] for name in wiring.pins})
        except ConfigError as error:
            yield Finding(ERROR, f"backlight.{self.name}: {error}")

    def _overrides(self) -> Iterator[str]:
        """For `--check`, the timing and duty if they differ from the built-in chip's."""
        chip = self.wiring.configured_chip
        built_in = CHIPS.get(chip.name)
        if chip.timing != getattr(built_in, "timing", None):
            yield ", ".join(f"{key} = {value:g}" for key, value in vars(chip.timing).items())
        if (duty := getattr(chip, "duty", ())) != getattr(built_in, "duty", ()):
            yield f"lit levels spread over a duty of {', '.join(f'{100 * n:g}%' for n in duty)}"

    def _cautions(self) -> Iterator[str]:
        wiring, keys = self.wiring, self.backlights[0]
        low_max_us = getattr(wiring.configured_chip.timing, "low_max_us", GPIO_PULSE_MIN_US)
        if wiring.on_gpio and low_max_us < GPIO_PULSE_MIN_US:
            yield f"note: lows may last only {low_max_us:g} µs. {GpioPin.timing_advice}"
        if wiring.effective_chip.name == "aw9364" and wiring.blinks(1, 2):
            yield "note: it blinks to brighten. Unless it is an AW9364E, set wraps = true"
        if keys.refresh_s:
            dark_ms = wiring.refresh_dark_us / 1000
            how = (
                f"by a reset that is dark for about {dark_ms:.3g} ms"
                if dark_ms
                else "with no blink"
            )
            yield f"gets its level again every {keys.refresh_s:g} s, {how}"
        if wiring.lights_in_suspend:
            cause = "a suspend ends a break, so it is lit while the machine sleeps"
            yield f"warning: {cause}; add a gate"
            if keys.dark_at_shutdown:
                cause = "the daemon's exit ends a break too"
                yield f"warning: {cause}, so dark_at_shutdown needs a gate"


def _inline_toml(value: object) -> str:
    if not isinstance(value, dict):
        return json.dumps(value)  # TOML writes a string, a number or a flag as JSON does.
    pairs = (f"{key} = {_inline_toml(each)}" for key, each in value.items())
    return f"{{ {', '.join(pairs)} }}"
