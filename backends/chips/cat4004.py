"""CAT4004, from datasheet MD-5024: 6 levels that halve. The CAT4004A is another chip."""

from wirelight.backends.currents import Currents, halving
from wirelight.backends.protocols.pulse_count import PulseCountChip, PulseCountTiming, down_from

CAT4004 = PulseCountChip(
    name="cat4004",
    source="datasheet",
    order_suffix="vp2(-g?t3)?",
    pin_aliases={"en/dim": "en"},
    # 132 × 0.6 V over a resistor that only the user knows.
    currents=Currents(halving(6, 132 * 0.6 * 1e6), at_ohms=1, known=False),
    sequence=down_from(6),
    timing=PulseCountTiming(
        low_min_us=0.2,  # TLO
        low_max_us=100,  # TLO
        high_min_us=0.2,  # THI
        wake_us=10,  # TSETUP
        off_us=1500,  # TPWRDWN
    ),
)
