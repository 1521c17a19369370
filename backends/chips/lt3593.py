"""LT3593, from Linux's leds-lt3593.c: 32 levels of 625 µA, set by a latched burst."""

from wirelight.backends.currents import Currents, evenly
from wirelight.backends.protocols.latched import LatchedChip, LatchedTiming

LT3593 = LatchedChip(
    name="lt3593",
    source="driver",
    pin_aliases={"ctrl": "en"},
    currents=Currents(evenly(32, 20_000)),
    # The chip's 128 µs timeout is nominal, so pulses stay well under it and the rest well over.
    timing=LatchedTiming(
        low_min_us=1, low_max_us=50, high_min_us=1, high_max_us=50, settle_us=250, off_us=1000
    ),
)
