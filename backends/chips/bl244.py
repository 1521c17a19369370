"""BL244, from its datasheet: two banks, each a 3-bit down counter."""

from wirelight.backends.currents import Currents, halving
from wirelight.backends.protocols.banked import BankedChip
from wirelight.backends.protocols.latched import LatchedTiming

BL244 = BankedChip(
    name="bl244",
    source="datasheet",
    banks=("enb1", "enb2"),
    # Table 1. The formula beside it would give 20.6 mA.
    currents=Currents(halving(7, 24_000), at_ohms=8500),
    timing=LatchedTiming(
        low_min_us=0.02,  # Tpw
        low_max_us=0.2,
        high_min_us=0.02,
        high_max_us=0.2,
        settle_us=10,  # Ts
        off_us=20,  # "longer than 10 µs", with no maximum
    ),
)
