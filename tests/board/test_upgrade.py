"""From each earlier release's package to today's, under a running service."""

import json
import shutil
import time
from pathlib import Path

import pytest

from support import devicelab, pinlab, service
from support.bridge import PANEL
from support.devicelab import HEAT_S
from support.keyboard import Keyboard
from support.pinlab import UART, spi
from support.programs import backlight, run, wait_for
from support.service import CONFIG, STATE, systemctl, unit
from support.waiting import after, expect_soon

WIRINGS = {
    "panel": ("ln2113", "BL0", "BL0", 'led = "lcd-backlight"'),
    "framed": ("cp2113", "BL1", "BL1", "set_resistor_ohms = 84500"),
    "tuned": ("ktd253", "gpiochip0:2", "BL2", "timing.off_us = 3500"),
    "off": ("ln2113", UART, "TX", ""),
    "shifted": ("aic1841", spi(), "MOSI0", ""),
}


def upgrade(lab, pins, release, version, before=lambda: None, more="", status="Driving"):
    """Returns the rows of the PWM, which alone may change meanwhile, since it is there to fade."""
    service.install(service.built_package(release=release))
    chips = {name: pins.attach(chip, en=wire) for name, (chip, _, wire, _) in WIRINGS.items()}
    tables = (backlight(c, name, extra, en=p) for name, (c, p, _, extra) in WIRINGS.items())
    lab.start("".join(tables) + more)
    assert run("wirelightd", "--version").stdout == f"wirelightd {version}\n"
    lights = {name: lab.light(name) for name in chips}
    levels = {name: 20 + number for number, name in enumerate(chips)}
    for name, light in lights.items():
        light.set(levels[name])
    lights["off"].power(False)
    pid = unit("MainPID")
    before()
    pins.take()

    service.install()
    assert unit("MainPID") != pid
    wait_for(lambda: unit("SubState") == "running")
    assert unit("StatusText").startswith(status)
    assert {name: light["Brightness"] for name, light in lights.items()} == levels
    assert not lights["off"]["Powered"]
    rows = pins.take()
    assert [row for row in rows if not row[1].startswith("PWM")] == []
    stored = json.loads(STATE.read_text())["backlights"]
    assert {name: stored[name]["brightness"] for name in levels} == levels
    lights["off"].power(True)
    for name, light in lights.items():
        light.set(7)
        assert chips[name].level() == 7
        assert light["Statistics"]["resets"] <= light["Statistics"]["retries"]
    return rows


def test_an_upgrade_from_the_first_release_makes_no_edge_and_loses_no_level(bare_service, pins):
    upgrade(bare_service, pins, "9e076fd", "0.1.0")


def test_nor_does_one_from_the_third(bare_service, pins):
    lab = bare_service
    more = backlight("kernel", "own") + backlight("ln2113", "zero", "ambient = true", en="BL3")

    def before():
        lab.light("own").set(9)
        lab.light("own").power(False)
        lab.client().set("zero", "Auto", "b", False)
        for level in (11, 0):
            lab.light("zero").set(level)

    run("modprobe", "--remove", "ktd253-backlight")
    chips = pins.attach("ktd253", en="PEER"), pins.attach("ln2113", en="BL3")
    pinlab.load_kernel_driver()
    upgrade(lab, pins, "47439c6", "0.3.0", before, more, status="light sensor")
    assert [chip.level() for chip in chips] == [0, 0]
    systemctl("stop")
    systemctl("start")
    assert ([chip.level() for chip in chips], lab.light("zero")["Auto"]) == ([9, 11], False)


