"""--decode: say what a chip would make of a logic analyser's capture, or which chips could."""

import sys
import time
from collections.abc import Iterator, Mapping, Sequence

from wirelight import RequestError
from wirelight.backends.captures.candidates import (
    Candidate,
    Excerpt,
    decoder_for,
    identify,
    two_pins,
)
from wirelight.backends.captures.capture import Capture
from wirelight.backends.captures.decoder import Decoder, Event, Level, PulseDecoder, Pulses
from wirelight.backends.captures.duty import DutyDecoder, TwoPinDecoder
from wirelight.backends.chips import CHIPS
from wirelight.backends.chips.panels import PWM
from wirelight.backends.protocols.chip import Chip
from wirelight.backends.protocols.easyscale import EasyScaleChip
from wirelight.backends.protocols.static import PwmRange, StaticChip, TwoPinChip
from wirelight.backends.simulator.model import LONG_NS
from wirelight.daemon.config.chips import find_chip, unknown_chip
from wirelight.daemon.tools.list_chips import configured_chips

COUNT_UNKNOWN = "A pulse-counting chip's level is unknown until the next shutdown, so capture one."
# By protocol: what can be known of a chip that was lit when the capture began.
WHEN_LIT = {
    "pulse count": COUNT_UNKNOWN,
    "banked count": COUNT_UNKNOWN,
    "latched burst": "Each whole burst sets a level of its own.",
    "EasyScale": "Each whole frame sets a level of its own, if the chip was in EasyScale mode.",
}
ONLY_TIMING = (
    "Cannot tell, since only the timing fits these chips, as that of many other signals would. "
    "Start with the screen off, then capture it coming on and going through a few levels."
)
ADDRESSED_WITH_FAULTS = (
    "No chip fits without a fault, but the frames carry the address of these chips, and are meant "
    "to set these levels. `--chip NAME` shows the faults."
)
MAY_BE_A_CLOCK = (
    "Other signals, such as a clock or data, can fit a chip that counts pulses too. To tell, "
    "capture again and leave the brightness alone: the chip's pin should then be still."
)
MAY_BE_ANY_LINE = (
    "Other signals, such as a fan's PWM or a reset line, can fit too. To tell, check that these "
    "levels follow the brightness that you set."
)
OWN_CHIP = 'see "Your own chip" in the manual'
# A chip's row in the output lists this many of its levels, and only counts the rest.
LEVELS_SHOWN = 12
# The line that shows the progress is renewed this often.
PROGRESS_S = 0.5


