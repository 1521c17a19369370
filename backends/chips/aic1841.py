"""AIC1841 and AIC1842, from their datasheet: 32 levels of 0.625 mA."""

from dataclasses import replace

from wirelight.backends.currents import Currents, evenly
from wirelight.backends.protocols.pulse_count import PulseCountChip, PulseCountTiming, up_to

AIC1841 = PulseCountChip(
    name="aic1841",
    source="datasheet",
    order_suffix="[gp]h[a-z](tr)?",
    pin_aliases={"en/set": "en"},
    currents=Currents(evenly(32, 20_000)),
    sequence=up_to(32),
    wraps=True,  # The sentence that would say so is cut off.
    timing=PulseCountTiming(
        low_min_us=0.3,
        low_max_us=75,
        high_min_us=0.05,
        period_min_us=1,
        wake_us=1500,  # Edges are lost during soft start: typically 400 µs, with no maximum.
        off_us=500,
    ),
)
AIC1842 = replace(AIC1841, name="aic1842")