@pytest.mark.together("upgrade and rollback", weight=6)
def test_nor_does_one_from_the_fourth_which_can_be_rolled_back(bare_service, pins):
    lab = bare_service
    lab.enter_context(devicelab.loaded())
    lab.enter_context(Keyboard())
    tables = {
        "capped": "rules.hot = { temperature_above = 75, cap = 6 }",
        "dark": "idle.off_after_s = 3",
        "waiting": "idle.off_after_s = 3600",
    }
    wires = dict(zip(tables, ("BL3", "BL4", "BL5"), strict=True))
    more = "".join(backlight("ln2113", name, tables[name], en=wires[name]) for name in tables)
    more += backlight("pwm", "fading", pwm='{ pwm = "pwmchip0:0" }')
    chips = {name: pins.attach("ln2113", en=wire) for name, wire in wires.items()}
    capped, waiting, fading = (lab.light(name) for name in ("capped", "waiting", "fading"))
    woken_at = []

    def before():
        capped.set(25)
        devicelab.put(celsius=80)
        expect_soon(chips["capped"].level, 6, HEAT_S)
        capped.set(9)  # This moves the rule's cap, and the choice stays 25.
        capped.call("SetNamedCap", "suu", "film", 8, 0)
        fading.set(1000)
        fading.set(1, fade_ms=3_600_000)
        waiting.call("Wake")
        woken_at.append(time.monotonic())
        assert after(30, chips["dark"].level) == 0

    rows = upgrade(lab, pins, "e2f7cdd", "0.4.0", before, more)
    assert (capped["Reason"], lab.light("dark")["Reason"]) == ("cap:film", "idle")
    capped.call("ClearAllCaps", "u", 0)
    assert (chips["capped"].level(), capped["Reason"]) == (9, "rule:hot")

    # The fade goes on from where it was.
    later = [ns for _, pin, ns in after(10, pins.take) if pin == "PWM_DUTY"]
    duties_ns = [ns for _, pin, ns in rows if pin == "PWM_DUTY"] + later
    assert duties_ns == sorted(duties_ns, reverse=True)
    assert (len(later) > 1, duties_ns[-1] > 500_000) == (True, True)

    # The idle time still counts from before the upgrade, so a time-out of that length is over.
    assert chips["waiting"].level() == 16
    idle_s = int(time.monotonic() - woken_at[0])
    CONFIG.write_text(CONFIG.read_text().replace("= 3600", f"= {idle_s}"))
    systemctl("reload")
    expect_soon(chips["waiting"].level, 0, within_s=2)

    # What today's daemon stores, with a setting beside it, the old one still reads.
    run("wirelightctl", "-d", "dark", "settings", "idle.off_after_s=60")
    lab.callback(service.install)
    service.install(service.built_package(release="e2f7cdd"))
    systemctl("stop")
    systemctl("start")
    assert [lab.light(name)["ActualBrightness"] for name in WIRINGS] == [7] * len(WIRINGS)
    assert chips["capped"].level() == 9
    devicelab.put(celsius=40)
    expect_soon(chips["capped"].level, 25, HEAT_S)


@pytest.fixture
def released_bridge(tmp_path):
    """The module of d7be195, which stays loaded after an upgrade, and its udev rules."""
    run("dpkg-deb", "--extract", service.built_package("wirelight-dkms", "d7be195"), tmp_path)
    rules = shutil.copy(*tmp_path.glob("usr/lib/udev/rules.d/*"), "/etc/udev/rules.d")
    run("modprobe", "backlight", check=False)  # Some kernels have it built in.
    run("insmod", "/job/.board-wirelight.ko")
    yield
    systemctl("stop")
    wait_for(lambda: run("rmmod", "wirelight", check=False).returncode == 0)
    Path(rules).unlink()


def test_nor_does_one_from_the_second_whose_bridge_goes_on_working(
    bare_service, released_bridge, pins
):
    inodes = []
    upgrade(bare_service, pins, "d7be195", "0.2.0", lambda: inodes.append(PANEL.stat().st_ino))
    assert inodes == [PANEL.stat().st_ino], "a desktop would have lost its device"
    (PANEL / "brightness").write_text("9")
    assert bare_service.light()["ActualBrightness"] == 9

    # That module takes no display_name, so the device is made without one.
    config = CONFIG.read_text().replace("led =", 'connector = "DSI-1"\nled =')
    light = bare_service.start(config + backlight("ktd253", '"backlight@0"', en="BL3"))
    assert "the loaded bridge is too old for this name" in unit("StatusText")
    assert inodes != [PANEL.stat().st_ino]
    (PANEL / "brightness").write_text("10")
    assert light["ActualBrightness"] == 10
