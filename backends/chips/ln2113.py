"""LN2113 and LN2114, from their datasheet: 32 levels, 1 dB apart."""

from dataclasses import replace

from wirelight.backends.currents import Currents
from wirelight.backends.protocols.pulse_count import PulseCountChip, PulseCountTiming, up_to

# The table of current levels. The prose gives 525 µA for level 1.
MICROAMPS = (
    *(549, 627, 706, 784, 863, 1020, 1098, 1255),
    *(1412, 1569, 1804, 1961, 2275, 2510, 2824, 3137),
    *(3529, 4000, 4471, 5020, 5647, 6353, 7059, 7922),
    *(8941, 10039, 11216, 12627, 14118, 15843, 17804, 20000),
)

LN2113 = PulseCountChip(
    name="ln2113",
    source="datasheet",
    order_suffix="-20-[46]",
    pin_aliases={"en/set": "en"},
    currents=Currents(MICROAMPS),
    sequence=up_to(32),
    timing=PulseCountTiming(
        low_min_us=0.3,  # tLO
        low_max_us=75,  # tLO
        high_min_us=0.05,  # tHI
        period_min_us=1,  # "up to 1MHz"
        off_us=500,  # tOFF, its maximum
    ),
)
LN2114 = replace(LN2113, name="ln2114")
