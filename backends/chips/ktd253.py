"""KTD253 and KTD259, from Linux's ktd253-backlight.c and Samsung's ktd_bl.c: 32 levels, down."""

from dataclasses import replace

from wirelight.backends.currents import evenly, shape_only
from wirelight.backends.protocols.pulse_count import PulseCountChip, PulseCountTiming, down_from

KTD253 = PulseCountChip(
    name="ktd253",
    source="driver",
    order_suffix="e[a-z]{2}(-tr)?",
    pin_aliases={"ctrl": "en"},
    currents=shape_only(evenly(32)),
    sequence=down_from(32),
    timing=PulseCountTiming(
        low_min_us=0.2,
        low_max_us=100,
        high_min_us=0.2,
        wake_us=55,  # Samsung's start-up time. Linux's driver does not wait.
        off_us=3000,
    ),
)
KTD259 = replace(KTD253, name="ktd259")
KTD259B = replace(KTD253, name="ktd259b")
