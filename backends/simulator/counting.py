"""Models of the chips that count rising edges."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from wirelight.backends.simulator.model import DARK, LONG_NS, UNDEFINED, ChipModel, Fault, Reading

# A pulse-counting chip has no end of burst. A high this long is taken for one.
PAUSE_NS = 200_000


class PulseCountParameters(NamedTuple):
    # The levels in the order that rising edges select them.
    sequence: Sequence[int]
    wraps: bool
    low_ns: tuple[int, int]
    high_min_ns: int
    off_ns: int
    period_min_ns: int = 0
    wake_ns: int = 0
    microamps: Callable[[int], float | None] = lambda level: None


class PulseCountModel(ChipModel):
    """Steps to the next level at each rising edge, and starts again after a shutdown."""

    high_max_ns = PAUSE_NS - 1

    def __init__(self, params: PulseCountParameters) -> None:
        super().__init__()
        self._params = params
        (self.low_min_ns, self.low_max_ns), self.off_ns = params.low_ns, params.off_ns
        self.pulse_min_ns = min(params.low_ns[0], params.high_min_ns)
        # Rising edges since the one that woke the chip.
        self._count: int | None = None
        self._rose_ns = -LONG_NS

    @property
    def hold_ns(self) -> int:
        # Drivers wait out a soft start several times over.
        return max(PAUSE_NS, 10 * self._params.wake_ns) if self._count == 0 else PAUSE_NS

    def cut_supply(self) -> None:
        self._count = None  # No datasheet says whether a pin that is high already counts.

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        params = self._params
        if pin == "pwm":
            if not rising:  # That pin's low shuts the chip down too, after a time that is unknown.
                self._count = None
            return
        if not rising:
            waking = self._count == 0 and params.wake_ns > params.high_min_ns
            what, least_ns = (
                ("first high", params.wake_ns) if waking else ("high", params.high_min_ns)
            )
            if not self._fits(what, lasted_ns, least_ns):
                self._count = None
            return
        period_ns, self._rose_ns = now_ns - self._rose_ns, now_ns
        if lasted_ns > self.low_max_ns and self._reaches(lasted_ns, params.off_ns):
            self._count = 0
            self.wakes += 1
        elif not self._fits("low", lasted_ns, *params.low_ns) or (
            params.period_min_ns and not self._fits("period", period_ns, params.period_min_ns)
        ):
            self._count = None
        elif self._count is not None:
            self._count += 1
            if self._count == len(params.sequence) and not params.wraps:
                self._fault(Fault("a pulse past the last level, on a chip that does not wrap"))
                self._count = None

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        if not self._is_high("en"):
            return (DARK if self._lasted_ns(now_ns, "en") >= self._params.off_ns else UNDEFINED,)
        if self._count is None or not self._is_high("pwm"):
            return (UNDEFINED,)
        level = self._params.sequence[self._count % len(self._params.sequence)]
        return (Reading(level, self._params.microamps(level)) if level else DARK,)


class LatchedParameters(NamedTuple):
    # The level that a burst of one rising edge selects, of two, and so on.
    sequence: Sequence[int]
    low_ns: tuple[int, int]
    high_ns: tuple[int, int]
    settle_ns: int
    off_ns: int
    microamps: Callable[[int], float | None] = lambda level: None
    # The bursts that select a register for the following ones. The first is the level's.
    addresses: Sequence[int] = ()


class BurstModel(ChipModel):
    """The base of the chips that apply a burst only once the line has stayed high after it."""

    def __init__(self, params: LatchedParameters) -> None:
        super().__init__()
        self._params = params
        (self.low_min_ns, self.low_max_ns), self.high_max_ns = params.low_ns, params.high_ns[1]
        self.pulse_min_ns, self.off_ns = min(params.low_ns[0], params.high_ns[0]), params.off_ns

    def _has_settled(self, high_ns: int) -> bool:
        return high_ns > self.high_max_ns and self._reaches(high_ns, self._params.settle_ns)


class LatchedModel(BurstModel):
    """Takes the number of rising edges in each burst as the level, whatever came before."""

    def __init__(self, params: LatchedParameters) -> None:
        super().__init__(params)
        # The rising edges of the latest burst, and the chip's state before it.
        self._edges: int | None = None
        self._level: int | None = None
        self._sets_level = True

    @property
    def hold_ns(self) -> int:
        return self._params.settle_ns

    def cut_supply(self) -> None:
        self._edges, self._level, self._sets_level = None, None, True

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        params = self._params
        if not rising:
            if self._has_settled(lasted_ns):
                self._level, self._sets_level = self._latched()
                self._edges, self.midway = None if self.midway else 0, False
            elif not self._fits("high", lasted_ns, *params.high_ns):
                self._edges = None
        elif lasted_ns > self.low_max_ns and self._reaches(lasted_ns, params.off_ns):
            self._edges, self._level, self._sets_level = 1, params.sequence[0], True
            self.wakes += 1
        elif not self._fits("low", lasted_ns, *params.low_ns):
            self._edges = None
        elif self._edges is not None:
            self._edges += 1
            if self._edges > (most := max((len(params.sequence), *params.addresses))):
                self._fault(Fault(f"a burst of more than {most} rising edges"))
                self._edges = None

    def _latched(self) -> tuple[int | None, bool]:
        """The level once the latest burst applies, and whether the next burst is for the level."""
        params = self._params
        if self._edges in params.addresses:
            return self._level, self._edges == params.addresses[0]
        if self._edges and self._sets_level:
            return params.sequence[self._edges - 1], True
        return None, self._sets_level

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        params, lasted_ns = self._params, self._lasted_ns(now_ns, "en")
        if not self._is_high("en"):
            return (DARK if lasted_ns >= params.off_ns else UNDEFINED,)
        level, _ = self._latched()
        if level is None or lasted_ns < params.settle_ns:
            return (UNDEFINED,)
        return (Reading(level, params.microamps(level)) if level else DARK,)


class BankedModel(BurstModel):
    """Has a pin for each bank, which counts round a sequence that ends with the off code."""

    def __init__(self, parameters: Mapping[str, LatchedParameters]) -> None:
        super().__init__(next(iter(parameters.values())))
        self._parameters = dict(sorted(parameters.items()))
        self._counts: dict[str, int | None] = dict.fromkeys(self._parameters)
        # Banks that have had no rising edge since the shutdown.
        self._untouched: set[str] = set()

    @property
    def hold_ns(self) -> int:
        return max(PAUSE_NS, self._params.settle_ns)  # One change may take several bursts.

    def cut_supply(self) -> None:
        self._counts = dict.fromkeys(self._counts)

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        params = self._params
        if all(
            not self._is_high(each) and self._reaches(self._lasted_ns(now_ns, each), params.off_ns)
            for each in self._counts
        ):
            self._counts = dict.fromkeys(self._counts, 0)
            self._untouched = set(self._counts)
            self.wakes += 1
        if rising:
            good = pin in self._untouched or self._fits("low", lasted_ns, *params.low_ns)
        else:
            good = self._has_settled(lasted_ns) or self._fits("high", lasted_ns, *params.high_ns)
        count = self._counts[pin]
        if not good or count is None:
            self._counts[pin] = None
        elif rising:
            self._counts[pin] = count + 1
        self._untouched.discard(pin)

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        return tuple(self._read_bank(now_ns, pin) for pin in self._counts)

    def _read_bank(self, now_ns: int, pin: str) -> Reading:
        count, params = self._counts[pin], self._parameters[pin]
        if self._lasted_ns(now_ns, pin) < params.settle_ns:
            return UNDEFINED
        if not self._is_high(pin):
            return DARK
        if count is None:
            return UNDEFINED
        level = params.sequence[(count - 1) % len(params.sequence)]
        return Reading(level, params.microamps(level)) if level else DARK
