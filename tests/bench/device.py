"""What a write to `brightness` costs, beside the kernel's own driver for the same chip."""

import time
from statistics import median

from support import bridge, pinlab, service
from support.levels import random_changes
from support.programs import backlight, run

MOUNT = "/run/wirelight/backlight"
# The second has no device, so that its files are measured alone.
CONFIG = backlight("ktd253", en="BL0") + backlight("ktd253", "files", "device = false", en="BL1")
UDEV = ("systemd-udevd-kernel.socket", "systemd-udevd-control.socket", "systemd-udevd.service")


def median_us(folder, pause_s):
    """Each is an open, a write and a close, as `echo` and the tools make."""
    time.sleep(3)  # Whatever the last series left to do.
    times_ns = []
    for level in random_changes(100, 32):
        if pause_s:
            time.sleep(pause_s)
        began_ns = time.monotonic_ns()
        with open(f"{folder}/brightness", "w") as file:
            file.write(str(level))
        times_ns.append(time.monotonic_ns() - began_ns)
    return median(times_ns) / 1000


def row(manner, pause_s):
    folders = (bridge.PANEL, pinlab.KERNEL_BACKLIGHT, f"{MOUNT}/files")
    ours_us, kernel_us, files_us = (median_us(folder, pause_s) for folder in folders)
    ratio = ours_us / kernel_us
    peers = f"Kernel driver {kernel_us:.0f} µs; our files {files_us / kernel_us:.1f} ×"
    ours = f"{ours_us:.0f} µs, {ratio:.1f} ×"
    return f"A write to the device, {manner}", ours, peers, "8 ×", ratio <= 8


def write(lab, pins):
    bridge.install()
    service.CONFIG.write_text(f'mount = "{MOUNT}"\n{CONFIG}')
    service.systemctl("start")
    # The class sends a uevent for each write, and udev's work on it shares the one CPU.
    yield row("one at a time", pause_s=0.02)
    yield row("in a row", pause_s=0)
    run("systemctl", "stop", *UDEV)
    yield row("one at a time, without udev", pause_s=0.02)
    yield row("in a row, without udev", pause_s=0)
    run("systemctl", "start", *UDEV)
    service.systemctl("stop")
    bridge.remove()  # The other measurements are those of a daemon without it.


MEASUREMENTS = {"write": write}
