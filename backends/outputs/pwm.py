"""A channel of the kernel's PWM class."""

from dataclasses import dataclass
from typing import Protocol

from wirelight.backends.pin import Pin
from wirelight.backends.waveform import Duty


@dataclass(frozen=True)
class PwmPin(Pin):
    chip: int
    channel: int
    hertz: int | None = None

    modulates = True

    def __str__(self) -> str:
        return f"{self.resource} at {self.hertz} Hz" if self.hertz else self.resource

    @property
    def resource(self) -> str:
        return f"PWM pwmchip{self.chip}:{self.channel}"


class Channel(Protocol):
    def configure(self, period_ns: int, duty_ns: int) -> None: ...


class PwmOutput:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def set_duty(self, duty: Duty) -> None:
        period_ns = round(1e9 / duty.hertz)
        self._channel.configure(period_ns, round(period_ns * duty.fraction))
