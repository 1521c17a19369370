"""TPS61160, TPS61161 and TPS61165, from TI's datasheet and driver: an address byte, then a code.

Going up from code 0 can destroy a TPS61165, and the code survives a shutdown. So these chips
go dark by a shutdown alone, and are never sent 0.
"""

from dataclasses import replace

from wirelight.backends.currents import Currents
from wirelight.backends.protocols.easyscale import EasyScaleChip, EasyScaleTiming, Frame
from wirelight.backends.protocols.static import PwmRange

FEEDBACK_MILLIVOLTS = (*range(5, 39, 3), *range(44, 105, 6), *range(116, 201, 12))

TPS61161 = EasyScaleChip(
    name="tps61161",
    source="datasheet and driver",
    order_suffix="drv[rt]?",
    pin_aliases={"ctrl": "en"},
    # The current is the feedback voltage over a resistor that only the user knows.
    currents=Currents(tuple(mv * 1000 for mv in FEEDBACK_MILLIVOLTS), at_ohms=1, known=False),
    frame=Frame(address=0x7200, bits=16, word_bits=8, acknowledge_mask=0x80),
    pwm_on_en=PwmRange(min_hertz=5000, max_hertz=100_000, default_hertz=20_000),  # SLVS791C
    timing=EasyScaleTiming(
        entry_high_us=120,
        entry_low_us=280,
        entry_window_us=1000,
        short_min_us=3,
        short_max_us=30,
        long_max_us=360,
        start_us=4,
        end_us=4,
        settle_us=4,
        acknowledge_us=512,
        off_us=3000,
    ),
)
TPS61160 = replace(TPS61161, name="tps61160")
TPS61165 = replace(
    TPS61161,
    name="tps61165",
    order_suffix="d[rb]v[rt]?",
    lowest_level=3,  # SLVS790E, 9.3, ties damage to a start under 10 mV. Code 2 is 8 mV.
)
