"""Read a capture as PWM: the level is the share of each period that the line is high."""

from collections.abc import Iterable

from wirelight.backends.captures.capture import TRACE_IDLE_NS, Capture
from wirelight.backends.captures.decoder import Level, Report
from wirelight.backends.simulator.model import Fault

# With no period to go by, a line that is still for so long is not being modulated.
STILL_NS = 20_000_000
STILL_PERIODS = 3
# Two periods that differ by no more than this share are the same.
JITTER = 0.02
# No chip that is built in takes so many like pulses in a row.
STEADY_PERIODS = 40


class DutyDecoder:
    def __init__(self, levels: int, period_min_ns: int, capture: Capture, report: Report) -> None:
        self.faults = 0
        # Of the latest PWM that was seen.
        self.period_ns = 0
        self.has_pulses = False
        # The line has not been still, and each period was like the one before it.
        self._unbroken = True
        self._run = self._longest_run = 0
        self._levels, self._period_min_ns = levels, period_min_ns
        self._capture, self._report = capture, report
        self._level: int | None = None
        self._value: float | None = None
        self._edge_ns = self._high_ns = self._cycle_ns = self._edges = 0
        self._still_ns = TRACE_IDLE_NS - 1 if capture.is_trace else STILL_NS

    @property
    def is_pwm(self) -> bool:
        return self._longest_run >= (3 if self._unbroken else STEADY_PERIODS)

    def hear(self, values: Iterable[tuple[int, float]]) -> None:
        for time_ns, value in values:
            lasted_ns = time_ns - self._edge_ns
            if self._value is not None and not self._was_still(lasted_ns):
                self.has_pulses = self.has_pulses or self._edges > 1
                if self._value:
                    self._high_ns = lasted_ns if self._edges > 1 else 0
                elif self._high_ns:
                    self._end_cycle(self._high_ns + lasted_ns)
            self._value, self._edge_ns = value, time_ns
            self._edges += 1

    def finish(self) -> None:
        tail_ns = STILL_NS if self._capture.is_trace else self._capture.end_ns - self._edge_ns
        self._was_still(tail_ns)
        self._unbroken = self._unbroken and tail_ns <= self.period_ns

    def _was_still(self, lasted_ns: int) -> bool:
        assert self._value is not None
        still_ns = STILL_PERIODS * self.period_ns if self._run else self._still_ns
        if self._capture.has_duties or lasted_ns > still_ns:
            self._tell(self._edge_ns, round(self._value * self._levels))
            self._high_ns = self._cycle_ns = self._run = 0
            self._unbroken = False
            return True
        return False

    def _end_cycle(self, cycle_ns: int) -> None:
        slack_ns, began_ns = self._capture.slack_ns, self._edge_ns - self._high_ns
        before_ns, self._cycle_ns = self._cycle_ns, cycle_ns
        if not before_ns or abs(cycle_ns - before_ns) > cycle_ns * JITTER + slack_ns:
            self._run, self._unbroken = 0, self._unbroken and not before_ns
            return
        self._run += 1
        self._longest_run, self.period_ns = max(self._longest_run, self._run), cycle_ns
        if self._run == 1 and cycle_ns + max(slack_ns, 1) <= self._period_min_ns:
            self.faults += 1
            self._report(began_ns, Fault("period", cycle_ns, self._period_min_ns))
        level = self._levels * self._high_ns / cycle_ns
        blur = self._levels * 2 * slack_ns / cycle_ns
        if self._level is None or self._run == 1 or abs(level - self._level) > 0.5 + blur:
            self._tell(began_ns, round(level), f"at {1e9 / cycle_ns:.0f} Hz")

    def _tell(self, time_ns: int, level: int, remark: str = "") -> None:
        if level != self._level:
            self._level = level
            self._report(time_ns, Level(level, remark))
