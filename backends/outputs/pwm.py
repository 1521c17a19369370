"""A channel of the kernel's PWM class."""

import re
from dataclasses import dataclass
from typing import Any

from wirelight.backends.clock import Clock
from wirelight.backends.linux.pwm import PwmChannel, find_chip, lasting_name
from wirelight.backends.pin import (
    Host,
    Inspection,
    Pin,
    PinOutput,
    PinTable,
    optional_hertz,
)
from wirelight.backends.waveform import Duty


@dataclass(frozen=True)
class PwmPin(Pin):
    """A channel in /sys/class/pwm."""

    # Its number, or the name of its parent device.
    chip: int | str
    channel: int
    hertz: int | None = None
    inverted: bool = False

    options = ("hertz", "inverted")
    modulates = True

    @classmethod
    def parse(cls, table: PinTable) -> "PwmPin":
        text, options = table.text("pwm"), (optional_hertz(table, "hertz"), table.flag("inverted"))
        numbered = r"(?i)(?:/dev/|/sys/class/pwm/)?pwmchip([0-9]{1,5}) *: *([0-9]{1,5})"
        if place := re.fullmatch(numbered, text):
            return cls(int(place[1]), int(place[2]), *options)
        if place := re.fullmatch(r"([^/]*[^/ ]) *: *([0-9]{1,5})", text):
            return cls(place[1], int(place[2]), *options)
        raise table.error(
            f'{text[:80]!r} is not a channel like "pwmchip0:0" or "1f00098000.pwm:0"', "pwm"
        )

    def __str__(self) -> str:
        rate = f" at {self.hertz} Hz" if self.hertz else ""
        return self.resource + rate + (", inverted" if self.inverted else "")

    @property
    def resource(self) -> str:
        chip = f"pwmchip{self.chip}" if isinstance(self.chip, int) else self.chip
        return f"PWM {chip}:{self.channel}"

    def probe(self, ours: bool = False) -> "PwmPin":
        find_chip(self.chip, self.channel)
        return self

    def inspect(self) -> Inspection:
        number = find_chip(self.chip, self.channel)
        lasting = lasting_name(number, self.channel) if number == self.chip else None
        return Inspection(f"PWM pwmchip{number}:{self.channel}", lasting)

    def open(self, host: Host) -> PwmChannel:
        return PwmChannel(find_chip(self.chip, self.channel), self.channel)

    def simulate(self, **wire: Any) -> object:
        from wirelight.backends.simulator import wires

        return wires.Channel(**wire, inverted=self.inverted)

    def output(self, device: PwmChannel, gate: None, clock: Clock) -> PinOutput:
        return PwmOutput(self, device)


class PwmOutput:
    """Turns a duty cycle into the period and the high time of a channel."""

    def __init__(self, pin: PwmPin, channel: PwmChannel) -> None:
        self._inverted = pin.inverted
        self._channel = channel

    def set_duty(self, duty: Duty) -> None:
        period_ns = round(1e9 / duty.hertz)
        active_ns = round(period_ns * duty.fraction)
        self._channel.configure(period_ns, period_ns - active_ns if self._inverted else active_ns)
