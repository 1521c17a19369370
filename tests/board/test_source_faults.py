"""Thermal zones and batteries that hang or fail, in the installed service."""

import os
from pathlib import Path

import pytest

from support import devicelab
from support.devicelab import Panel
from support.programs import backlight, run
from support.service import drop_in, unit
from support.waiting import expect_soon
from wirelight import WirelightError

CONFIG = (
    backlight("ln2113", en="BL0")
    + """[backlight.panel.rules]
    hot = { temperature_above = 75, cap = 9 }
    battery = { on_battery = true, cap = 12 }"""
)
RESUME_MAX_MS = 300
# The daemon reads a source again within this time of a failure.
RETRY_S = 16
BATTERY_POLL_S = 30
CAPACITY = Path("/sys/class/power_supply/BAT0/capacity")


@pytest.fixture
def lab(installed_service):
    with devicelab.loaded():
        yield installed_service


def test_a_resume_shows_no_stale_level_and_waits_for_no_source_that_hangs(lab, pins, report):
    chip = pins.attach("ln2113", en="BL0")
    light = lab.start(CONFIG)
    assert chip.level() == 16
    changes = light["Statistics"]["changes"]
    times_ms = {"its sources answer": devicelab.suspend_and_time_the_light(chip, celsius=80)}
    assert chip.level() == 9
    assert light["Statistics"]["changes"] == changes + 2, "only dark and the cap may be shown"

    times_ms["a zone hangs"] = devicelab.suspend_and_time_the_light(
        chip, cpu_zone_hangs=1, celsius=40
    )
    assert light["InSync"]
    devicelab.put(cpu_zone_hangs=0)
    expect_soon(chip.level, 16, RETRY_S)

    times_ms["a battery hangs"] = devicelab.suspend_and_time_the_light(
        chip, battery_hangs=1, online=0
    )
    assert light["InSync"]
    devicelab.put(battery_hangs=0)
    expect_soon(chip.level, 12, RETRY_S)

    for case, ms in times_ms.items():
        report(f"From a resume to lit while {case}: {ms:.0f} ms")
    assert max(times_ms.values()) < RESUME_MAX_MS


def test_a_zone_or_a_gauge_that_gives_eagain_costs_only_its_own_reading(lab, pins):
    more = """
        gpu = { temperature_above = 10, sensor = "gpu-thermal", cap = 5 }
        low = { battery_below = "15%", cap = 4 }"""
    devicelab.put(celsius=80, online=0, capacity=9, gpu_is_off=1, gauge_is_busy=1)
    with pytest.raises(BlockingIOError):
        os.read(lab.enter_context(CAPACITY.open("rb")).fileno(), 16)
    chip = pins.attach("ln2113", en="BL0")
    light = lab.start(CONFIG + more)
    assert (chip.level(), light["Reason"]) == (9, "rule:hot")
    assert light["Dims"] == {"rule:hot": 9, "rule:battery": 12}
    assert "gpu-thermal" in unit("StatusText")
    checked = run("wirelightd", "--check", check=False)
    assert ("holds now" in checked.stdout, "Traceback" in checked.stderr) == (True, False)

    devicelab.put(gpu_is_off=0)
    expect_soon(chip.level, 5, RETRY_S)
    devicelab.put(gauge_is_busy=0)
    expect_soon(chip.level, 4, BATTERY_POLL_S + 1)
    expect_soon(lambda: (unit("StatusText"), unit("NRestarts")), ("Driving panel", "0"))


def test_a_sandbox_without_netlink_is_named_and_darkens_nothing(lab, pins):
    devicelab.put(online=0)
    chip, kernels = pins.attach("ln2113", en="BL0"), Panel("10-0045")
    level = kernels.level
    with drop_in("RestrictAddressFamilies=\nRestrictAddressFamilies=AF_UNIX"):
        light = lab.start(CONFIG + "\n" + backlight("kernel", "other"))
    assert (chip.level(), kernels.level) == (16, level)
    assert "allow the daemon AF_NETLINK" in unit("StatusText")
    assert light["Reason"] == "default"
    with pytest.raises(WirelightError, match="AF_NETLINK"):
        lab.light("other").set(30)