class Console:
    """Prints in any locale, and shows on a terminal how much of a long capture has been read."""

    def __init__(self) -> None:
        self.task = "Reading"
        self._is_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._due_s = time.monotonic() + PROGRESS_S
        self._shown = ""

    def say(self, *lines: str) -> None:
        self.clear()
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        for line in lines:
            if not line.isascii() and not _can_encode("µ", encoding):
                line = line.replace("µ", "u")
            print(line.encode(encoding, "replace").decode(encoding))

    def progress(self, share: float) -> None:
        if self._is_terminal and time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + PROGRESS_S
            self.clear()
            self._shown = f"{self.task}: {share:.0%}"
            print(self._shown, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._shown:
            print(f"\r{' ' * len(self._shown)}\r", end="", file=sys.stderr, flush=True)
            self._shown = ""


def _can_encode(character: str, encoding: str) -> bool:
    return character.encode(encoding, "ignore") != b""


def decode(
    path: str,
    chip_name: str | None,
    channels: Sequence[str] | None,
    config_path: str | None,
    invert: bool = False,
) -> bool:
    """Returns whether the capture keeps to the named chip's datasheet, or else to any chip's."""
    own_chips = configured_chips(config_path)
    chip = None if chip_name is None else find_chip(chip_name, own_chips)
    if chip_name is not None and chip is None:
        raise RequestError(unknown_chip(chip_name, own_chips))
    wanted = channels or []
    pins = two_pins(chip) if chip else ()
    channels_max = 1 if chip and not pins else 2
    if len(wanted) > channels_max:
        raise RequestError("--channel may be given once, or twice for a chip with two control pins")
    console = Console()
    try:
        capture = Capture(path, wanted, pins, console.progress)
        # Channels that are named after the chip's pins may have been given in the other order.
        if [each.name.lower() for each in reversed(capture.channels)] == list(pins):
            capture.channels.reverse()
        console.say(*_heading(capture))
        console.task = "Decoding"
        if chip:
            return _judge(console, capture, chip, invert)
        return _identify(console, Excerpt(capture, invert), {**CHIPS, **own_chips}, invert)
    finally:
        console.clear()


def _heading(capture: Capture) -> Iterator[str]:
    names = " and ".join(each.name for each in capture.channels)
    names = names if names.isprintable() else repr(names)
    heading = f"{names}: {_count(capture.edge_count, 'edge')}"
    yield f"{heading}, a sample every {_us(capture.sample_ns)}" if capture.sample_ns else heading
    if capture.assumption:
        yield capture.assumption
    if gaps := sum(each.gaps for each in capture.channels):
        yield f"The data has {_count(gaps, 'gap')}. After a gap, decoding starts anew."


def _judge(console: Console, capture: Capture, chip: Chip, invert: bool) -> bool:
    """Prints each level and fault that one chip would see, and returns whether it saw no fault."""
    if isinstance(chip, EasyScaleChip) and chip.pwm_on_en and _is_pwm(capture, chip, invert):
        return _judge_pwm(console, capture, chip.name, chip.pwm_on_en, invert)
    decoder = decoder_for(chip, capture)
    if isinstance(decoder, PulseDecoder) and capture.has_duties:
        raise RequestError("the capture holds duty cycles, not edges; use --chip pwm")
    has_level = _print_events(console, decoder, capture, invert)
    console.say(*_start_remarks(decoder, chip), *_signal_remarks(decoder, capture))
    if len(capture.channels) < len(two_pins(chip)):
        assumed = "the two are tied" if isinstance(chip, TwoPinChip) else "it stays low"
        console.say(
            f"The chip's other pin is not seen, and these levels assume that {assumed}. "
            "To read both, give --channel twice."
        )
    wires = decoder.wires if isinstance(decoder, PulseDecoder) else []
    if not has_level or any(wire.level is None for wire in wires):
        console.say("The level at the end is unknown.")
    if isinstance(decoder, PulseDecoder):
        # A signal that fits badly may have been captured ahead of an inverting transistor.
        fits_badly = decoder.faults or decoder.wasted_pulses > decoder.useful_pulses
        if fits_badly and not isinstance(chip, StaticChip):
            excerpt = Excerpt(capture, not invert)
            inverted = Candidate(chip, excerpt)
            if inverted.fits and inverted.frames >= decoder.frames:
                levels = _levels_in_words(inverted, excerpt)
                console.say(f"{chip.name}: fits only inverted, with the levels {levels}")
                console.say(_invert_advice(invert))
                return False
    return _print_verdict(console, chip.name, decoder.faults)


def _is_pwm(capture: Capture, chip: Chip, invert: bool) -> bool:
    """Whether the capture is PWM, for a chip that takes either PWM or frames on one pin."""
    if capture.has_duties:
        return True
    excerpt = Excerpt(capture, invert)
    meter = Candidate(PWM, excerpt).decoder
    return isinstance(meter, DutyDecoder) and meter.is_pwm and not Candidate(chip, excerpt).frames


def _judge_pwm(
    console: Console, capture: Capture, name: str, rates: PwmRange, invert: bool
) -> bool:
    console.say("This is PWM, so each level is a duty cycle in thousandths.")
    decoder = DutyDecoder(PWM.currents.levels, rates.max_hertz, capture)
    _print_events(console, decoder, capture, invert)
    console.say(*_signal_remarks(decoder, capture))
    faults = decoder.faults
    if decoder.longest_run.period_ns - capture.slack_ns > 1e9 / rates.min_hertz:
        faults += 1
        console.say(f"fault: PWM under {rates.min_hertz} Hz can pass for the detection sequence")
    return _print_verdict(console, name, faults)


def _print_events(console: Console, decoder: Decoder, capture: Capture, invert: bool) -> bool:
    """Prints each event that the decoder finds, and returns whether one of them was a level."""
    streams = [capture.changes(number, invert) for number in range(len(capture.channels))]
    has_level = False
    for time_ns, event in decoder.decode(streams):
        has_level |= isinstance(event, Level)
        console.say(f"{time_ns / 1e9:12.9f} s  {_describe(event)}")
    return has_level


def _print_verdict(console: Console, name: str, faults: int) -> bool:
    console.say(f"{name}: {_count(faults, 'fault') if faults else 'no fault seen'}")
    return not faults


def _identify(console: Console, excerpt: Excerpt, chips: Mapping[str, Chip], invert: bool) -> bool:
    """Prints the chips that the capture may be meant for, and returns whether one surely fits."""
    ranking, is_inverted = identify(chips.values(), excerpt)
    fitting, others = ranking
    # These chips are printed, each with the levels that it would go through.
    named = fitting
    surely_fits = False
    if not fitting and ranking.is_addressed:
        named = [each for each in others if each.frames == others[0].frames]
        console.say(ADDRESSED_WITH_FAULTS)
        if is_inverted:
            console.say(f"The frames show only if it is inverted. {_invert_advice(invert)}")
    elif not fitting:
        console.say(f"No chip fits. {_advice_from_the_nearest(others) if others else ''}")
    elif not any(each.has_evidence for each in fitting):
        console.say(ONLY_TIMING)
        if is_inverted:
            console.say(f"Even that fits only inverted. {_invert_advice(invert)}")
    elif is_inverted:
        console.say(f"No chip fits, but these would if it were inverted. {_invert_advice(invert)}")
    else:
        console.say("These chips fit, the likeliest first, and would go through these levels:")
        surely_fits = True
    # --decode prints one row for all the chips that would go through the same levels.
    rows: dict[str, list[str]] = {}
    for each in named:
        faults = f", with {_count(each.decoder.faults, 'fault')}" if each.decoder.faults else ""
        rows.setdefault(_levels_in_words(each, excerpt) + faults, []).append(each.chip.name)
    console.say(*(f"  {', '.join(sorted(names))}: {levels}" for levels, names in rows.items()))
    remarks = []
    if surely_fits and not fitting[0].frames:
        remarks.append(
            MAY_BE_ANY_LINE if isinstance(fitting[0].chip, StaticChip) else MAY_BE_A_CLOCK
        )
    remarks += [text for each in named for text in _start_remarks(each.decoder, each.chip)]
    if likely := named or [each for each in others if each.is_likely]:
        remarks += _signal_remarks(likely[0].decoder, excerpt.capture)
    if not excerpt.is_whole:
        remarks.append("The capture is long, so only parts were tried. --chip judges all of it.")
    console.say(*dict.fromkeys(remarks))
    return surely_fits


def _describe(event: Event) -> str:
    if isinstance(event, Level):
        return f"level {event.level} {event.remark}".rstrip()
    if isinstance(event, Pulses):
        return f"{_count(event.rising_edges, 'pulse')}, to an unknown level"
    what, width_ns, least_ns, most_ns = event
    if width_ns is None:
        return f"fault: {what}"
    window = f"{least_ns / 1000:g} to {_us(most_ns)}" if least_ns else f"at most {_us(most_ns)}"
    if most_ns == LONG_NS:
        window = f"at least {_us(least_ns)}"
    return f"fault: {what} of {_us(width_ns)}, and the window is {window}"


def _start_remarks(decoder: Decoder, chip: Chip) -> Iterator[str]:
    """What had to be assumed of the chip's state at the start of the capture."""
    if not isinstance(decoder, PulseDecoder):
        return
    if decoder.began_lit and chip.protocol in WHEN_LIT:
        yield "The chip may have been lit when the capture began. Widths are judged all the same."
        yield WHEN_LIT[chip.protocol]
    if decoder.presumed_off:
        yield "The first low is too short to prove that the chip was off. The levels assume it."


def _signal_remarks(decoder: Decoder, capture: Capture) -> Iterator[str]:
    """Remarks on what makes the decoding less sure, such as glitches or a low sample rate."""
    if decoder.glitches:
        yield (
            f"Left out: {_count(decoder.glitches, 'glitch', 'glitches')} of a sample or "
            f"two, the first at {decoder.first_glitch_ns / 1e9:.9f} s. Shorten the probe's ground "
            "lead; a glitch that is really on the line may be counted by the chip."
        )
    if isinstance(decoder, DutyDecoder) and decoder.longest_run.periods > 1:
        yield f"The PWM runs at {decoder.longest_run.frequency}."
    for pin in decoder.pins if isinstance(decoder, TwoPinDecoder) else (decoder,):
        if isinstance(pin, DutyDecoder) and pin.unread_ns is not None:
            yield (
                f"The pulses from {pin.unread_ns / 1e9:.9f} s are too few or too uneven for PWM, "
                "so their level is unknown."
            )
    if not isinstance(decoder, PulseDecoder):
        return
    shortest_ns = decoder.model.pulse_min_ns
    if decoder.doubts and 2 * capture.sample_ns > decoder.doubted_limit_ns:
        yield (
            f"The samples are too coarse to judge {_count(decoder.doubts, 'width')}, and pulses "
            "may be missing, so the levels may be wrong. Capture again at a higher rate."
        )
        return
    if decoder.doubts:
        yield f"Too near a limit to judge at this sample rate: {_count(decoder.doubts, 'width')}."
    sample_ns = capture.sample_ns or LONG_NS  # An unknown sample rate counts as a very low one.
    if not capture.idle_ns and 0 < shortest_ns < sample_ns:
        yield (
            f"The chip takes pulses as short as {_us(shortest_ns)}, and one that falls between "
            "two samples would not show."
        )


def _invert_advice(invert: bool) -> str:
    if invert:
        return "Leave out --invert."
    return "If the probe is ahead of an inverting transistor, add --invert."


def _levels_in_words(candidate: Candidate, excerpt: Excerpt) -> str:
    levels = candidate.meant_levels
    shown = " ".join(map(str, levels[:LEVELS_SHOWN])) or "unknown"
    if (more := len(levels) - LEVELS_SHOWN) <= 0:
        return shown
    return f"{shown} and {more:,} more" if excerpt.is_whole else f"{shown} and more"


def _advice_from_the_nearest(candidates: list[Candidate]) -> str:
    """Advice for a capture that no chip fits, drawn from the chip that comes closest."""
    candidate, name = candidates[0], candidates[0].chip.name
    if candidate.frames:
        names = sorted(each.chip.name for each in candidates if each.frames == candidate.frames)
        return f"But its frames are for: {', '.join(names)}. `--chip {name}` shows the faults."
    if candidate.stray_bits:
        return (
            f"It has frames like those of the {name}, but for another address: "
            f"{candidate.stray_bits}, in the order sent. To describe it, {OWN_CHIP}."
        )
    if candidate.decoder.faults and candidate.is_likely:
        return (
            f"The nearest is the {name}, and `--chip {name}` shows the faults. "
            f"To describe another, {OWN_CHIP}."
        )
    return (
        "None is likely, since the signal is not regular PWM and sets no chip to a lasting level. "
        f"Check that the probe is on the control pin. To describe another chip, {OWN_CHIP}."
    )


def _us(nanoseconds: float) -> str:
    return f"{nanoseconds / 1000:.3f}".rstrip("0").rstrip(".") + " µs"


def _count(number: int, thing: str, things: str = "") -> str:
    return f"1 {thing}" if number == 1 else f"{number:,} {things or thing + 's'}"
