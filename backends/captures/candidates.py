"""Which chip does a capture drive? Play it to them all, and rank those that make sense of it."""

import math
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby, islice, pairwise
from typing import NamedTuple

from wirelight.backends.captures.capture import Capture
from wirelight.backends.captures.decoder import BLINK_NS, Decoder, Level, PulseDecoder
from wirelight.backends.captures.duty import DutyDecoder, TwoPinDecoder
from wirelight.backends.captures.source import Change
from wirelight.backends.chips.panels import PWM
from wirelight.backends.protocols.banked import BankedChip
from wirelight.backends.protocols.chip import DESCRIBED, Chip
from wirelight.backends.protocols.easyscale import EasyScaleChip
from wirelight.backends.protocols.static import PWM_LEVELS, PwmPanel, StaticChip, TwoPinChip

# An excerpt has so many changes from the start, and then stretches of two batches, up to a limit.
START_CHANGES = 4096
BATCH_CHANGES = 128
EXCERPT_MAX_CHANGES = 32_768
# A chip that blinks so often is not what the signal is for.
BLINKS_MAX = 2
# Nor is one that it sends round all its levels so often without a pause.
LAPS_MAX = 4
# After so many faults, a chip is not even the nearest, and is played no more.
FAULTS_MAX = 100


def two_pins(chip: Chip) -> tuple[str, ...]:
    """The pins that two channels stand for, if the chip has two that set its level."""
    is_pair = isinstance(chip, TwoPinChip | BankedChip) and len(chip.pin_names) > 1
    return chip.pin_names[:2] if is_pair else ()


def decoder_for(chip: Chip, capture: Capture) -> Decoder:
    if isinstance(chip, TwoPinChip):
        if len(capture.channels) == 2:
            return TwoPinDecoder(chip, capture)
        return DutyDecoder(PWM_LEVELS, chip.pwm.max_hertz, capture)
    if isinstance(chip, PwmPanel):
        return DutyDecoder(chip.currents.levels, chip.pwm.max_hertz, capture)
    return PulseDecoder(chip, capture)


class Excerpt:
    """The part of a capture that every chip is tried on. Of a short capture, that is all.

    A long one repeats itself, and it is mostly a width that rules a chip out. So after the start,
    a stretch is kept only if it has a low or a high that is unlike those before it.
    """

    def __init__(self, capture: Capture, invert: bool) -> None:
        self.capture = capture
        self.is_whole = True
        # For each value and each power of two, the shortest and the longest width so far.
        self._ranges_ns: dict[tuple[float | None, int], tuple[int, int]] = {}
        streams = [capture.changes(number, invert) for number in range(len(capture.channels))]
        if len(streams) == 1:
            self._streams = [self._shortened(streams[0])]
        else:
            self._streams = self._beginnings(streams)

    def streams(self, invert: bool) -> list[Iterator[Change]]:
        return [
            ((ns, n, 1 - value if invert and value is not None else value) for ns, n, value in each)
            for each in self._streams
        ]

    def _shortened(self, changes: Iterator[Change]) -> list[Change]:
        kept = list(islice(changes, START_CHANGES))
        self._has_new_width(kept)
        before, skipping = kept[-1:], False
        while batch := list(islice(changes, BATCH_CHANGES)):
            if self._has_new_width(before[-1:] + batch) and len(kept) < EXCERPT_MAX_CHANGES:
                # The batch before leads in. It starts at a high, since a low could be a shutdown.
                kept += (before[not before[0][2] :] if skipping else []) + batch
                skipping = False
            elif not skipping:
                kept.append((batch[0][0], 0, None))
                skipping, self.is_whole = True, False
            before = batch
        return kept

    def _beginnings(self, streams: list[Iterator[Change]]) -> list[list[Change]]:
        """Two channels only make sense together, so both end where the busier one is cut."""
        kept = [list(islice(each, EXCERPT_MAX_CHANGES)) for each in streams]
        ends_ns = [each[-1][0] for each in kept if len(each) == EXCERPT_MAX_CHANGES]
        if not ends_ns:
            return kept
        self.is_whole, end_ns = False, min(ends_ns)
        return [
            [*(change for change in each if change[0] < end_ns), (end_ns, number, None)]
            for number, each in enumerate(kept)
        ]

    def _has_new_width(self, changes: list[Change]) -> bool:
        found = False
        for value, width_ns in {(one[2], then[0] - one[0]) for one, then in pairwise(changes)}:
            key = value, width_ns.bit_length()
            least_ns, most_ns = self._ranges_ns.get(key, (width_ns + 1, width_ns - 1))
            if not least_ns <= width_ns <= most_ns:
                self._ranges_ns[key] = min(least_ns, width_ns), max(most_ns, width_ns)
                found = True
        return found


