"""The twin for a configured chip, built in or described by the user."""

from collections.abc import Callable, Collection

from wirelight.backends.chips import CHIPS
from wirelight.backends.currents import Currents
from wirelight.backends.protocols.banked import BankedChip
from wirelight.backends.protocols.chip import DESCRIBED, Chip
from wirelight.backends.protocols.counter import CounterChip
from wirelight.backends.protocols.latched import LatchedChip, LatchedTiming
from wirelight.backends.protocols.one_wire import OneWireChip
from wirelight.backends.protocols.steady import TwoPinChip
from wirelight.backends.simulator.counting import (
    BankedTwin,
    CounterSheet,
    CounterTwin,
    LatchedSheet,
    LatchedTwin,
)
from wirelight.backends.simulator.framed import FrameSheet, FrameTwin
from wirelight.backends.simulator.sheets import make_twin
from wirelight.backends.simulator.steady import PanelTwin, Yb1313Twin
from wirelight.backends.simulator.twin import Twin
from wirelight.backends.waveform import ns
from wirelight.backends.wiring import Wiring


def twin_for(wiring: Wiring) -> Twin:
    return twin_of(wiring.part, wiring.pins)


def twin_of(part: Chip, pins: Collection[str]) -> Twin:
    if part.source != DESCRIBED:
        resistor_given = part.currents != CHIPS[part.name].currents or part.further_currents
        resistors = [each.at_ohms for each in (part.currents, *part.further_currents)]
        return make_twin(part.name, pins, *resistors if resistor_given else ())
    # A chip from the user's file has no other datasheet than that description.
    if isinstance(part, CounterChip):
        return CounterTwin(_counter_sheet(part))
    if isinstance(part, LatchedChip):
        return LatchedTwin(_latched_sheet(part.sequence, part.timing, part.currents))
    if isinstance(part, BankedChip):
        ring = tuple(range(part.currents.levels, -1, -1))
        return BankedTwin(
            {
                pin: _latched_sheet(ring, part.timing, part.currents_of(bank))
                for bank, pin in enumerate(sorted(pins))
            }
        )
    if isinstance(part, OneWireChip):
        return FrameTwin(_frame_sheet(part))
    if isinstance(part, TwoPinChip):
        return Yb1313Twin(pins, part.currents.at_ohms)
    return PanelTwin(pins)


def _microamps(currents: Currents) -> Callable[[int], float | None]:
    return lambda level: currents.reported_microamps(level) if currents.known else None


def _counter_sheet(part: CounterChip) -> CounterSheet:
    timing = part.timing
    return CounterSheet(
        sequence=part.sequence,
        wraps=part.wraps,
        low_ns=(ns(timing.low_min_us), ns(timing.low_max_us)),
        high_min_ns=ns(timing.high_min_us),
        period_min_ns=ns(timing.period_min_us),
        wake_ns=ns(timing.wake_us),
        off_ns=ns(timing.off_us),
        microamps=_microamps(part.currents),
    )


def _latched_sheet(
    sequence: tuple[int, ...], timing: LatchedTiming, currents: Currents
) -> LatchedSheet:
    return LatchedSheet(
        sequence=sequence,
        low_ns=(ns(timing.low_min_us), ns(timing.low_max_us)),
        high_ns=(ns(timing.high_min_us), ns(timing.high_max_us)),
        settle_ns=ns(timing.settle_us),
        off_ns=ns(timing.off_us),
        microamps=_microamps(currents),
    )


def _frame_sheet(part: OneWireChip) -> FrameSheet:
    timing, frame, top = part.timing, part.frame, part.currents.levels

    def decode(bits: str) -> tuple[int, bool] | None:
        value = int(bits[::-1] if frame.lsb_first else bits, 2)
        if value & ~(top | frame.acknowledge_mask) != frame.address:
            return None
        return value & top, bool(value & frame.acknowledge_mask)

    return FrameSheet(
        word_bits=frame.word_bits,
        words=frame.bits // frame.word_bits,
        decode=decode,
        microamps=_microamps(part.currents),
        top_code=top,
        entry_high_ns=ns(timing.entry_high_us),
        entry_low_ns=ns(timing.entry_low_us),
        entry_window_ns=ns(timing.entry_window_us),
        # short_max_us is how wirelight paces its own frames, and no limit of the chip's.
        short_ns=(ns(timing.short_min_us), ns(timing.long_max_us / 2)),
        long_max_ns=ns(timing.long_max_us),
        bit_min_ns=0,
        start_ns=ns(timing.start_us),
        end_ns=ns(timing.end_us),
        settle_ns=ns(timing.settle_us),
        acknowledge_ns=ns(timing.acknowledge_us),
        awake_low_max_ns=ns(timing.awake_low_max_us),
        off_ns=ns(timing.off_us),
        restart_ns=ns(timing.restart_us),
        after_wake=lambda code: None,
        safe_code=part.lowest_level if part.lowest_level > 1 else 0,
    )
