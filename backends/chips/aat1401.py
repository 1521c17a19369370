"""AAT1401, from its datasheet's currents and Samsung's aat1401_bl.c: 32 levels, latched."""

from wirelight.backends.currents import Currents
from wirelight.backends.protocols.latched import LatchedChip, LatchedTiming
from wirelight.backends.protocols.pulse_count import down_from

# Table 2, from data 32 to data 1.
PERCENT = (
    *(2, 3, 6, 10, 13, 16, 19, 23, 26, 29, 32, 35, 39, 42, 45, 48),
    *(52, 55, 58, 61, 65, 68, 71, 74, 77, 81, 84, 87, 90, 94, 97, 100),
)
# The full current is 258 × 1.2 V over a resistor that only the user knows.
FULL_MICROAMPS_AT_ONE_OHM = 258 * 1.2 * 1e6

AAT1401 = LatchedChip(
    name="aat1401",
    source="datasheet and driver",
    pin_aliases={"en/set": "en"},
    currents=Currents(
        tuple(FULL_MICROAMPS_AT_ONE_OHM * each / 100 for each in PERCENT), at_ohms=1, known=False
    ),
    sequence=down_from(32),
    # The driver states no limits. These are its widths, and the AAT3151's longest pulses.
    timing=LatchedTiming(
        low_min_us=2, low_max_us=75, high_min_us=2, high_max_us=75, settle_us=500, off_us=3000
    ),
)
