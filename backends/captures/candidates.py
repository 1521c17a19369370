"""Which chip does a capture drive? Play it to them all, and see who makes sense of it."""

from collections.abc import Iterable
from itertools import islice

from wirelight.backends.captures.capture import Capture
from wirelight.backends.captures.decoder import Decoder, Event, Level, Report
from wirelight.backends.captures.duty import DutyDecoder
from wirelight.backends.protocols.chip import Chip
from wirelight.backends.protocols.easyscale import EasyScaleChip
from wirelight.backends.protocols.static import (
    PWM_LEVELS,
    PwmPanel,
    StaticChip,
    SwitchedPanel,
    TwoPinChip,
)
from wirelight.backends.simulator.described import model_of
from wirelight.backends.simulator.easyscale import EasyScaleModel

LEVELS_KEPT = 12
BATCH_EDGES = 2048


def decoder_for(chip: Chip, capture: Capture, report: Report) -> Decoder | DutyDecoder:
    if isinstance(chip, PwmPanel | TwoPinChip):
        levels = PWM_LEVELS if isinstance(chip, TwoPinChip) else chip.currents.levels
        return DutyDecoder(levels, 10**9 // chip.pwm.max_hertz, capture, report)
    pin = chip.pin_names[0]
    return Decoder(model_of(chip, [pin]), pin, capture, report)


class Candidate:
    def __init__(self, chip: Chip, capture: Capture) -> None:
        self.chip = chip
        self.decoder = decoder_for(chip, capture, self._note)
        # The first few that it read, and how many there were.
        self.levels: list[int] = []
        self.level_count = 0
        self.edges_heard = 0
        self._edge_count = capture.edge_count
        model = getattr(self.decoder, "model", None)
        self.frame_model = model if isinstance(model, EasyScaleModel) else None

    @property
    def frames(self) -> int:
        return self.frame_model.frames if self.frame_model else 0

    @property
    def stray_bits(self) -> str:
        return self.frame_model.stray_bits if self.frame_model else ""

    @property
    def fits(self) -> bool:
        return not self.decoder.faults and (self.frames > 0 or not self.frame_model)

    @property
    def only_wakes(self) -> bool:
        decoder = self.decoder
        return isinstance(decoder, Decoder) and decoder.model.wakes >= self._edge_count // 2

    def distance(self) -> tuple[int, ...]:
        """For sorting: the less, the better it explains the capture."""
        return -self.frames, -len(self.stray_bits), -self.edges_heard, self.decoder.faults

    def _note(self, time_ns: int, event: Event) -> None:
        if isinstance(event, Level):
            self.level_count += 1
            if self.level_count <= LEVELS_KEPT:
                self.levels.append(event.level)


def likely(chips: Iterable[Chip], capture: Capture) -> list[Candidate]:
    """The chips of the kind that the capture shows, the nearest first. Not all of them fit."""
    candidates = [Candidate(chip, capture) for chip in chips if not isinstance(chip, TwoPinChip)]
    meters = {each: each.decoder for each in candidates if isinstance(each.decoder, DutyDecoder)}
    by_pulses = [each for each in candidates if not isinstance(each.chip, StaticChip)]
    _play(capture, [*meters, *by_pulses])
    if not any(meter.has_pulses for meter in meters.values()) and not capture.has_duties:
        switches = [each for each in candidates if each.chip.protocol == SwitchedPanel.protocol]
        _play(capture, switches)
        return switches
    framed = [each for each in by_pulses if each.frames]
    # Timing alone suits many chips. An address does not come by chance, and nor does steady PWM.
    kinds = (
        [
            each
            for each in framed
            if isinstance(each.chip, EasyScaleChip) and each.chip.frame.address
        ],
        [each for each, meter in meters.items() if capture.has_duties or meter.is_pwm],
        [each for each in by_pulses if each.stray_bits and not any(each.fits for each in framed)],
        # A quick chip can take each slow pulse for a shutdown, which explains nothing.
        [each for each in by_pulses if each.fits and not each.only_wakes],
        by_pulses,
    )
    return sorted(next(filter(None, kinds)), key=Candidate.distance)


def _play(capture: Capture, candidates: list[Candidate]) -> None:
    values = capture.values()
    while batch := list(islice(values, BATCH_EDGES)):
        for each in candidates:
            each.decoder.hear(batch)
            each.edges_heard += len(batch)
        candidates = [each for each in candidates if each.frames or not each.decoder.faults]
    for each in candidates:
        each.decoder.finish()