class Candidate:
    """One chip, and what it makes of an excerpt."""

    def __init__(self, chip: Chip, excerpt: Excerpt, invert: bool = False) -> None:
        self.chip, self._has_duties = chip, excerpt.capture.has_duties
        self.decoder = decoder = decoder_for(chip, excerpt.capture)
        events = decoder.decode(excerpt.streams(invert))
        self.levels: list[int] = []
        self._times_ns: list[int] = []
        for time_ns, event in events:
            if isinstance(event, Level):
                self.levels.append(event.level)
                self._times_ns.append(time_ns)
            elif decoder.faults > FAULTS_MAX and not self.frames:
                break

    @property
    def frames(self) -> int:
        return self.decoder.frames if isinstance(self.decoder, PulseDecoder) else 0

    @property
    def is_addressed(self) -> bool:
        """The signal has a frame with this chip's address, which does not come by chance."""
        return self.frames > 0 and _has_address(self.chip)

    @property
    def meant_levels(self) -> list[int]:
        """The levels without the resets, which some drivers put before every frame."""
        if not self.frames:
            return self.levels
        lasting = [
            level for number, level in enumerate(self.levels) if level or not self._is_brief(number)
        ]
        return [level for level, _ in groupby(lasting)]

    def _is_brief(self, number: int) -> bool:
        """The first and the last level may have lasted any time outside the capture."""
        times_ns = self._times_ns
        return 0 < number < len(times_ns) - 1 and times_ns[number + 1] - times_ns[number] < BLINK_NS

    @property
    def stray_bits(self) -> str:
        return self.decoder.stray_bits if isinstance(self.decoder, PulseDecoder) else ""

    @property
    def longest_burst(self) -> int:
        return self.decoder.longest_burst if isinstance(self.decoder, PulseDecoder) else 0

    @property
    def fits(self) -> bool:
        return not self.decoder.faults and self.is_likely

    @property
    def has_evidence(self) -> bool:
        """More than the timing speaks for the chip: a frame, a duty, or a change to a lit level."""
        if not isinstance(self.decoder, PulseDecoder) or isinstance(self.chip, StaticChip):
            return bool(self.levels)
        # Any long low reads as level 0, and to a latching chip any burst reads as some level.
        changes = (after not in (0, before) for before, after in pairwise(self.levels))
        return self.frames > 0 or any(changes)

    @property
    def is_likely(self) -> bool:
        """Faults apart, somebody would send this chip such a signal."""
        decoder = self.decoder
        if isinstance(decoder, TwoPinDecoder):
            return self._has_duties or all(pin.is_pwm or not pin.has_pulses for pin in decoder.pins)
        if not isinstance(decoder, PulseDecoder) or isinstance(self.chip, StaticChip):
            return True
        pulses = decoder.useful_pulses + decoder.wasted_pulses
        if decoder.blinks > max(BLINKS_MAX, pulses / 4) or decoder.wasted_pulses > pulses / 2:
            return False
        if isinstance(self.chip, EasyScaleChip):
            return self.frames > 0
        if decoder.longest_burst > max(LAPS_MAX * self.chip.currents.levels, pulses / 2):
            return False
        # Pulses that only wake a chip, or are mostly faults, say nothing for it.
        return pulses > decoder.wakes and decoder.faults <= max(1, pulses / 4)

    def doubt(self) -> tuple[float, ...]:
        """For sorting: the less, the more likely. Each item only counts if those before tie."""
        decoder, top = self.decoder, self.chip.currents.levels
        if not isinstance(decoder, PulseDecoder):
            return (math.inf,)
        lit = [level for level in self.levels if level]
        return (
            -self.frames,
            -len(self.stray_bits),
            not self.is_likely,
            decoder.faults,
            # No driver goes round all the levels to reach one.
            not self.frames and decoder.longest_burst > top + 1,
            decoder.blinks + decoder.wasted_pulses,
            self.chip.source != DESCRIBED,
            # A burst is sent to change the level, and mostly by a small step.
            -len(self.levels),
            sum(abs(after - before) for before, after in pairwise(lit)) / top,
        )


