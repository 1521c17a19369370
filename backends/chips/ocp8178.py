"""OCP8178, from ClockworkPi's ocp8178_bl.c: the TPS61161's frame, at that driver's pace."""

from dataclasses import replace

from wirelight.backends.chips.tps61161 import FEEDBACK_MILLIVOLTS, TPS61161
from wirelight.backends.currents import shape_only

OCP8178 = replace(
    TPS61161,
    name="ocp8178",
    source="driver",
    order_suffix="",
    currents=shape_only(FEEDBACK_MILLIVOLTS),
    frame=TPS61161.frame._replace(acknowledge_mask=0),
    timing=replace(
        TPS61161.timing,
        entry_high_us=200,
        entry_low_us=500,
        short_min_us=10,
        start_us=10,
        end_us=10,
        settle_us=10,
    ),
)
