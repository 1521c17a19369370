"""LT3593, from Linear's design article and Linux's leds-lt3593.c: 32 levels, latched."""

from wirelight.backends.currents import Currents, evenly
from wirelight.backends.protocols.latched import LatchedChip, LatchedTiming
from wirelight.backends.protocols.pulse_count import down_from

LT3593 = LatchedChip(
    name="lt3593",
    source="driver",
    order_suffix="e(dc|s6)(#(trm?)?(pbf)?)?",
    pin_aliases={"ctrl": "en"},
    currents=Currents(evenly(32, 20_000)),
    sequence=down_from(32),  # The article: N edges give 20 mA less (N - 1) × 625 µA.
    # The chip's 128 µs timeout is nominal, so pulses stay well under it and the hold well over.
    timing=LatchedTiming(
        low_min_us=1, low_max_us=50, high_min_us=1, high_max_us=50, settle_us=250, off_us=1000
    ),
)
