"""What every simulated chip has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

LONG_NS = 10**18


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


class Fault(NamedTuple):
    """What the datasheet does not allow: a width outside its window, or else just `what`."""

    what: str
    width_ns: int | None = None
    least_ns: int = 0
    most_ns: int = LONG_NS


class ChipModel(ABC):
    """Decodes the edges on a chip's pins as its datasheet says, and is as strict as that is.

    The simulator, the tests and `--decode` drive it and read the level that the chip would hold.
    It starts as a boot loader might leave the chip: lines high, level unknown. Times are in ns.
    """

    # The longest low and high that can be part of a burst.
    low_max_ns = 0
    high_max_ns = 0
    # The shortest low that the chip takes, and its shortest pulse of either kind.
    low_min_ns = 0
    pulse_min_ns = 0
    # A low this long is a shutdown.
    off_ns = 0

    def __init__(self) -> None:
        # How often the chip went through off and woke again.
        self.wakes = 0
        # The frames that it took, and the bits of the last that was for another chip.
        self.frames = 0
        self.stray_bits = ""
        # The reading is what a frame with a fault meant. Only a model that has joined reads one.
        self.is_presumed = False
        # Called during the edge that shows the fault.
        self.on_fault: Callable[[Fault], None] = lambda fault: None
        # Each width may be off by anything less than this, as in a sampled capture. One that may
        # then lie on either side of a limit passes, and `on_doubt` is called with that limit.
        self.slack_ns = 0
        self.on_doubt: Callable[[int], None] = lambda limit_ns: None
        # The edges may have begun before the first that the model was given.
        self.midway = False
        self._highs: dict[str, bool] = {}
        self._since_ns: dict[str, int] = {}

    def drive(self, now_ns: int, pin: str, high: bool) -> None:
        if high != self._highs.get(pin, True):
            self._edge(now_ns, pin, high, now_ns - self._since_ns.get(pin, -LONG_NS))
            self._highs[pin] = high
            self._since_ns[pin] = now_ns

    def modulate(self, now_ns: int, pin: str, period_ns: int, duty_ns: int) -> None:
        raise NotImplementedError("this chip takes no PWM")

    def pulls_low(self, now_ns: int) -> bool:
        return False

    def join(self, pin: str, high: bool) -> None:
        """Start on a real wire, which has long been at this level."""
        self._highs[pin] = high

    @property
    def hold_ns(self) -> int:
        """If the line now stays high for so long, the reading is a level that was meant."""
        return self.high_max_ns + 1

    @abstractmethod
    def cut_supply(self) -> None:
        """The supply fails for a moment and comes back, while the pins stay as they are."""

    @abstractmethod
    def read(self, now_ns: int) -> tuple[Reading, ...]:
        """One reading for each bank."""

    @abstractmethod
    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        """`lasted_ns` is the width of the level that this edge ends."""

    def _is_high(self, pin: str) -> bool:
        return self._highs.get(pin, True)

    def _lasted_ns(self, now_ns: int, pin: str) -> int:
        return now_ns - self._since_ns.get(pin, -LONG_NS)

    def _reaches(self, width_ns: int, least_ns: int, widths: int = 1) -> bool:
        """`widths` is the number of measured widths whose errors add up in this comparison."""
        slack_ns = self.slack_ns * widths
        if width_ns - slack_ns >= least_ns:
            return True
        if width_ns + slack_ns <= least_ns:
            return False
        self.on_doubt(least_ns)
        return True

    def _fits(
        self, what: str, width_ns: int, least_ns: int, most_ns: int = LONG_NS, widths: int = 1
    ) -> bool:
        """Reports the fault if it does not."""
        slack_ns = self.slack_ns * widths
        if least_ns + slack_ns <= width_ns and (
            width_ns + slack_ns <= most_ns or most_ns == LONG_NS
        ):
            return True
        if least_ns - slack_ns < width_ns < most_ns + slack_ns:
            self.on_doubt(least_ns if width_ns < least_ns + slack_ns else most_ns)
            return True
        self._fault(Fault(what, width_ns, least_ns, most_ns))
        return False

    def _fault(self, fault: Fault) -> None:
        self.on_fault(fault)
