"""Read a capture as PWM: the level is the share of each period that the line is high."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from statistics import median

from wirelight.backends.captures.capture import Capture
from wirelight.backends.captures.decoder import Decoder, Event, Events, Level, Streams
from wirelight.backends.captures.source import Change
from wirelight.backends.protocols.static import PWM_LEVELS, TwoPinChip
from wirelight.backends.simulator.model import LONG_NS, Fault

# With no period to go by, a line that is still for so long is not being modulated.
STILL_NS = 20_000_000
STILL_PERIODS = 3
# So few lows and highs in a row make no two periods, so each is a level of its own.
LONE_WIDTHS_MAX = 3
# A period that differs from the mean by no more than this share is of the same PWM.
JITTER = 0.1
HIGHS_KEPT = 100
# Twice as many as the built-in pulse-counting chips have levels.
BURST_MAX_PULSES = 64
# Two pins that change within this time make one change of level.
TOGETHER_NS = 1_000_000


@dataclass
class Run:
    """Periods of about one length, one after another."""

    periods: int = 0
    total_ns: int = 0
    # The sum of their differences from the mean.
    jitter_ns: float = 0
    # When the latest level began, and its first few highs and periods.
    level_ns: int = 0
    highs_ns: list[int] = field(default_factory=list)
    periods_ns: list[int] = field(default_factory=list)
    mean_high_ns: float = 0
    # That level's first period had the usual length.
    on_time: bool = False

    @property
    def period_ns(self) -> float:
        return self.total_ns / self.periods if self.periods else 0

    @property
    def frequency(self) -> str:
        """To four digits, since neither the board's clock nor the analyser's is much better."""
        return f"{float(f'{1e9 / self.period_ns:.4g}'):.0f} Hz"


class DutyDecoder(Decoder):
    """Measures the duty cycle of one pin, and tells PWM from other signals.

    A level comes from the median of highs that agree within the signal's own jitter, so a late edge
    makes no level of its own.
    """

    def __init__(self, levels: int, max_hertz: int, capture: Capture) -> None:
        super().__init__(capture)
        self.longest_run = Run()
        self.edges = 0
        self.has_pulses = False
        # When the first pulses began that gave no level.
        self.unread_ns: int | None = None
        self._levels, self._period_min_ns = levels, 10**9 // max_hertz
        self._run = Run()
        # All whole periods, and those that were like the ones before and dimmed the light.
        self._periods = self._regular_periods = 0
        self._seen_ns = 0
        self._level: int | None = None
        # Since the line was last still: its first few short widths, and whether it had a duty.
        self._short: list[tuple[int, float, str]] = []
        self._had_duty = False

    @property
    def is_pwm(self) -> bool:
        """A burst is regular too, but it is short, and the line idles before or after it."""
        run = self.longest_run
        lasts = run.periods > BURST_MAX_PULSES or (run.periods >= 5 and run.total_ns >= STILL_NS)
        fills = run.periods >= 3 and self._seen_ns - run.total_ns <= 3 * run.period_ns
        return self._regular_periods >= 0.8 * (self._periods - 1) and (
            lasts or (fills and self._seen_ns >= 1_000_000)
        )

    def decode(self, streams: Streams) -> Events:
        (changes,) = streams
        rose_ns = None
        is_edge = False
        for (began_ns, _, value), (ended_ns, _, then) in pairwise(self._cleaned(changes)):
            if value is None:
                rose_ns, is_edge = None, False
                continue
            lasted_ns = ended_ns - began_ns
            self._seen_ns += lasted_ns
            if self._is_still(lasted_ns, then is None):
                yield from self._end_pulses()
                yield from self._tell(began_ns, value)
                rose_ns = None
            elif then is None:
                remark = f"if the line then stayed {'high' if value else 'low'}"
                self._short.append((began_ns, value, remark))
                yield from self._end_pulses()
            else:
                if len(self._short) <= LONE_WIDTHS_MAX:
                    self._short.append((began_ns, value, ""))
                self.has_pulses |= is_edge
                if value:
                    rose_ns = began_ns if is_edge else None
                elif rose_ns is not None:
                    yield from self._period(rose_ns, began_ns - rose_ns, ended_ns - rose_ns)
            if is_edge:
                self.edges += 1
            is_edge = True

    def _cleaned(self, changes: Iterable[Change]) -> Iterator[Change]:
        return iter(changes) if self._capture.has_duties else self._without_glitches(changes)

    def _is_still(self, lasted_ns: int, is_last: bool) -> bool:
        idle_ns = self._capture.idle_ns
        if self._capture.has_duties or (idle_ns and (is_last or lasted_ns >= idle_ns)):
            return True
        if self._run.periods > 1:
            return lasted_ns > STILL_PERIODS * self._run.period_ns
        return lasted_ns > STILL_NS

    def _period(self, rose_ns: int, high_ns: int, period_ns: int) -> Events:
        run, slack_ns = self._run, self._capture.slack_ns
        self._periods += 1
        off_by_ns = abs(period_ns - run.period_ns)
        if off_by_ns > period_ns * JITTER + slack_ns:
            yield from self._end_run()
            run, off_by_ns = self._run, 0
        elif high_ns < 0.9995 * period_ns:
            self._regular_periods += 1
        run.periods += 1
        run.total_ns += period_ns
        run.jitter_ns += off_by_ns
        if run.periods == 2 and period_ns + max(slack_ns, 1) <= self._period_min_ns:
            self.faults += 1
            yield rose_ns, Fault("period", period_ns, self._period_min_ns)
        blur_ns = 2 * slack_ns + off_by_ns + 4 * run.jitter_ns / run.periods
        if abs(high_ns - run.mean_high_ns) > period_ns / self._levels / 2 + blur_ns:
            yield from self._end_level()
        if not run.highs_ns:
            run.level_ns, run.on_time = rose_ns, run.periods > 1 and off_by_ns <= 2 * slack_ns
        if len(run.highs_ns) < HIGHS_KEPT:
            run.highs_ns.append(high_ns)
            run.periods_ns.append(period_ns)
            run.mean_high_ns += (high_ns - run.mean_high_ns) / len(run.highs_ns)

    def _end_level(self) -> Events:
        run = self._run
        if len(run.highs_ns) > 1 or (run.highs_ns and run.on_time):
            duty = median(run.highs_ns) / median(run.periods_ns)
            self._had_duty = True
            yield from self._tell(run.level_ns, duty, f"at {run.frequency}")
        run.highs_ns, run.periods_ns = [], []

    def _end_run(self) -> Events:
        yield from self._end_level()
        self.longest_run = max(self.longest_run, self._run, key=lambda run: run.periods)
        self._run = Run()

    def _end_pulses(self) -> Events:
        yield from self._end_run()
        if len(self._short) <= LONE_WIDTHS_MAX:
            for began_ns, value, remark in self._short:
                yield from self._tell(began_ns, value, remark)
        elif not self._had_duty and self.unread_ns is None:
            self.unread_ns = self._short[0][0]
        self._short, self._had_duty = [], False

    def _tell(self, time_ns: int, duty: float, remark: str = "") -> Events:
        if (level := round(duty * self._levels)) != self._level:
            self._level = level
            yield time_ns, Level(level, remark)


class TwoPinDecoder(Decoder):
    """Measures the duty cycles of both enable pins, and gives the level of their current."""

    def __init__(self, chip: TwoPinChip, capture: Capture) -> None:
        super().__init__(capture)
        self.pins = [DutyDecoder(PWM_LEVELS, chip.pwm.max_hertz, capture) for _ in range(2)]
        self._microamps = chip.currents.microamps

    def decode(self, streams: Streams) -> Events:
        def events(number: int) -> Iterator[tuple[int, int, Event]]:
            for time_ns, event in self.pins[number].decode([streams[number]]):
                yield time_ns, number, event

        both = heapq.merge(events(0), events(1), key=lambda each: each[0])
        duties: dict[int, float] = {}
        told = None
        end = (LONG_NS**2, 0, Level(0))
        for (time_ns, number, event), (next_ns, _, _) in pairwise(chain(both, [end])):
            if isinstance(event, Level):
                duties[number] = event.level / PWM_LEVELS
            else:
                self.faults += 1
                yield time_ns, event
            settled = len(duties) == 2 and next_ns - time_ns > TOGETHER_NS
            if settled and (level := self._level(duties[0], duties[1])) != told:
                told = level
                yield time_ns, level
        self.glitches = sum(pin.glitches for pin in self.pins)
        firsts_ns = (pin.first_glitch_ns for pin in self.pins if pin.glitches)
        self.first_glitch_ns = min(firsts_ns, default=0)

    def _level(self, en1: float, en2: float) -> Level:
        if {en1, en2} <= {0, 1}:
            return Level(int(en1 + 2 * en2), "of 3")
        first, second, both = self._microamps
        microamps = both * en1 * en2 + first * en1 * (1 - en2) + second * en2 * (1 - en1)
        return Level(round(PWM_LEVELS * microamps / both), f"of {PWM_LEVELS}")
