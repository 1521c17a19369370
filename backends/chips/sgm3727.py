"""SGM3727, from Spreadtrum's sgm3727_bl.c: 32 levels, counted down."""

from wirelight.backends.currents import evenly, shape_only
from wirelight.backends.protocols.pulse_count import PulseCountChip, PulseCountTiming, down_from

SGM3727 = PulseCountChip(
    name="sgm3727",
    source="driver",
    currents=shape_only(evenly(32)),
    sequence=down_from(32),
    # The driver states no limits. These are its widths, and the KTD253's longest low.
    timing=PulseCountTiming(
        low_min_us=10, low_max_us=100, high_min_us=10, wake_us=100, off_us=4000
    ),
)
