"""Twins of the chips that count rising edges."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from wirelight.backends.simulator.twin import DARK, UNDEFINED, Reading, Twin


class CounterSheet(NamedTuple):
    # The levels in the order that rising edges select them.
    sequence: Sequence[int]
    wraps: bool
    low_ns: tuple[int, int]
    high_min_ns: int
    off_ns: int
    period_min_ns: int = 0
    wake_ns: int = 0
    microamps: Callable[[int], float | None] = lambda level: None


class CounterTwin(Twin):
    def __init__(self, sheet: CounterSheet) -> None:
        super().__init__()
        self._sheet = sheet
        # Rising edges since the one that woke the chip.
        self._count: int | None = None
        self._rose_ns = 0

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        sheet = self._sheet
        if not rising:
            if lasted_ns < max(sheet.high_min_ns, sheet.wake_ns if self._count == 0 else 0):
                self._count = None
            return
        if lasted_ns >= sheet.off_ns:
            self._count = 0
            self.wakes += 1
        elif (
            self._count is not None
            and sheet.low_ns[0] <= lasted_ns <= sheet.low_ns[1]
            and now_ns - self._rose_ns >= sheet.period_min_ns
            and (sheet.wraps or self._count + 1 < len(sheet.sequence))
        ):
            self._count += 1
        else:
            self._count = None
        self._rose_ns = now_ns

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        if not self._is_high("en"):
            return (DARK if self._lasted_ns(now_ns, "en") >= self._sheet.off_ns else UNDEFINED,)
        if self._count is None:
            return (UNDEFINED,)
        level = self._sheet.sequence[self._count % len(self._sheet.sequence)]
        return (Reading(level, self._sheet.microamps(level)),)


class Lt3593Twin(Twin):
    TIMEOUT_NS = 128_000
    PULSE_MIN_NS = 1000

    def __init__(self) -> None:
        super().__init__()
        self._edges: int | None = None

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        if lasted_ns >= self.TIMEOUT_NS:
            self._edges = 0
            self.wakes += rising
        elif lasted_ns < self.PULSE_MIN_NS:
            self._edges = None
        if rising and self._edges is not None:
            self._edges += 1

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        if self._lasted_ns(now_ns, "en") < self.TIMEOUT_NS:
            return (UNDEFINED,)
        if not self._is_high("en"):
            return (DARK,)
        if self._edges is None or self._edges > 32:
            return (UNDEFINED,)
        return (Reading(33 - self._edges, (33 - self._edges) * 625),)


class Bl244Twin(Twin):
    PULSE_NS = range(20, 201)
    SETTLE_NS = 10_000
    TABLE_MICROAMPS = (0, 375, 750, 1500, 3000, 6000, 12_000, 24_000)
    TABLE_OHMS = 8500

    def __init__(self, pins: Sequence[str], ohms: float | None) -> None:
        super().__init__()
        self._counts: dict[str, int | None] = dict.fromkeys(sorted(pins))
        # Banks that have had no rising edge since the shutdown.
        self._untouched: set[str] = set()
        self._scale = self.TABLE_OHMS / (ohms or self.TABLE_OHMS)

    def _shut_down(self, now_ns: int) -> bool:
        return all(
            not self._is_high(pin) and self._lasted_ns(now_ns, pin) > self.SETTLE_NS
            for pin in self._counts
        )

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        if self._shut_down(now_ns):
            self._counts = dict.fromkeys(self._counts, 0)
            self._untouched = set(self._counts)
            self.wakes += 1
        between_bursts = pin in self._untouched if rising else lasted_ns >= self.SETTLE_NS
        count = self._counts[pin]
        if count is None or not (between_bursts or lasted_ns in self.PULSE_NS):
            self._counts[pin] = None
        elif rising:
            self._counts[pin] = (count - 1) % 8
        self._untouched.discard(pin)

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        return tuple(self._read_bank(now_ns, pin) for pin in self._counts)

    def _read_bank(self, now_ns: int, pin: str) -> Reading:
        count = self._counts[pin]
        if self._lasted_ns(now_ns, pin) < self.SETTLE_NS:
            return UNDEFINED
        if not self._is_high(pin):
            return DARK
        if count is None:
            return UNDEFINED
        return Reading(count, self.TABLE_MICROAMPS[count] * self._scale)
