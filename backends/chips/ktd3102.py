"""KTD3102, from Samsung's ktd3102_bl.c and ktd_bl.c: a KTD253 with a second enable pin."""

from dataclasses import replace

from wirelight.backends.chips.ktd253 import KTD253

KTD3102 = replace(
    KTD253,
    name="ktd3102",
    order_suffix="",
    has_pwm_pin=True,
    timing=replace(
        KTD253.timing,
        low_min_us=1,  # The shorter of the two drivers' pulses
        high_min_us=1,
        wake_us=500,  # The longer of their waits
    ),
)
