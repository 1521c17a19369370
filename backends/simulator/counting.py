"""Twins of the chips that count rising edges."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from wirelight.backends.simulator.twin import DARK, LONG_NS, UNDEFINED, Fault, Reading, Twin

# A counter has no end of burst. A high this long is taken for one.
PAUSE_NS = 200_000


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
    high_max_ns = PAUSE_NS - 1

    def __init__(self, sheet: CounterSheet) -> None:
        super().__init__()
        self._sheet = sheet
        self.low_max_ns, self.off_ns = sheet.low_ns[1], sheet.off_ns
        self.pulse_min_ns = min(sheet.low_ns[0], sheet.high_min_ns)
        # Rising edges since the one that woke the chip.
        self._count: int | None = None
        self._rose_ns = -LONG_NS

    @property
    def rest_ns(self) -> int:
        # Drivers wait out a soft start several times over.
        return max(PAUSE_NS, 10 * self._sheet.wake_ns) if self._count == 0 else PAUSE_NS

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        sheet = self._sheet
        if not rising:
            waking = self._count == 0 and sheet.wake_ns > sheet.high_min_ns
            what, least_ns = (
                ("first high", sheet.wake_ns) if waking else ("high", sheet.high_min_ns)
            )
            if not self._fits(what, lasted_ns, least_ns):
                self._count = None
            return
        period_ns, self._rose_ns = now_ns - self._rose_ns, now_ns
        if lasted_ns > self.low_max_ns and self._reaches(lasted_ns, sheet.off_ns):
            self._count = 0
            self.wakes += 1
        elif not self._fits("low", lasted_ns, *sheet.low_ns) or (
            sheet.period_min_ns and not self._fits("period", period_ns, sheet.period_min_ns)
        ):
            self._count = None
        elif self._count is not None:
            self._count += 1
            if self._count == len(sheet.sequence) and not sheet.wraps:
                self._fault(Fault("a pulse past the last level, on a chip that does not wrap"))
                self._count = None

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        if not self._is_high("en"):
            return (DARK if self._lasted_ns(now_ns, "en") >= self._sheet.off_ns else UNDEFINED,)
        if self._count is None:
            return (UNDEFINED,)
        level = self._sheet.sequence[self._count % len(self._sheet.sequence)]
        return (Reading(level, self._sheet.microamps(level)) if level else DARK,)


class LatchedSheet(NamedTuple):
    # The level that a burst of one rising edge selects, of two, and so on.
    sequence: Sequence[int]
    low_ns: tuple[int, int]
    high_ns: tuple[int, int]
    settle_ns: int
    off_ns: int
    microamps: Callable[[int], float | None] = lambda level: None
    # The bursts that select a register for the following ones. The first is the level's.
    addresses: Sequence[int] = ()


class BurstTwin(Twin):
    def __init__(self, sheet: LatchedSheet) -> None:
        super().__init__()
        self._sheet = sheet
        self.low_max_ns, self.high_max_ns = sheet.low_ns[1], sheet.high_ns[1]
        self.pulse_min_ns, self.off_ns = min(sheet.low_ns[0], sheet.high_ns[0]), sheet.off_ns

    def _has_settled(self, high_ns: int) -> bool:
        return high_ns > self.high_max_ns and self._reaches(high_ns, self._sheet.settle_ns)


class LatchedTwin(BurstTwin):
    def __init__(self, sheet: LatchedSheet) -> None:
        super().__init__(sheet)
        # The rising edges of the latest burst, and the chip's state before it.
        self._edges: int | None = None
        self._level: int | None = None
        self._sets_level = True

    @property
    def rest_ns(self) -> int:
        return self._sheet.settle_ns

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        sheet = self._sheet
        if not rising:
            if self._has_settled(lasted_ns):
                self._level, self._sets_level = self._latched()
                self._edges, self.midway = None if self.midway else 0, False
            elif not self._fits("high", lasted_ns, *sheet.high_ns):
                self._edges = None
        elif lasted_ns > self.low_max_ns and self._reaches(lasted_ns, sheet.off_ns):
            self._edges, self._level, self._sets_level = 1, sheet.sequence[0], True
            self.wakes += 1
        elif not self._fits("low", lasted_ns, *sheet.low_ns):
            self._edges = None
        elif self._edges is not None:
            self._edges += 1
            if self._edges > (most := max((len(sheet.sequence), *sheet.addresses))):
                self._fault(Fault(f"a burst of more than {most} rising edges"))
                self._edges = None

    def _latched(self) -> tuple[int | None, bool]:
        """The level once the latest burst applies, and whether the next burst is for the level."""
        sheet = self._sheet
        if self._edges in sheet.addresses:
            return self._level, self._edges == sheet.addresses[0]
        if self._edges and self._sets_level:
            return sheet.sequence[self._edges - 1], True
        return None, self._sets_level

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        sheet, lasted_ns = self._sheet, self._lasted_ns(now_ns, "en")
        if not self._is_high("en"):
            return (DARK if lasted_ns >= sheet.off_ns else UNDEFINED,)
        level, _ = self._latched()
        if level is None or lasted_ns < sheet.settle_ns:
            return (UNDEFINED,)
        return (Reading(level, sheet.microamps(level)) if level else DARK,)


class BankedTwin(BurstTwin):
    """Each bank counts round the sheet's sequence, which ends at dark."""

    def __init__(self, sheets: Mapping[str, LatchedSheet]) -> None:
        super().__init__(next(iter(sheets.values())))
        self._sheets = dict(sorted(sheets.items()))
        self._counts: dict[str, int | None] = dict.fromkeys(self._sheets)
        # Banks that have had no rising edge since the shutdown.
        self._untouched: set[str] = set()

    @property
    def rest_ns(self) -> int:
        return max(PAUSE_NS, self._sheet.settle_ns)  # One change may take several bursts.

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        sheet = self._sheet
        if all(
            not self._is_high(each) and self._reaches(self._lasted_ns(now_ns, each), sheet.off_ns)
            for each in self._counts
        ):
            self._counts = dict.fromkeys(self._counts, 0)
            self._untouched = set(self._counts)
            self.wakes += 1
        if rising:
            good = pin in self._untouched or self._fits("low", lasted_ns, *sheet.low_ns)
        else:
            good = self._has_settled(lasted_ns) or self._fits("high", lasted_ns, *sheet.high_ns)
        count = self._counts[pin]
        self._counts[pin] = count + rising if good and count is not None else None
        self._untouched.discard(pin)

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        return tuple(self._read_bank(now_ns, pin) for pin in self._counts)

    def _read_bank(self, now_ns: int, pin: str) -> Reading:
        count, sheet = self._counts[pin], self._sheets[pin]
        if self._lasted_ns(now_ns, pin) < sheet.settle_ns:
            return UNDEFINED
        if not self._is_high(pin):
            return DARK
        if count is None:
            return UNDEFINED
        level = sheet.sequence[(count - 1) % len(sheet.sequence)]
        return Reading(level, sheet.microamps(level)) if level else DARK
