"""TPS61163 and TPS61163A, from TI's datasheet and driver: the CP2113 with a long restart."""

from dataclasses import replace

from wirelight.backends.chips.cp2113 import CP2113

TPS61163 = replace(
    CP2113,
    name="tps61163",
    source="datasheet and driver",
    order_suffix="yff[rt]?",
    timing=replace(CP2113.timing, restart_us=100_000),  # Lets the IFB pins discharge.
)
TPS61163A = replace(TPS61163, name="tps61163a")
