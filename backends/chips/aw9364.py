"""AW9364, from PebbleOS's aw9364e.c: 16 levels of 1.25 mA, counted down."""

from wirelight.backends.currents import Currents, evenly
from wirelight.backends.protocols.counter import CounterChip, CounterTiming

AW9364 = CounterChip(
    name="aw9364",
    source="driver",
    order_suffix="e",
    currents=Currents(evenly(16, 20_000)),
    first=16,
    counts_up=False,
    wraps=False,  # Drivers disagree, and a reset is right either way.
    timing=CounterTiming(low_min_us=0.5, low_max_us=500, high_min_us=0.5, wake_us=20, off_us=2500),
)
