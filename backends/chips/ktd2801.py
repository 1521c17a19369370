"""KTD2801, from Linux's ktd2801-backlight.c and leds-expresswire.c: 8 bits and no address."""

from wirelight.backends.currents import evenly, shape_only
from wirelight.backends.protocols.easyscale import EasyScaleChip, EasyScaleTiming, Frame

KTD2801 = EasyScaleChip(
    name="ktd2801",
    source="driver",
    order_suffix="e[a-z]{2}(-tr)?",
    pin_aliases={"ctrl": "en"},
    currents=shape_only(evenly(255)),
    frame=Frame(address=0, bits=8, word_bits=8),
    # The driver states no maximums. Ours stay near its 5 and 15 µs, and far from its 350 µs end.
    timing=EasyScaleTiming(
        entry_high_us=150,
        entry_low_us=270,
        entry_window_us=1000,
        short_min_us=5,
        short_max_us=15,
        long_max_us=100,
        start_us=5,
        end_us=10,
        settle_us=350,
        off_us=2600,
    ),
)
