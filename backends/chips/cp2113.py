"""CP2113, from its datasheet: a 9-bit code in a 24-bit frame, or PWM."""

from wirelight.backends.currents import Currents, evenly
from wirelight.backends.protocols.easyscale import EasyScaleChip, EasyScaleTiming, Frame, PwmMode
from wirelight.backends.protocols.static import PwmRange

SET_OHMS = 63_400  # The standard value for the 20 mA at which the datasheet is written.
FULL_MICROAMPS = 1.229 / SET_OHMS * 1030 * 1e6  # Equation 1

CP2113 = EasyScaleChip(
    name="cp2113",
    source="datasheet",
    order_suffix="cs9(-a1)?",
    currents=Currents(evenly(511, FULL_MICROAMPS), at_ohms=SET_OHMS),
    frame=Frame(address=0x8F0000, bits=24, word_bits=24, lsb_first=True, acknowledge_mask=1 << 10),
    zero_is_dark=True,
    timing=EasyScaleTiming(
        entry_high_us=100,  # tes_delay
        entry_low_us=260,  # tes_det
        entry_window_us=1000,  # tes_win
        short_min_us=2,  # tH_LB, tL_HB
        short_max_us=30,  # The chip allows 180, but a frame would then take 9 ms.
        long_max_us=360,  # tL_LB, tH_HB, tEOS
        start_us=2,  # tstart
        end_us=2,  # tEOS
        settle_us=2,  # The next frame's tstart
        acknowledge_us=512,  # tACKN
        off_us=2500,  # tEN_SD
    ),
    pwm=PwmMode(
        PwmRange(min_hertz=10_000, max_hertz=100_000, default_hertz=20_000),
        min_duty=0.01,  # "100:1"
        off_us=20_000,  # tPWM_SD
    ),
)
