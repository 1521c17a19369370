"""AAT3194, from Spreadtrum's lcd_backlight.c: 32 levels, counted up as an LN2113's are."""

from dataclasses import replace

from wirelight.backends.chips.ln2113 import LN2113, MICROAMPS
from wirelight.backends.currents import shape_only

AAT3194 = replace(
    LN2113,
    name="aat3194",
    source="driver",
    order_suffix="",
    currents=shape_only(MICROAMPS),
    # The driver's pulses are as quick as its CPU, so their limits are the LN2113's.
    timing=replace(LN2113.timing, off_us=2000),
)
