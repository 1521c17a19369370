"""--decode: say what a chip would make of a logic analyser's capture, or which chips could."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from wirelight import ConfigError, RequestError
from wirelight.backends.captures.candidates import Candidate, decoder_for, likely
from wirelight.backends.captures.capture import Capture, opened
from wirelight.backends.captures.decoder import Decoder, Event, Level, Pulses
from wirelight.backends.chips import CHIPS
from wirelight.backends.protocols.chip import Chip
from wirelight.backends.simulator.model import LONG_NS
from wirelight.daemon.config.chips import find_chip, read_own_chips, unknown_chip
from wirelight.daemon.config.table import Table
from wirelight.daemon.config.text import read_toml
from wirelight.daemon.system.log import WARNING, log

COUNT_UNKNOWN = "A counter's level is unknown until the next shutdown, so capture one."
# By protocol: what can be known of a chip that was lit when the capture began.
WHEN_LIT = {
    "pulse count": COUNT_UNKNOWN,
    "banked count": COUNT_UNKNOWN,
    "latched burst": "Each whole burst sets a level of its own.",
    "EasyScale": "Each whole frame sets a level of its own, if the chip had its entry.",
}
OWN_CHIP = 'see "Your own chip" in the manual'


def decode(path: str, name: str | None, channel: str | None, config_path: str | None) -> bool:
    """Whether the capture keeps to the chip's datasheet or, without a name, to any chip's."""
    own_chips = _own_chips(config_path) if config_path else {}
    chip = None if name is None else find_chip(name, own_chips)
    if name is not None and chip is None:
        raise RequestError(unknown_chip(name, own_chips))
    with opened(path, channel) as capture:
        print(_heading(capture))
        return _judge(capture, chip) if chip else _identify(capture, {**CHIPS, **own_chips})


def _own_chips(path: str) -> Mapping[str, Chip]:
    try:
        return read_own_chips(Table(read_toml(path)).table("chip"))
    except ConfigError as error:  # The capture may be what its author needs to mend it.
        log(WARNING, f"{path}: {error}")
        return {}


def _heading(capture: Capture) -> str:
    heading = f"{capture.channel}: {_count(capture.edge_count, 'edge')}"
    return f"{heading}, a sample every {_us(capture.sample_ns)}" if capture.sample_ns else heading


def _judge(capture: Capture, chip: Chip) -> bool:
    def report(time_ns: int, event: Event) -> None:
        print(f"{time_ns / 1e9:12.9f} s  {_describe(event)}")

    decoder = decoder_for(chip, capture, report)
    if isinstance(decoder, Decoder) and capture.has_duties:
        raise RequestError(f"{capture.channel} holds duty cycles, not edges; use --chip pwm")
    decoder.hear(capture.values())
    decoder.finish()
    if isinstance(decoder, Decoder):
        for note in (*_start_notes(decoder, chip), *_sample_notes(decoder, capture)):
            print(note)
        if decoder.level is None:
            print("The level at the end is unknown.")
    found = _count(decoder.faults, "fault") if decoder.faults else "no fault seen"
    print(f"{chip.name}: {found}")
    return not decoder.faults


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


def _start_notes(decoder: Decoder, chip: Chip) -> Iterator[str]:
    if decoder.began_lit and chip.protocol in WHEN_LIT:
        yield "The chip may have been lit when the capture began. Widths are judged all the same."
        yield WHEN_LIT[chip.protocol]
    if decoder.presumed_off:
        yield "The first low is too short to prove that the chip was off. The levels assume it."


def _sample_notes(decoder: Decoder, capture: Capture) -> Iterator[str]:
    shortest_ns = decoder.model.pulse_min_ns
    if decoder.doubts and 2 * capture.sample_ns > decoder.doubted_limit_ns:
        yield (
            f"The samples are too coarse to judge {_count(decoder.doubts, 'width')}, and pulses "
            "may be missing, so the levels may be wrong. Capture again at a higher rate."
        )
        return
    if decoder.doubts:
        yield f"Too near a limit to judge at this sample rate: {_count(decoder.doubts, 'width')}."
    if not capture.is_trace and (capture.sample_ns or LONG_NS) > shortest_ns > 0:
        yield (
            f"The chip takes pulses as short as {_us(shortest_ns)}, and one that falls between "
            "two samples would not show."
        )


def _identify(capture: Capture, chips: Mapping[str, Chip]) -> bool:
    candidates = likely(chips.values(), capture)
    fitting = [each for each in candidates if each.fits]
    if not fitting:
        print("No chip fits.", _nearest(candidates))
        return False
    print("These chips fit, and would go through these levels:")
    for levels, alike in groupby(sorted(fitting, key=_levels), _levels):
        print(f"  {', '.join(each.chip.name for each in alike)}: {levels}")
    notes: dict[str, None] = {}
    for each in fitting:
        if isinstance(each.decoder, Decoder):
            notes |= dict.fromkeys(_start_notes(each.decoder, each.chip))
        elif each.decoder.period_ns:
            notes[f"The PWM runs at {1e9 / each.decoder.period_ns:.0f} Hz."] = None
    decoders = [each.decoder for each in fitting if isinstance(each.decoder, Decoder)]
    if decoders:
        strictest = min(decoders, key=lambda decoder: decoder.doubted_limit_ns)
        notes |= dict.fromkeys(_sample_notes(strictest, capture))
    for note in notes:
        print(note)
    return True


def _levels(candidate: Candidate) -> str:
    more = candidate.level_count - len(candidate.levels)
    return (" ".join(map(str, candidate.levels)) or "unknown") + f" and {more:,} more" * (more > 0)


def _nearest(candidates: list[Candidate]) -> str:
    candidate, name = candidates[0], candidates[0].chip.name
    if candidate.frames:
        names = ", ".join(each.chip.name for each in candidates if each.frames == candidate.frames)
        return f"But its frames are for these: {names}. `--chip {name}` shows the faults."
    if candidate.stray_bits:
        return (
            f"It has frames like those of the {name}, but for another address: "
            f"{candidate.stray_bits}, in the order sent. To describe it, {OWN_CHIP}."
        )
    return (
        f"The nearest is the {name}, and `--chip {name}` shows the faults. To describe another, "
        f"{OWN_CHIP}."
    )


def _us(nanoseconds: float) -> str:
    return f"{nanoseconds / 1000:.3f}".rstrip("0").rstrip(".") + " µs"


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
