"""A channel of the kernel's PWM class."""

from dataclasses import dataclass
from typing import Protocol

from wirelight.backends.pin import Pin
from wirelight.backends.waveform import Duty


@dataclass(frozen=True)
class PwmPin(Pin):
    # Its number, or the name of its parent device.
    chip: int | str
    channel: int
    hertz: int | None = None
    inverted: bool = False

    modulates = True

    def __str__(self) -> str:
        rate = f" at {self.hertz} Hz" if self.hertz else ""
        return self.resource + rate + ", inverted" * self.inverted

    @property
    def resource(self) -> str:
        return f"PWM {'pwmchip' * isinstance(self.chip, int)}{self.chip}:{self.channel}"


class Channel(Protocol):
    def configure(self, period_ns: int, high_ns: int) -> None:
        """`high_ns` is on the wire."""


class PwmOutput:
    def __init__(self, pin: PwmPin, channel: Channel) -> None:
        self._inverted = pin.inverted
        self._channel = channel

    def set_duty(self, duty: Duty) -> None:
        period_ns = round(1e9 / duty.hertz)
        active_ns = round(period_ns * duty.fraction)
        self._channel.configure(period_ns, period_ns - active_ns if self._inverted else active_ns)
