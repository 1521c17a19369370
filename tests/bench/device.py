"""What a write to `brightness` costs, beside the kernel's own driver for the same chip."""

import time
from statistics import median

from support import bridge, pinlab, service
from support.levels import random_changes
from support.programs import backlight, run


def median_us(folder, pause_s):
    times_ns = []
    with open(folder / "brightness", "wb", buffering=0) as file:
        for level in random_changes(200, 32):
            text = b"%d" % level
            if pause_s:
                time.sleep(pause_s)
            began_ns = time.monotonic_ns()
            file.write(text)
            times_ns.append(time.monotonic_ns() - began_ns)
    return median(times_ns) / 1000


def write(lab, pins):
    bridge.install()
    service.CONFIG.write_text(backlight("ktd253", en="BL0"))
    service.systemctl("start")
    # In a row, udev's work on each write's uevent shares the CPU with the next.
    for manner, pause_s in (("one at a time", 0.05), ("in a row", 0)):
        run("udevadm", "settle")
        ours_us = median_us(bridge.PANEL, pause_s)
        run("udevadm", "settle")
        kernel_us = median_us(pinlab.KERNEL_BACKLIGHT, pause_s)
        ratio = ours_us / kernel_us
        ours, peer = f"{ours_us:.0f} µs, {ratio:.1f} ×", f"Kernel driver {kernel_us:.0f} µs"
        yield f"A write to the device, {manner}, median", ours, peer, "8 ×", ratio <= 8
    service.systemctl("stop")
    bridge.remove()  # The other figures are those of a daemon without it.


FIGURES = {"write": write}
