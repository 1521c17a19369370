"""Play a capture's edges to a chip model, and tell of each level and each fault."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from wirelight.backends.captures.capture import Capture
from wirelight.backends.captures.source import Change
from wirelight.backends.protocols.chip import Chip
from wirelight.backends.simulator.described import model_of
from wirelight.backends.simulator.model import Fault

SECOND_NS = 10**9
# Nobody switches a screen off and on again this quickly.
BLINK_NS = 50_000_000
DESPITE_THE_FAULT = "if the chip took the frame despite the fault"


class Level(NamedTuple):
    level: int
    # What else there is to say, or what it depends on.
    remark: str = ""


class Pulses(NamedTuple):
    """A burst for a chip whose level is unknown."""

    rising_edges: int


Event = Level | Pulses | Fault
# An event after its time in ns.
Events = Iterator[tuple[int, Event]]
# The changes of each channel.
Streams = Sequence[Iterable[Change]]


class Decoder(ABC):
    """Turns the changes of a chip's pins into events, leaving out the glitches.

    A glitch is a pulse of a sample or two, as a probe with a long ground lead adds to an edge.
    """

    def __init__(self, capture: Capture) -> None:
        self.faults = self.glitches = self.first_glitch_ns = 0
        self._capture = capture
        self._glitch_ns = capture.glitch_ns

    @abstractmethod
    def decode(self, streams: Streams) -> Events:
        """The counts are complete when the events have been read."""

    def _without_glitches(self, changes: Iterable[Change]) -> Iterator[Change]:
        """Edges in quick succession become one, at the time of the first, or none."""
        if not self._glitch_ns:
            yield from changes
            return
        held: float | None = None
        latest: float | None = None
        began_ns = last_ns = edges = 0
        for time_ns, number, value in changes:
            if value is None or not edges or time_ns - last_ns > self._glitch_ns:
                if edges > 1:
                    self.first_glitch_ns = self.first_glitch_ns if self.glitches else began_ns
                    self.glitches += edges // 2
                if edges and latest != held:
                    yield began_ns, number, latest
                held, began_ns, edges = latest, time_ns, 0
            if value is None or latest is None:
                held = value
                yield time_ns, number, value
            else:
                edges += 1
            latest, last_ns = value, time_ns


@dataclass
class Wire:
    """One pin as the capture shows it, and the bank that it controls."""

    pin: str
    bank: int
    high: bool | None = None
    edge_ns: int = 0
    # The rising edges since the line last held a level.
    pulses: int = 0
    level: int | None = None
    # A high was too short. That is a fault, unless the low after it turns out to be a shutdown.
    short_high: tuple[int, Fault] | None = None


class PulseDecoder(Decoder):
    """Drives a chip model, and reads it whenever a line has been still for long enough.

    After a gap in the data it starts a new model, since the chip may have been told anything.
    """

    def __init__(self, chip: Chip, capture: Capture) -> None:
        super().__init__(capture)
        pins = chip.pin_names[: len(capture.channels)]
        self.wires = [Wire(pin, sorted(pins).index(pin)) for pin in pins]
        self._new_model = partial(model_of, chip, pins)
        self.model = self._new_model()
        if self._glitch_ns >= self.model.low_min_ns > 0:
            self._glitch_ns = 0  # For this chip, they may be the real pulses.
        # The widths that may lie on either side of a limit, and the lowest such limit.
        self.doubts = 0
        self.doubted_limit_ns = SECOND_NS
        # The chip may have been lit before the first edge.
        self.began_lit = False
        # The first low was too short to prove a shutdown, and is taken for the end of one.
        self.presumed_off = False
        # The rising edges that led to a level, and those that a shutdown made pointless.
        self.useful_pulses = self.wasted_pulses = self.longest_burst = 0
        # How often the chip woke, and how often that was just after the time before.
        self.wakes = self.blinks = 0
        # `frames` and `stray_bits`, of the models before the present one.
        self._earlier = 0, ""
        self._events: list[tuple[int, Event]] = []
        self._joined = False
        self._driven = self.wires[0]
        self._edge_ns = 0
        self._woke_ns: int | None = None
        # How far the model's clock is ahead of the capture's.
        self._ahead_ns = 0

    @property
    def frames(self) -> int:
        return self._earlier[0] + self.model.frames

    @property
    def stray_bits(self) -> str:
        return self.model.stray_bits or self._earlier[1]

    def decode(self, streams: Streams) -> Events:
        wires, events, idle_ns = self.wires, self._events, self._capture.idle_ns
        cleaned = map(self._without_glitches, streams)
        for time_ns, number, value in heapq.merge(*cleaned, key=lambda change: change[0]):
            wire = wires[number]
            if time_ns - self._edge_ns == idle_ns:
                self._ahead_ns += SECOND_NS
            if value is None:
                self._leave(time_ns)
            elif wire.high is not None and (self._joined or self._join(time_ns)):
                self._drive(time_ns, wire)
            wire.high = None if value is None else bool(value)
            wire.edge_ns = self._edge_ns = time_ns
            if events:
                yield from sorted(events, key=lambda event: event[0])
                events.clear()

    def _drive(self, time_ns: int, wire: Wire) -> None:
        model = self.model
        for each in self.wires:
            still_ns = time_ns - each.edge_ns
            if still_ns >= (model.hold_ns - model.slack_ns if each.high else model.low_max_ns + 1):
                self._look(time_ns, each)
        wakes, self._driven = model.wakes, wire
        if not wire.high:
            self._judge_short_high(time_ns, wire)
        model.drive(time_ns + self._ahead_ns, wire.pin, not wire.high)
        if not wire.high:
            wire.pulses += 1
        if model.wakes != wakes:
            now_ns = time_ns + self._ahead_ns
            self.wakes += 1
            if self._woke_ns is not None and now_ns - self._woke_ns < BLINK_NS:
                self.blinks += 1
            self._woke_ns = now_ns

    def _join(self, time_ns: int) -> bool:
        """Only the end of the first level is in the capture, so its width is never a fault."""
        if any(wire.high is None for wire in self.wires):
            return False
        self._earlier = self.frames, self.stray_bits
        model = self.model = self._new_model()
        model.slack_ns, model.on_fault = self._capture.slack_ns, self._fault
        model.on_doubt, self._joined = self._doubt, True
        for wire in self.wires:
            seen_ns = time_ns - wire.edge_ns
            model.midway = seen_ns <= (model.high_max_ns if wire.high else model.low_max_ns)
            lit = wire.high or model.midway
            model.join(wire.pin, lit)
            if not self.useful_pulses + self.wasted_pulses:
                self.began_lit |= lit
                self.presumed_off |= not lit and seen_ns < model.off_ns
            wire.level, wire.pulses = None, 0
            self._look(time_ns, wire)
        return True

    def _leave(self, time_ns: int) -> None:
        if not self._joined:
            return
        model, self._joined = self.model, False
        for wire in self.wires:
            still_ns = time_ns - wire.edge_ns
            self._judge_short_high(time_ns, wire)
            sure = self._capture.idle_ns or (
                self._read(time_ns, wire) is not None
                and (not wire.high or still_ns >= model.hold_ns)
            )
            if not wire.high and still_ns <= model.low_max_ns:  # It ends inside a burst.
                self.longest_burst = max(self.longest_burst, wire.pulses)
                self.useful_pulses, wire.pulses = self.useful_pulses + wire.pulses, 0
            remark = "" if sure else f"if the line then stayed {'high' if wire.high else 'low'}"
            self._look(time_ns + SECOND_NS, wire, remark)

    def _read(self, time_ns: int, wire: Wire) -> int | None:
        return self.model.read(time_ns + self._ahead_ns + self.model.slack_ns)[wire.bank].level

    def _look(self, time_ns: int, wire: Wire, remark: str = "") -> None:
        level = self._read(time_ns, wire)
        if level is not None and level != wire.level:
            if wire.high and self.model.is_presumed:
                remark = f"{DESPITE_THE_FAULT}, and {remark}" if remark else DESPITE_THE_FAULT
            remark = f"on {wire.pin} {remark}".rstrip() if len(self.wires) > 1 else remark
            self._events.append((wire.edge_ns, Level(level, remark)))
        if wire.high:
            if level is None and wire.pulses and not self.model.wakes:
                self._events.append((wire.edge_ns, Pulses(wire.pulses)))
            self.useful_pulses += wire.pulses
        elif level is None:
            return
        else:
            self.wasted_pulses += wire.pulses
        self.longest_burst = max(self.longest_burst, wire.pulses)
        wire.level, wire.pulses = level, 0

    def _fault(self, fault: Fault) -> None:
        wire = self._driven
        wire.level = None
        if len(self.wires) > 1:
            fault = fault._replace(what=f"{wire.pin} {fault.what}")
        if wire.high and fault.width_ns is not None and fault.width_ns < fault.least_ns:
            wire.short_high = wire.edge_ns, fault
        else:
            self._report(wire.edge_ns, fault)

    def _judge_short_high(self, time_ns: int, wire: Wire) -> None:
        """Called as the low after it ends. A chip that has shut down was not harmed."""
        if wire.short_high and self._read(time_ns, wire) != 0:
            self._report(*wire.short_high)
        wire.short_high = None

    def _report(self, time_ns: int, fault: Fault) -> None:
        self.faults += 1
        self._events.append((time_ns, fault))

    def _doubt(self, limit_ns: int) -> None:
        self.doubts += 1
        self.doubted_limit_ns = min(self.doubted_limit_ns, limit_ns)