class Ranking(NamedTuple):
    """The chips that fit, the likeliest first, and the others that come into question."""

    fitting: list[Candidate]
    others: list[Candidate]

    @property
    def is_addressed(self) -> bool:
        return any(each.is_addressed for each in (*self.fitting, *self.others))


def identify(chips: Collection[Chip], excerpt: Excerpt) -> tuple[Ranking, bool]:
    """The ranking of the signal or of its inverse, and whether it is that of the inverse.

    An address decides, even in a frame with faults, since almost any signal fits some count.
    """
    upright = _rank(chips, excerpt, invert=False)
    if upright.is_addressed:
        return upright, False
    rivals = [chip for chip in chips if _has_address(chip) or not upright.fitting]
    inverted = _rank(rivals, excerpt, invert=True)
    if inverted.is_addressed or (inverted.fitting and not upright.fitting):
        return inverted, True
    return upright, False


def _rank(chips: Iterable[Chip], excerpt: Excerpt, invert: bool) -> Ranking:
    capture = excerpt.capture
    if len(capture.channels) == 2:
        tried = [Candidate(chip, excerpt, invert) for chip in chips if two_pins(chip)]
        return _split(tried)
    tried = [Candidate(chip, excerpt, invert) for chip in chips if not isinstance(chip, TwoPinChip)]
    pulsed = [each for each in tried if not isinstance(each.chip, StaticChip)]
    meters = [each for each in tried if isinstance(each.decoder, DutyDecoder)]
    switches = [each for each in tried if each not in pulsed and each not in meters]
    meter = Candidate(PWM, excerpt, invert).decoder
    assert isinstance(meter, DutyDecoder)
    if capture.has_duties:
        return _split(meters)
    # Timing alone suits many chips. An address does not come by chance, and nor does lasting PWM.
    framed = [each for each in pulsed if each.frames]
    if addressed := [each for each in pulsed if each.is_addressed]:
        return _split(addressed)
    fitting, others = _split(pulsed)
    if meter.is_pwm:
        # Less than one lap of a chip's levels may as well be its burst, or the steps of a fade.
        periods = meter.longest_run.periods
        counting = [each for each in fitting if not each.frames]
        rivals = [each for each in counting if periods <= each.chip.currents.levels]
        bursts = [each for each in rivals if periods <= each.longest_burst]
        fitting, others = _split(meters)
        return Ranking(list(dict.fromkeys(bursts + fitting + rivals)), others)
    if any(each.stray_bits for each in pulsed) and not any(each in framed for each in fitting):
        return Ranking([], [each for each in others if each.stray_bits])
    if not meter.has_pulses:  # Or none but glitches, which a quick chip could have counted.
        fitting = switches + fitting if meter.glitches <= meter.edges else fitting + switches
    return Ranking(fitting, others)


def _split(candidates: list[Candidate]) -> Ranking:
    ranked = sorted(candidates, key=Candidate.doubt)
    return Ranking(
        [each for each in ranked if each.fits], [each for each in ranked if not each.fits]
    )


def _has_address(chip: Chip) -> bool:
    return isinstance(chip, EasyScaleChip) and bool(chip.frame.address)
