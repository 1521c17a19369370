"""--decode: say what a chip would make of a logic analyser's capture, or which chips could."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from wirelight import ConfigError, RequestError
from wirelight.backends.captures.capture import Capture, opened
from wirelight.backends.captures.listener import Event, Level, Listener, Pulses
from wirelight.backends.captures.suspects import Suspect, likely, listener_for
from wirelight.backends.chips import CHIPS
from wirelight.backends.protocols.chip import Chip
from wirelight.backends.simulator.twin import LONG_NS
from wirelight.daemon.config.chips import find_chip, read_own_chips, unknown_chip
from wirelight.daemon.config.table import Table
from wirelight.daemon.config.text import read_toml
from wirelight.daemon.system.log import WARNING, log

COUNT_UNKNOWN = "A counter's level is unknown until the next shutdown, so capture one."
# By protocol: what can be known of a chip that was lit when the capture began.
WHEN_LIT = {
    "counter": COUNT_UNKNOWN,
    "banked counter": COUNT_UNKNOWN,
    "latched burst": "Each whole burst sets a level of its own.",
    "one-wire frame": "Each whole frame sets a level of its own, if the chip had its entry.",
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

    listener = listener_for(chip, capture, report)
    if isinstance(listener, Listener) and capture.has_duties:
        raise RequestError(f"{capture.channel} holds duty cycles, not edges; use --chip pwm")
    listener.hear(capture.values())
    listener.finish()
    if isinstance(listener, Listener):
        for note in (*_start_notes(listener, chip), *_sample_notes(listener, capture)):
            print(note)
        if listener.level is None:
            print("The level at the end is unknown.")
    found = _count(listener.faults, "fault") if listener.faults else "no fault seen"
    print(f"{chip.name}: {found}")
    return not listener.faults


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


def _start_notes(listener: Listener, chip: Chip) -> Iterator[str]:
    if listener.began_lit and chip.protocol in WHEN_LIT:
        yield "The chip may have been lit when the capture began. Widths are judged all the same."
        yield WHEN_LIT[chip.protocol]
    if listener.presumed_off:
        yield "The first low is too short to prove that the chip was off. The levels assume it."


def _sample_notes(listener: Listener, capture: Capture) -> Iterator[str]:
    shortest_ns = listener.twin.pulse_min_ns
    if listener.doubts and 2 * capture.sample_ns > listener.doubted_limit_ns:
        yield (
            f"The samples are too coarse to judge {_count(listener.doubts, 'width')}, and pulses "
            "may be missing, so the levels may be wrong. Capture again at a higher rate."
        )
        return
    if listener.doubts:
        yield f"Too near a limit to judge at this sample rate: {_count(listener.doubts, 'width')}."
    if not capture.is_trace and (capture.sample_ns or LONG_NS) > shortest_ns > 0:
        yield (
            f"The chip takes pulses as short as {_us(shortest_ns)}, and one that falls between "
            "two samples would not show."
        )


def _identify(capture: Capture, chips: Mapping[str, Chip]) -> bool:
    suspects = likely(chips.values(), capture)
    fitting = [each for each in suspects if each.fits]
    if not fitting:
        print("No chip fits.", _nearest(suspects))
        return False
    print("These chips fit, and would go through these levels:")
    for levels, alike in groupby(sorted(fitting, key=_levels), _levels):
        print(f"  {', '.join(each.chip.name for each in alike)}: {levels}")
    notes: dict[str, None] = {}
    for each in fitting:
        if isinstance(each.listener, Listener):
            notes |= dict.fromkeys(_start_notes(each.listener, each.chip))
        elif each.listener.period_ns:
            notes[f"The PWM runs at {1e9 / each.listener.period_ns:.0f} Hz."] = None
    listeners = [each.listener for each in fitting if isinstance(each.listener, Listener)]
    if listeners:
        strictest = min(listeners, key=lambda listener: listener.doubted_limit_ns)
        notes |= dict.fromkeys(_sample_notes(strictest, capture))
    for note in notes:
        print(note)
    return True


def _levels(suspect: Suspect) -> str:
    more = suspect.level_count - len(suspect.levels)
    return (" ".join(map(str, suspect.levels)) or "unknown") + f" and {more:,} more" * (more > 0)


def _nearest(suspects: list[Suspect]) -> str:
    suspect, name = suspects[0], suspects[0].chip.name
    if suspect.frames:
        names = ", ".join(each.chip.name for each in suspects if each.frames == suspect.frames)
        return f"But its frames are for these: {names}. `--chip {name}` shows the faults."
    if suspect.stray_bits:
        return (
            f"It has frames like those of the {name}, but for another address: "
            f"{suspect.stray_bits}, in the order sent. To describe it, {OWN_CHIP}."
        )
    return (
        f"The nearest is the {name}, and `--chip {name}` shows the faults. To describe another, "
        f"{OWN_CHIP}."
    )


def _us(nanoseconds: float) -> str:
    return f"{nanoseconds / 1000:.3f}".rstrip("0").rstrip(".") + " µs"


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
