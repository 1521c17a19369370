"""YB1313, from its datasheet: two enable pins select a third, two thirds or all of the current."""

from wirelight.backends.currents import Currents
from wirelight.backends.protocols.static import PwmRange, TwoPinChip

SET_OHMS = 10_000
CURRENT_RATIO = 320
SET_MILLIVOLTS = (200, 400, 620)  # Table 4: EN1, EN2, both

YB1313 = TwoPinChip(
    name="yb1313",
    source="datasheet",
    order_suffix="qf33",
    currents=Currents(
        tuple(CURRENT_RATIO * millivolts * 1000 / SET_OHMS for millivolts in SET_MILLIVOLTS),
        at_ohms=SET_OHMS,
    ),
    pwm=PwmRange(min_hertz=1, max_hertz=5000, default_hertz=1000),
)
