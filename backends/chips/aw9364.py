"""AW9364E and AW9364, from PebbleOS's aw9364e.c and Rockchip's aw9364_bl.c: 16 levels, down."""

from dataclasses import replace

from wirelight.backends.currents import Currents, evenly
from wirelight.backends.protocols.pulse_count import PulseCountChip, PulseCountTiming, down_from

AW9364E = PulseCountChip(
    name="aw9364e",
    source="driver",
    order_suffix="[dq]nr",
    currents=Currents(evenly(16, 20_000)),
    sequence=down_from(16),
    wraps=False,
    timing=PulseCountTiming(
        low_min_us=0.5, low_max_us=500, high_min_us=0.5, wake_us=20, off_us=2500
    ),
)
# The plain part wraps, but only an order number proves that it is not an E. A reset suits both.
AW9364 = replace(AW9364E, name="aw9364", order_suffix="")
PLAIN_AW9364 = replace(AW9364E, name="aw9364", wraps=True)
