"""The contract between a backend and whatever makes its edges."""

from abc import ABC, abstractmethod
from typing import Protocol

from wirelight.backends.waveform import Burst, Duty, Played, Waveform


class Pin(ABC):
    """A pin as the configuration describes it. `str()` names it for the user."""

    # The line can stay low between waveforms.
    holds_low = True
    # And it stays there while the machine sleeps.
    stays_low = True
    # A GPIO line that is ANDed with this pin, and makes its long lows.
    gate: "Pin | None" = None
    # A burst may begin with a short high, straight out of a long low.
    bursts_from_low = True
    # Each edge is a system call, and the time that it takes counts against the window.
    edges_by_software = False
    # The chip can pull the line low, and we can see that.
    reads_back = False
    # It takes duty cycles, not waveforms, at `hertz` if the user chose that.
    modulates = False
    hertz: int | None = None
    # What to do when a waveform is measured to be outside its windows.
    timing_advice = ""

    @property
    @abstractmethod
    def resource(self) -> str:
        """What the pin occupies. Two pins cannot share it."""

    def check(self, waveform: Waveform) -> None:  # noqa: B027 - most pins can try any waveform
        """Raise ConfigError if this pin can never play the waveform."""


class PulseOutput(ABC):
    @abstractmethod
    async def play(self, burst: Burst) -> Played:
        """Return once the last edge is made. Raises OSError if the device fails.

        After a timing violation the line idles high if the burst may be resent, and at either level if not.
        """


class DutyOutput(Protocol):
    def set_duty(self, duty: Duty) -> None:
        """Raises OSError if the device fails."""


Output = PulseOutput | DutyOutput
