"""TPS61158 and AL3050, from TI's tps611xx_bl.c and SHPI's al3050.c: a slower TPS61161."""

from dataclasses import replace

from wirelight.backends.chips.tps61161 import TPS61161

TPS61158 = replace(
    TPS61161,
    name="tps61158",
    source="driver",
    frame=TPS61161.frame._replace(address=0x5800),
    pwm_on_en=None,  # No source gives its rates.
    timing=replace(
        TPS61161.timing,
        entry_high_us=100,
        entry_low_us=450,
        entry_rest_us=3500,  # Samsung's tps61158_bl.c waits for the end of the chip's window.
        short_min_us=5,
        start_us=4.5,
        end_us=4.5,
        settle_us=4.5,
        acknowledge_us=900,
        off_us=5000,  # The drivers wait 4 or 5 ms.
    ),
)
AL3050 = replace(TPS61158, name="al3050", order_suffix="fdc(-7)?")
