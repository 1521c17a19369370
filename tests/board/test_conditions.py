"""Each condition of a rule, from a kernel's device, in the installed and sandboxed service."""

import os
from pathlib import Path

import pytest
from evdev import ecodes as e

from support import devicelab
from support.devicelab import HEAT_S
from support.keyboard import Keyboard
from support.kiosk_devices import Bh1780, lid_switch, send, wall_clock
from support.programs import backlight, run
from support.service import systemctl, unit
from support.touch import Application, TouchScreen
from support.waiting import PROMPT_S, after, expect_soon

# The daemon lets go of a touch screen 0.3 s after the waking finger has lifted.
UNTIL_RELEASE_S = 0.5


@pytest.fixture
def lab(installed_service):
    with devicelab.loaded():
        yield installed_service


def test_the_battery_the_heat_and_the_lid(lab, pins):
    rules = """[backlight.panel.rules]
        battery = { on_battery = true, cap = 12 }
        low = { battery_below = "15%", cap = 4, locked = true }
        hot = { temperature_above = 75, cap = 9, locked = true }
        shut = { lid = "closed", cap = 0 }"""
    chip, lid = pins.attach("ln2113", en="BL0"), lab.enter_context(lid_switch(lab))
    keyboard = lab.enter_context(Keyboard())
    light = lab.start(backlight("ln2113", extra=rules, en="BL0"))
    assert (chip.level(), unit("StatusText")) == (16, "Driving panel")
    for values, within_s, level, reason in [
        ({"online": 0}, PROMPT_S, 12, "rule:battery"),
        ({"capacity": 14}, 31, 4, "rule:low"),
        ({"online": 1}, PROMPT_S, 16, "default"),
        ({"celsius": 76}, HEAT_S, 9, "rule:hot"),
        ({"celsius": 69}, HEAT_S, 16, "default"),
    ]:
        devicelab.put(**values)
        expect_soon(lambda: (chip.level(), light["Reason"]), (level, reason), within_s)

    send(lid, e.EV_SW, e.SW_LID, 1)
    expect_soon(chip.level, 0)
    checked = run("wirelightd", "--check").stdout
    assert "rule shut: dark with the lid closed: holds now" in checked
    assert "rule battery: at most 12 on battery: does not hold now" in checked
    systemctl("stop")
    pins.take()
    systemctl("start")
    assert [row for row in pins.take() if row[2]] == [], "it was lit before the rule was known"
    keyboard.tap(e.KEY_A)
    expect_soon(chip.level, 16)


def test_a_schedule_by_the_real_clock_and_zone(lab, pins):
    rules = """[backlight.panel.rules]
        night = { between = "22:00-07:00", cap = 6 }
        asleep = { between = "00:00-05:30", days = "Mon-Fri", cap = 0, wake_s = 3 }"""
    chip, screen = pins.attach("ln2113", en="BL0"), lab.enter_context(TouchScreen())
    application = Application(screen)
    lab.callback(application.device.close)
    set_clock = lab.enter_context(wall_clock())
    set_clock("2020-01-01 23:00")
    light = lab.start(backlight("ln2113", extra=rules, en="BL0"))
    assert (chip.level(), "before this release" in unit("StatusText")) == (16, True)
    set_clock("2027-01-04 21:59:55")
    assert [after(4, chip.level), after(1.5, chip.level), unit("StatusText")] == [
        16,
        6,
        "Driving panel",
    ]

    light.set(9)
    systemctl("stop")
    systemctl("start")
    assert (chip.level(), light["Brightness"]) == (9, 9)

    os.symlink("/usr/share/zoneinfo/Asia/Tokyo", "/etc/localtime.new")
    os.replace("/etc/localtime.new", "/etc/localtime")
    expect_soon(chip.level, 16)
    set_clock("2027-01-06 01:00")
    assert (after(4, chip.level), light["Reason"]) == (0, "rule:asleep")
    screen.tap(5, 5)
    expect_soon(chip.level, 6)
    assert [application.frames(), after(3.5, chip.level)] == [[], 0]
    lab.ctl("wake")
    assert chip.level() == 6


def test_presence_daylight_and_a_touch_screen_for_each_backlight(lab, pins):
    sensor = Bh1780()
    lab.callback(run, "rmmod", "i2c-stub")
    sensor.shine(200)
    sensor.plug_in()
    screens = [lab.enter_context(TouchScreen()) for _ in range(2)]
    applications = [Application(each) for each in screens]
    Path("/dev/input/by-path").mkdir(exist_ok=True)
    for number, screen in enumerate(screens):
        lab.callback(applications[number].device.close)
        (link := Path(f"/dev/input/by-path/usb-{number}-event")).symlink_to(screen.path)
        lab.callback(link.unlink)
    idle = "idle = {{ off_after_s = 3, presence = '{}', only = ['usb-{}-event'] }}".format
    chips = [pins.attach("ln2113", en=f"BL{number}") for number in range(3)]
    lab.start(
        backlight("ln2113", extra=idle("GPIO23", 0), en="BL0")
        + backlight("ln2113", "other", idle("POLLED", 1), en="BL1")
        + backlight("ln2113", "keypad", "rules.day = { lux_above = 30, cap = 0 }", en="BL2")
    )

    def levels():
        return [chip.level() for chip in chips]

    assert (after(4, levels), unit("StatusText")) == ([0, 0, 0], "Driving panel, other, keypad")
    for _ in range(2):
        screens[0].tap(5, 5)
        assert after(UNTIL_RELEASE_S, levels) == [16, 0, 0]
    assert len(applications[0].frames()) == 2, "only the waking tap is swallowed"
    devicelab.put(motion=1)
    sensor.shine(5)
    expect_soon(levels, [16, 16, 0])
    assert after(20, levels) == [16, 16, 16], (
        "motion keeps two awake, and darkness lights the third"
    )
    systemctl("reload")
    devicelab.put(motion=0)
    assert [after(2.5, levels), after(1, levels)] == [[16, 16, 16], [0, 0, 16]]


def test_a_gpio_line_with_an_interrupt_or_without(lab, pins):
    rule = 'rules.headlights = {{ gpio = "{}", cap = "30%" }}'.format
    chips = [pins.attach("ln2113", en=wire) for wire in ("BL0", "BL1")]
    lab.start(
        backlight("ln2113", extra=rule("GPIO23"), en="BL0")
        + backlight("ln2113", "other", rule("POLLED"), en="BL1")
    )

    def levels():
        return [chip.level() for chip in chips]

    assert (levels(), unit("StatusText")) == ([16, 16], "Driving panel, other")
    for active, level in ((1, 10), (0, 16), (1, 10)):
        devicelab.put(motion=active)
        expect_soon(levels, [level, level])
    assert lab.light()["Reason"] == "rule:headlights"
    systemctl("restart")
    assert (after(PROMPT_S, pins.take), unit("StatusText")) == ([], "Driving panel, other")
    devicelab.put(motion=0)
    expect_soon(levels, [16, 16])
