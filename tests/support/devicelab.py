"""The board's module devicelab.c: backlights with faults, a LED, supplies, heat and motion."""

import random
from contextlib import contextmanager
from pathlib import Path

from support import service
from support.programs import run, wait_for
from support.waiting import poll_each_second
from wirelight import WirelightError

PARAMETERS = Path("/sys/module/devicelab/parameters")
TYPES = {"raw": 1, "platform": 2, "firmware": 3}


@contextmanager
def loaded():
    run("systemctl", "mask", "systemd-backlight@.service")
    run("modprobe", "--remove", "ktd253-backlight")
    run("insmod", "/job/.board-devicelab.ko")
    run("udevadm", "settle")
    try:
        yield
    finally:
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


def suspend():
    """Through logind, and back at once."""
    Path("/etc/systemd/sleep.conf").write_text("[Sleep]\nSuspendState=freeze\n")
    Path("/sys/power/pm_test").write_text("freezer")
    Path("/sys/module/suspend/parameters/pm_test_delay").write_text("0")
    count = Path("/sys/power/suspend_stats/success")
    wait_for(has_delay_lock, "the delay lock")
    before = count.read_text()
    run("systemctl", "suspend")
    poll_each_second(lambda: count.read_text() != before, "the suspend")
    # The daemon gave its lock up for the suspend, and takes a new one as it resumes.
    poll_each_second(has_delay_lock, "the resume")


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
def firmware_resets_in_a_suspend(panel):
    """Yields a file that exists once it has."""
    hook, folder = Path("/usr/lib/systemd/system-sleep/lab"), f"/sys/class/backlight/{panel.name}"
    hook.parent.mkdir(exist_ok=True)
    steps = f"echo 255 >{folder}/lab/level", f"echo >{folder}/lab/announce", "touch /run/reset"
    hook.write_text(f"#!/bin/sh\n{' && '.join(steps)}\n")
    hook.chmod(0o755)
    try:
        yield Path("/run/reset")
    finally:
        hook.unlink()
