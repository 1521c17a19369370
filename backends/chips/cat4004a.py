"""CAT3648 and CAT4004A, from datasheets MD-5031 and CAT4002A/D: 31 levels and dark, in a ring."""

from dataclasses import replace

from wirelight.backends.chips.cat4004 import CAT4004
from wirelight.backends.currents import Currents, evenly
from wirelight.backends.protocols.pulse_count import down_from

CAT3648 = replace(
    CAT4004,
    name="cat3648",
    order_suffix="hv3(-g?t2)?",
    # 125 × 0.6 V over a resistor that only the user knows.
    currents=Currents(evenly(31, 125 * 0.6 * 1e6), at_ohms=1, known=False),
    sequence=(*down_from(31), 0),
)
CAT4004A = replace(
    CAT3648,
    name="cat4004a",
    order_suffix="hu2(-g?t3b?)?",
    timing=replace(CAT3648.timing, off_us=6000),  # Twice its "3 ms typical"
)
