"""Which chip does a capture drive? Play it to them all, and see who makes sense of it."""

from collections.abc import Iterable
from itertools import islice

from wirelight.backends.captures.capture import Capture
from wirelight.backends.captures.duty import DutyListener
from wirelight.backends.captures.listener import Event, Level, Listener, Report
from wirelight.backends.protocols.chip import Chip
from wirelight.backends.protocols.one_wire import OneWireChip
from wirelight.backends.protocols.panel import PwmPanel, SwitchedPanel
from wirelight.backends.protocols.steady import PWM_LEVELS, SteadyChip, TwoPinChip
from wirelight.backends.simulator.described import twin_of
from wirelight.backends.simulator.framed import FrameTwin

LEVELS_KEPT = 12
BATCH_EDGES = 2048


def listener_for(chip: Chip, capture: Capture, report: Report) -> Listener | DutyListener:
    if isinstance(chip, PwmPanel | TwoPinChip):
        levels = PWM_LEVELS if isinstance(chip, TwoPinChip) else chip.currents.levels
        return DutyListener(levels, 10**9 // chip.pwm.max_hertz, capture, report)
    pin = chip.pin_names[0]
    return Listener(twin_of(chip, [pin]), pin, capture, report)


class Suspect:
    def __init__(self, chip: Chip, capture: Capture) -> None:
        self.chip = chip
        self.listener = listener_for(chip, capture, self._note)
        # The first few that it read, and how many there were.
        self.levels: list[int] = []
        self.level_count = 0
        self.edges_heard = 0
        self._edge_count = capture.edge_count
        twin = getattr(self.listener, "twin", None)
        self.frame_twin = twin if isinstance(twin, FrameTwin) else None

    @property
    def frames(self) -> int:
        return self.frame_twin.frames if self.frame_twin else 0

    @property
    def stray_bits(self) -> str:
        return self.frame_twin.stray_bits if self.frame_twin else ""

    @property
    def fits(self) -> bool:
        return not self.listener.faults and (self.frames > 0 or not self.frame_twin)

    @property
    def only_wakes(self) -> bool:
        listener = self.listener
        return isinstance(listener, Listener) and listener.twin.wakes >= self._edge_count // 2

    def distance(self) -> tuple[int, ...]:
        """For sorting: the less, the better it explains the capture."""
        return -self.frames, -len(self.stray_bits), -self.edges_heard, self.listener.faults

    def _note(self, time_ns: int, event: Event) -> None:
        if isinstance(event, Level):
            self.level_count += 1
            if self.level_count <= LEVELS_KEPT:
                self.levels.append(event.level)


def likely(chips: Iterable[Chip], capture: Capture) -> list[Suspect]:
    """The chips of the kind that the capture shows, the nearest first. Not all of them fit."""
    suspects = [Suspect(chip, capture) for chip in chips if not isinstance(chip, TwoPinChip)]
    meters = {each: each.listener for each in suspects if isinstance(each.listener, DutyListener)}
    by_pulses = [each for each in suspects if not isinstance(each.chip, SteadyChip)]
    _play(capture, [*meters, *by_pulses])
    if not any(meter.has_pulses for meter in meters.values()) and not capture.has_duties:
        switches = [each for each in suspects if each.chip.protocol == SwitchedPanel.protocol]
        _play(capture, switches)
        return switches
    framed = [each for each in by_pulses if each.frames]
    # Timing alone suits many chips. An address does not come by chance, and nor does steady PWM.
    kinds = (
        [each for each in framed if isinstance(each.chip, OneWireChip) and each.chip.frame.address],
        [each for each, meter in meters.items() if capture.has_duties or meter.is_pwm],
        [each for each in by_pulses if each.stray_bits and not any(each.fits for each in framed)],
        # A quick chip can take each slow pulse for a shutdown, which explains nothing.
        [each for each in by_pulses if each.fits and not each.only_wakes],
        by_pulses,
    )
    return sorted(next(filter(None, kinds)), key=Suspect.distance)


def _play(capture: Capture, suspects: list[Suspect]) -> None:
    values = capture.values()
    while batch := list(islice(values, BATCH_EDGES)):
        for each in suspects:
            each.listener.hear(batch)
            each.edges_heard += len(batch)
        suspects = [each for each in suspects if each.frames or not each.listener.faults]
    for each in suspects:
        each.listener.finish()
