"""The configurations of the README and the kiosk page, as a new user would copy them."""

import re
from pathlib import Path

import pytest
from evdev import ecodes as e

from support import devicelab
from support.devicelab import Panel
from support.keyboard import DOWN, Keyboard
from support.kiosk_devices import Bh1780, lid_switch, send, wall_clock
from support.programs import run
from support.service import unit
from support.touch import TouchScreen
from support.waiting import after, expect_soon

MANUAL = Path("/usr/share/doc/wirelight")


@pytest.fixture
def lab(installed_service):
    with devicelab.loaded():
        yield installed_service


def start(lab, page, number):
    """With that page's configuration, as the package has installed it."""
    text = re.findall("(?s)```toml\n(.*?)```", (MANUAL / page).read_text())[number]
    light = lab.start(text.replace("GPIO17", "BL0"))
    assert unit("StatusText").startswith("Driving")
    assert "Ready" in run("wirelightd", "--check").stdout
    return light


def test_a_wall_panel_a_handheld_and_a_chip_with_no_driver(lab, pins):
    panel, sensor = Panel("10-0045", top=100), Bh1780()
    lab.callback(run, "rmmod", "i2c-stub")
    sensor.shine(300)
    sensor.plug_in()
    screen, keyboard = lab.enter_context(TouchScreen()), lab.enter_context(Keyboard())
    lid, set_clock = lab.enter_context(lid_switch(lab)), lab.enter_context(wall_clock())

    def level():
        return panel.level

    set_clock("2027-01-04 23:00")
    run("wirelightd", "--setup", "--apply")
    run("wirelightctl", "set", "50%")
    assert panel.level == 50
    start(lab, "README.md", 0)
    assert [panel.level, after(62, level), after(240, level)] == [20, 10, 0]
    screen.tap(1, 1)
    expect_soon(level, 20)
    set_clock("2027-01-05 01:00")
    start(lab, "docs/kiosk.md", 0)
    devicelab.put(motion=1)
    assert after(30, level) == 0  # wake_s counts from the tap, even across the restart.
    screen.tap(1, 1)
    expect_soon(level, 20)
    assert "decided by       the rule night" in run("wirelightctl", "why").stdout

    for page in ("README.md", "docs/kiosk.md"):
        start(lab, page, 1).set(80)
        devicelab.put(online=0)
        expect_soon(level, 50)
        keyboard.tap(DOWN)
        expect_soon(lambda: 40 < panel.level < 50, True)
        send(lid, e.EV_SW, e.SW_LID, 1)
        devicelab.put(online=1)
        expect_soon(level, 0)
        send(lid, e.EV_SW, e.SW_LID, 0)
        expect_soon(level, 80)
    assert lab.light("keypad")["Reason"] == "rule:day"

    chip = pins.attach("ln2113", en="BL0")
    start(lab, "README.md", 2)
    run("wirelightctl", "set", "50%")
    assert chip.level() == 16
