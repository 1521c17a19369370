"""The board's module devicelab.c: backlights with faults, a LED, supplies, heat and motion."""

import os
import random
import time
from contextlib import contextmanager
from pathlib import Path

from support import service
from support.programs import run, wait_for
from support.waiting import after, poll_each_second
from wirelight import WirelightError
from wirelight.dbus.client import Client

PARAMETERS = Path("/sys/module/devicelab/parameters")
LOGIND_MANAGER = "org.freedesktop.login1.Manager"
TYPES = {"raw": 1, "platform": 2, "firmware": 3}
# The daemon goes by the median of three polls of a thermal zone, so a change shows in this time.
HEAT_S = 10.5


@contextmanager
def loaded():
    run("systemctl", "mask", "systemd-backlight@.service")
    run("modprobe", "--remove", "ktd253-backlight")
    run("insmod", "/job/.board-devicelab.ko")
    run("udevadm", "settle")
    try:
        yield
    finally:
        put(cpu_zone_hangs=0, battery_hangs=0)
        service.systemctl("stop", check=False)
        run("rmmod", "devicelab")


def put(**values):
    for name, value in values.items():
        (PARAMETERS / name).write_text(f"{value}\n")


class Panel:
    """A backlight. Its items are its files in sysfs; `level` is what the panel really shows."""

    def __init__(self, name, kind="raw", top=255, brightness=128, bl_power=0, **faults):
        self.name, self._folder = name, Path("/sys/class/backlight", name)
        put(add=f"{name} {TYPES[kind]} {top} {min(brightness, top)} {bl_power}")
        for key, value in faults.items():
            self[f"lab/{key}"] = value
        run("udevadm", "settle")

    def __getitem__(self, name):
        return int((self._folder / name).read_text())

    def __setitem__(self, name, value):
        (self._folder / name).write_text(f"{value}\n")

    @property
    def level(self):
        return self["lab/level"]

    def remove(self):
        put(remove=self.name)


def has_delay_lock():
    return "wirelight" in run("systemd-inhibit", "--list").stdout


def prepare_to_suspend():
    """The next suspend will only freeze every process, and wake again at once."""
    Path("/etc/systemd/sleep.conf").write_text("[Sleep]\nSuspendState=freeze\n")
    Path("/sys/power/pm_test").write_text("freezer")
    # The kernel spins through this delay, which QEMU emulates very slowly.
    Path("/sys/module/suspend/parameters/pm_test_delay").write_text("0")
    wait_for(has_delay_lock, "the delay lock")


def suspend():
    """Through logind, and back at once."""
    prepare_to_suspend()
    count = Path("/sys/power/suspend_stats/success")
    before = count.read_text()
    run("systemctl", "suspend")
    poll_each_second(lambda: count.read_text() != before, "the suspend")
    # The daemon gave its lock up for the suspend, and takes a new one as it resumes.
    poll_each_second(has_delay_lock, "the resume")


def suspend_and_time_the_light(chip, **changes):
    """Returns the ms from logind's PrepareForSleep(false) to the chip's last edge.

    `changes` are written to the module's files while the machine sleeps.
    """
    prepare_to_suspend()
    writes = (f"echo {value} >{PARAMETERS / name}" for name, value in changes.items())
    with Client(service.SYSTEM_BUS) as client, in_each_suspend(*writes):
        client.subscribe(f"type='signal',interface='{LOGIND_MANAGER}',member='PrepareForSleep'")
        run("systemctl", "suspend")
        # At real-time priority this process hears the signal before the daemon can act on it.
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        try:
            while client.receive().body != [False]:
                pass
            resumed_ns = time.monotonic_ns()
        finally:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    # Looking sooner would take the one CPU from the daemon.
    assert after(1, chip.level) != 0, "it is still dark a second after the resume"
    return (chip.edges[-1][0] - resumed_ns) / 1e6


def change_a_failing_panel(light, panel, changes, suspends):
    """Returns how many wrong levels were reported as success, and how many were refused."""
    panel["lab/fail_every"], panel["lab/forget_every"] = 10, 2
    wrong = refused = 0
    # Few levels, so that many changes ask for what sysfs shows already.
    for number, level in enumerate(random.Random(1).choices([0, 1, 30, 200], k=changes), 1):
        try:
            light.set(level)
            wrong += panel.level != level
        except WirelightError:
            refused += 1
        if number % (changes // suspends) == 0:
            suspend()
            wrong += light["InSync"] and panel.level != light["ActualBrightness"]
    return wrong, refused


@contextmanager
def in_each_suspend(*commands):
    """Runs the shell commands once the kernel has woken, before logind tells of the resume."""
    hook = Path("/usr/lib/systemd/system-sleep/lab")
    hook.parent.mkdir(exist_ok=True)
    hook.write_text(f"#!/bin/sh\n{' && '.join(['test $1 = post', *commands])}\n")
    hook.chmod(0o755)
    try:
        yield
    finally:
        hook.unlink()


@contextmanager
def firmware_resets_in_a_suspend(panel):
    """Yields a file that exists once it has."""
    folder = f"/sys/class/backlight/{panel.name}"
    steps = f"echo 255 >{folder}/lab/level", f"echo >{folder}/lab/announce", "touch /run/reset"
    with in_each_suspend(*steps):
        yield Path("/run/reset")
