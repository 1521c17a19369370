"""Play a capture's edges to a chip model, and tell of each level and each fault."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from wirelight.backends.captures.capture import TRACE_IDLE_NS, Capture
from wirelight.backends.simulator.model import ChipModel, Fault

SECOND_NS = 10**9


class Level(NamedTuple):
    level: int
    # What else there is to say, or what it depends on.
    remark: str = ""


class Pulses(NamedTuple):
    """A burst for a chip whose level is unknown."""

    rising_edges: int


Event = Level | Pulses | Fault
Report = Callable[[int, Event], None]


class Decoder:
    def __init__(self, model: ChipModel, pin: str, capture: Capture, report: Report) -> None:
        self.model = model
        self.faults = 0
        # The widths that may lie on either side of a limit, and the lowest such limit.
        self.doubts = 0
        self.doubted_limit_ns = SECOND_NS
        # The chip may have been lit before the first edge.
        self.began_lit = False
        # The first low was too short to prove a shutdown, and is taken for the end of one.
        self.presumed_off = False
        self.level: int | None = None
        self._pin, self._capture, self._report = pin, capture, report
        self._high: bool | None = None
        self._joined = False
        self._edge_ns = self._pulses = 0
        # How far the chip model's clock is ahead of the capture's.
        self._ahead_ns = 0
        model.slack_ns, model.on_fault, model.on_doubt = capture.slack_ns, self._fault, self._doubt

    def hear(self, values: Iterable[tuple[int, float]]) -> None:
        model, pin, is_trace = self.model, self._pin, self._capture.is_trace
        slack_ns = model.slack_ns
        for time_ns, value in values:
            lasted_ns, high = time_ns - self._edge_ns, self._high
            if is_trace and lasted_ns == TRACE_IDLE_NS:
                self._ahead_ns += SECOND_NS
            if high is None:
                self._high, self._edge_ns = bool(value), time_ns
                continue
            if not self._joined:
                self._join(time_ns, high, lasted_ns)
            elif lasted_ns + slack_ns >= model.hold_ns if high else lasted_ns > model.low_max_ns:
                self._look(time_ns)
            model.drive(time_ns + self._ahead_ns, pin, not high)
            self._high, self._edge_ns = not high, time_ns
            self._pulses += not high

    def finish(self) -> None:
        end_ns = self._capture.end_ns
        seen = self._read(end_ns)
        sure = self._capture.is_trace or (
            seen is not None and (not self._high or end_ns - self._edge_ns >= self.model.hold_ns)
        )
        remark = "" if sure else f"if the line then stayed {'high' if self._high else 'low'}"
        self._look(end_ns + SECOND_NS, remark)

    def _join(self, time_ns: int, high: bool, seen_ns: int) -> None:
        """Only the end of the first level is in the capture, so its width is never a fault."""
        model = self.model
        model.midway = seen_ns <= (model.high_max_ns if high else model.low_max_ns)
        self.began_lit = high or model.midway
        self._joined = True
        model.join(self._pin, self.began_lit)
        self.presumed_off = not self.began_lit and seen_ns < model.off_ns
        self._look(time_ns)

    def _read(self, time_ns: int) -> int | None:
        return self.model.read(time_ns + self._ahead_ns + self.model.slack_ns)[0].level

    def _look(self, time_ns: int, remark: str = "") -> None:
        level = self._read(time_ns)
        if level is not None and level != self.level:
            self._report(self._edge_ns, Level(level, remark))
        if self._high:
            if level is None and self._pulses and not self.model.wakes:
                self._report(self._edge_ns, Pulses(self._pulses))
            self._pulses = 0
        if self._high or level is not None:
            self.level = level

    def _fault(self, fault: Fault) -> None:
        self.faults += 1
        self.level = None
        self._report(self._edge_ns, fault)

    def _doubt(self, limit_ns: int) -> None:
        self.doubts += 1
        self.doubted_limit_ns = min(self.doubted_limit_ns, limit_ns)
