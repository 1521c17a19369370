"""The twin for a configured chip, built in or described by the user."""

from wirelight.backends.chips import CHIPS
from wirelight.backends.protocols.counter import CounterChip
from wirelight.backends.simulator.counting import CounterSheet, CounterTwin
from wirelight.backends.simulator.sheets import make_twin
from wirelight.backends.simulator.twin import Twin
from wirelight.backends.waveform import ns
from wirelight.backends.wiring import Wiring


def twin_for(wiring: Wiring) -> Twin:
    part = wiring.part
    if part.name in CHIPS:
        resistor_given = part.currents != CHIPS[part.name].currents
        return make_twin(part.name, wiring.pins, part.currents.at_ohms if resistor_given else None)
    # A chip from the user's file has no other datasheet than that description.
    assert isinstance(part, CounterChip)
    levels, step, timing = part.currents.levels, 1 if part.counts_up else -1, part.timing
    sheet = CounterSheet(
        sequence=[(part.first - 1 + edges * step) % levels + 1 for edges in range(levels)],
        wraps=part.wraps,
        low_ns=(ns(timing.low_min_us), ns(timing.low_max_us)),
        high_min_ns=ns(timing.high_min_us),
        period_min_ns=ns(timing.period_min_us),
        wake_ns=ns(timing.wake_us),
        off_ns=ns(timing.off_us),
        microamps=lambda level: part.currents.reported_microamps(level) or None,
    )
    return CounterTwin(sheet)
