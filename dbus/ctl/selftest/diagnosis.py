"""From what a user saw to the likely cause, and the line of configuration that mends it."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any, NamedTuple

from wirelight.dbus.ctl.selftest.steps import Seen, Subject

# A `wake_us` that proves too short is multiplied by this factor, and kept within these limits.
WAKE_FACTOR, WAKE_MIN_US, WAKE_MAX_US = 4, 2000, 500_000
PIN_PLACEHOLDERS = {"gpio": "LINE", "spi": "DEVICE", "uart": "DEVICE", "pwm": "CHANNEL"}


class LikelyFault(NamedTuple):
    # A short name of the fault for scripts, such as "inverter".
    cause: str
    explanation: str
    # The configuration lines that mend the fault. A word in capitals is for the user to fill in.
    lines: tuple[str, ...] = ()


def diagnose(subject: Subject, answers: Mapping[str, Seen]) -> list[LikelyFault]:
    """The faults that a self-test's answers point to, apart from too low a `min_brightness`.

    The first three steps show whether the pin and the chip are right at all. If they are not,
    what the later steps showed means nothing.
    """
    top = answers["brightest"]
    if answers["dark"] is Seen.LIT:
        if top in (Seen.DARK, Seen.DIMMER):
            return [_inverter(subject)]
        if top is Seen.BRIGHTER:
            return [_never_dark()]
        return [wrong_pin(subject, "The screen stayed lit, whatever was sent.")]
    if top is Seen.DARK and answers.get("dimmest") is not Seen.LIT:
        return [wrong_pin(subject, "The screen stayed dark, whatever was sent.")]
    if top is Seen.DIMMER:
        return [wrong_chip(subject, "A higher level was dimmer, as if it counted the other way.")]
    if top in (Seen.SAME, Seen.DARK):
        return [wrong_chip(subject, "The pin switches the light, but the levels are wrong.")]

    findings = []
    expected = {step.name: step.expected for step in subject.steps()}
    if "wrap" in answers and answers["wrap"] is not expected["wrap"]:
        findings.append(_no_wrap())
    # The answer "dark" is no fault of the reset, since both levels may be too dim to see.
    if answers.get("reset") in (Seen.BRIGHTER, Seen.DIMMER):
        if not subject.counts_pulses:
            return [wrong_chip(subject, "The level came out wrong after a reset.")]
        findings.append(_slow_to_wake(subject))
    if "step" in answers and answers["step"] is not expected["step"] and not findings:
        return [wrong_chip(subject, "The light did not follow a change of level.")]
    return findings


def too_dim(level: int) -> LikelyFault:
    explanation = f"The lowest levels give no light that can be seen, but level {level} does."
    return LikelyFault("min_brightness", explanation, (f"min_brightness = {level}",))


def wrong_pin(subject: Subject, symptom: str) -> LikelyFault:
    if subject.is_kernel:
        advice = "This is probably not the screen's device. See `ls /sys/class/backlight`."
        return LikelyFault("pin", f"{symptom} {advice}", ('sysfs = "DEVICE"',))
    lines = []
    for key, pin in _pins(subject).items():
        placeholders = {kind: word for kind, word in PIN_PLACEHOLDERS.items() if kind in pin}
        lines.append(f"{key} = {_toml(pin | placeholders)}")
    advice = (
        "The chip is probably on another pin, or has no supply. Find its pin in the board's "
        "schematic. `gpioinfo` lists the GPIO lines."
    )
    return LikelyFault("pin", f"{symptom} {advice}", tuple(lines))


def wrong_chip(subject: Subject, symptom: str) -> LikelyFault:
    if subject.is_kernel:
        return wrong_pin(subject, symptom)
    advice = (
        f"The chip is probably no {subject.chip}. Read its marking, and look for it in "
        "`wirelightd --list-chips`."
    )
    return LikelyFault("chip", f"{symptom} {advice}", ('chip = "NAME"',))


def _inverter(subject: Subject) -> LikelyFault:
    explanation = "Dark and lit are swapped, so "
    if subject.is_kernel:
        return LikelyFault("inverter", explanation + "the device tree has the wrong polarity.")
    lines = []
    for key, pin in _pins(subject).items():
        if "spi" in pin:
            mosi = "idles-high" if pin.get("mosi") == "inverted" else "inverted"
            lines.append(f"{key} = {_toml(pin | {'mosi': mosi})}")
        elif "uart" not in pin:
            lines.append(f"{key} = {_toml(pin | {'inverted': not pin.get('inverted')})}")
    if not lines:
        explanation += "an inverter lies before the chip. A UART must be wired without one."
    else:
        explanation += "the board has an inverter that the configuration lacks, or the reverse."
    if len(lines) > 1:
        explanation += " Change only the pins for which that is so."
    return LikelyFault("inverter", explanation, tuple(lines))


def _never_dark() -> LikelyFault:
    return LikelyFault(
        "never_dark",
        "The levels work, but the screen does not go dark. Something holds the chip's pin high, or "
        "the panel has an enable pin that is not configured. On SPI or a UART, the pin needs a "
        'gate: see "Wiring" in the manual.',
    )


def _no_wrap() -> LikelyFault:
    explanation = (
        "The chip does not start its count again after its last level. It can be taken back "
        "through a reset instead, which shows as a blink."
    )
    return LikelyFault("wraps", explanation, ("wraps = false",))


def _slow_to_wake(subject: Subject) -> LikelyFault:
    longer_us = WAKE_FACTOR * float(subject.facts["wake_us"])
    wake_us = min(max(longer_us, WAKE_MIN_US), WAKE_MAX_US)
    explanation = "The chip misses the first pulses after a reset, so it needs longer to wake."
    return LikelyFault("wake_us", explanation, (f"timing.wake_us = {wake_us:g}",))


def _pins(subject: Subject) -> dict[str, dict[str, Any]]:
    """Each pin's table, by its key in the configuration, such as `pins.en`."""
    pins = {}
    for key, text in subject.facts.items():
        if key.startswith("pins."):
            pin = tomllib.loads(f"pin = {text}")["pin"]
            pins[key] = pin if isinstance(pin, dict) else {"gpio": pin}
    return pins


def _toml(value: object) -> str:
    """An inline TOML value. Strings, numbers and booleans are written as they are in JSON."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
