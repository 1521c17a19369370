"""AAT3151 and AAT3151B, from their datasheets: 15 levels about 1 dB apart, by a latched burst."""

from wirelight.backends.currents import Currents
from wirelight.backends.protocols.latched import LatchedChip, LatchedTiming
from wirelight.backends.protocols.pulse_count import down_from

# Table 1 on the default scale of 20 mA, from data 15 to data 1.
MICROAMPS = (
    *(4100, 4400, 5100, 5700, 6300, 7000, 7900, 8900),
    *(10200, 11100, 12700, 14300, 15900, 17800, 20000),
)

AAT3151 = LatchedChip(
    name="aat3151",
    source="datasheet",
    order_suffix="b?(i[a-z]{2}(-t1)?)?",
    pin_aliases={"en/set": "en"},
    currents=Currents(MICROAMPS),
    sequence=(*down_from(15), 0),  # More edges than these select a register.
    timing=LatchedTiming(
        low_min_us=0.3,  # TLO
        low_max_us=75,  # TLO
        high_min_us=0.7,  # Keeps the edges to the interface's 1 MHz.
        high_max_us=75,  # As the low, and far from TLAT.
        settle_us=500,  # TLAT
        off_us=500,  # TOFF
    ),
)
