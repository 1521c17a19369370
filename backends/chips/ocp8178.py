"""OCP8178, from ClockworkPi's ocp8178_bl.c: the TPS61161's frame, at that driver's pace.

A later driver cites the datasheet for the TPS61161's shorter times. The chip model has those, but
we keep to the pace that is known to work in products.
"""

from dataclasses import dataclass, replace

from wirelight.backends.chips.tps61161 import FEEDBACK_MILLIVOLTS, TPS61161
from wirelight.backends.currents import shape_only
from wirelight.backends.protocols.easyscale import EasyScaleTiming


@dataclass(frozen=True, kw_only=True)
class Ocp8178Timing(EasyScaleTiming):
    # As a default it stays out of the handover's fingerprint. So a chip that an earlier release
    # woke without this wait is not reset by an upgrade.
    entry_rest_us: float = 1000


OCP8178 = replace(
    TPS61161,
    name="ocp8178",
    source="driver",
    order_suffix="",
    currents=shape_only(FEEDBACK_MILLIVOLTS),
    frame=TPS61161.frame._replace(acknowledge_mask=0),
    pwm_on_en=None,  # No source gives its rates.
    timing=Ocp8178Timing(
        entry_high_us=200,
        entry_low_us=500,
        entry_window_us=1000,
        short_min_us=10,
        short_max_us=30,
        long_max_us=360,
        start_us=10,
        end_us=10,
        settle_us=10,
        off_us=3000,
    ),
)
