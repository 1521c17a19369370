"""The chip model for a configured chip, built in or described by the user."""

from collections.abc import Callable, Collection

from wirelight.backends.chips import CHIPS
from wirelight.backends.currents import Currents
from wirelight.backends.protocols.banked import BankedChip
from wirelight.backends.protocols.chip import DESCRIBED, Chip
from wirelight.backends.protocols.easyscale import EasyScaleChip
from wirelight.backends.protocols.latched import LatchedChip, LatchedTiming
from wirelight.backends.protocols.pulse_count import PulseCountChip
from wirelight.backends.protocols.static import TwoPinChip
from wirelight.backends.simulator.counting import (
    BankedModel,
    LatchedModel,
    LatchedParameters,
    PulseCountModel,
    PulseCountParameters,
)
from wirelight.backends.simulator.easyscale import EasyScaleModel, EasyScaleParameters
from wirelight.backends.simulator.model import ChipModel
from wirelight.backends.simulator.parameters import make_model
from wirelight.backends.simulator.static import PanelModel, Yb1313Model
from wirelight.backends.waveform import ns
from wirelight.backends.wiring import Wiring


def model_for(wiring: Wiring) -> ChipModel:
    return model_of(wiring.configured_chip, wiring.pins)


def model_of(chip: Chip, pins: Collection[str]) -> ChipModel:
    if chip.source != DESCRIBED:
        resistor_given = chip.currents != CHIPS[chip.name].currents or chip.further_currents
        resistors = [each.at_ohms for each in (chip.currents, *chip.further_currents)]
        return make_model(chip.name, pins, *resistors if resistor_given else ())
    # A chip from the user's file has no other datasheet than that description.
    if isinstance(chip, PulseCountChip):
        return PulseCountModel(_pulse_count_params(chip))
    if isinstance(chip, LatchedChip):
        return LatchedModel(_latched_params(chip.sequence, chip.timing, chip.currents))
    if isinstance(chip, BankedChip):
        ring = tuple(range(chip.currents.levels, -1, -1))
        return BankedModel(
            {
                pin: _latched_params(ring, chip.timing, chip.currents_of(bank))
                for bank, pin in enumerate(sorted(pins))
            }
        )
    if isinstance(chip, EasyScaleChip):
        return EasyScaleModel(_frame_params(chip))
    if isinstance(chip, TwoPinChip):
        return Yb1313Model(pins, chip.currents.at_ohms)
    return PanelModel(pins)


def _microamps(currents: Currents) -> Callable[[int], float | None]:
    return lambda level: currents.reported_microamps(level) if currents.known else None


def _pulse_count_params(chip: PulseCountChip) -> PulseCountParameters:
    timing = chip.timing
    return PulseCountParameters(
        sequence=chip.sequence,
        wraps=chip.wraps,
        low_ns=(ns(timing.low_min_us), ns(timing.low_max_us)),
        high_min_ns=ns(timing.high_min_us),
        period_min_ns=ns(timing.period_min_us),
        wake_ns=ns(timing.wake_us),
        off_ns=ns(timing.off_us),
        microamps=_microamps(chip.currents),
    )


def _latched_params(
    sequence: tuple[int, ...], timing: LatchedTiming, currents: Currents
) -> LatchedParameters:
    return LatchedParameters(
        sequence=sequence,
        low_ns=(ns(timing.low_min_us), ns(timing.low_max_us)),
        high_ns=(ns(timing.high_min_us), ns(timing.high_max_us)),
        settle_ns=ns(timing.settle_us),
        off_ns=ns(timing.off_us),
        microamps=_microamps(currents),
    )


def _frame_params(chip: EasyScaleChip) -> EasyScaleParameters:
    timing, frame, top = chip.timing, chip.frame, chip.currents.levels

    def decode(bits: str) -> tuple[int, bool] | None:
        value = int(bits[::-1] if frame.lsb_first else bits, 2)
        if value & ~(top | frame.acknowledge_mask) != frame.address:
            return None
        return value & top, bool(value & frame.acknowledge_mask)

    params = EasyScaleParameters(
        word_bits=frame.word_bits,
        words=frame.bits // frame.word_bits,
        decode=decode,
        microamps=_microamps(chip.currents),
        top_code=top,
        has_address=frame.address != 0,
        detect_delay_ns=ns(timing.entry_high_us),
        detect_low_ns=ns(timing.entry_low_us),
        detect_window_ns=ns(timing.entry_window_us),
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
        safe_code=chip.lowest_level if chip.lowest_level > 1 else 0,
    )
    if rates := chip.pwm_on_en:
        currents = chip.currents.microamps
        return params._replace(
            pwm_period_ns=range(10**9 // rates.max_hertz, 10**9 // rates.min_hertz + 1),
            duties=[each / currents[-1] for each in (0, *currents)],
        )
    return params
