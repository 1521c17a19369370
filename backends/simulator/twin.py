"""What every simulated chip has in common."""

from abc import ABC, abstractmethod
from typing import NamedTuple


class Reading(NamedTuple):
    """None stands for "the datasheet does not say", as after a waveform outside it."""

    level: int | None
    microamps: float | None

    def __str__(self) -> str:
        parts = [] if self.level is None else [f"level {self.level}"]
        parts += [] if self.microamps is None else [f"{self.microamps / 1000:.3f} mA"]
        return ", ".join(parts) or "undefined"


UNDEFINED = Reading(None, None)
DARK = Reading(0, 0)


class Twin(ABC):
    """Starts as a boot loader might leave it: lines high, level unknown. Times are in ns."""

    def __init__(self) -> None:
        # How often the chip went through off and woke again.
        self.wakes = 0
        self._highs: dict[str, bool] = {}
        self._since_ns: dict[str, int] = {}

    def drive(self, now_ns: int, pin: str, high: bool) -> None:
        if high != self._is_high(pin):
            self._edge(now_ns, pin, high, self._lasted_ns(now_ns, pin))
            self._highs[pin] = high
            self._since_ns[pin] = now_ns

    def modulate(self, now_ns: int, pin: str, period_ns: int, duty_ns: int) -> None:
        raise NotImplementedError("this chip takes no PWM")

    def pulls_low(self, now_ns: int) -> bool:
        return False

    @abstractmethod
    def read(self, now_ns: int) -> tuple[Reading, ...]:
        """One reading for each bank."""

    @abstractmethod
    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        """`lasted_ns` is the width of the level that this edge ends."""

    def _is_high(self, pin: str) -> bool:
        return self._highs.get(pin, True)

    def _lasted_ns(self, now_ns: int, pin: str) -> int:
        return now_ns - self._since_ns.get(pin, -(10**12))
