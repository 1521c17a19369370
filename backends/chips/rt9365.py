"""RT9365, from the NumWorks calculator's backlight.cpp: 16 levels, counted down."""

from wirelight.backends.currents import evenly, shape_only
from wirelight.backends.protocols.pulse_count import PulseCountChip, PulseCountTiming, down_from

RT9365 = PulseCountChip(
    name="rt9365",
    source="driver",
    order_suffix="[gp]qw",
    currents=shape_only(evenly(16)),
    sequence=down_from(16),
    # The driver's pulses are 20 µs low and 20 µs high; it states no limits.
    timing=PulseCountTiming(
        low_min_us=0.5, low_max_us=500, high_min_us=20, wake_us=50, off_us=3000
    ),
)
