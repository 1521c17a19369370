"""A restart, a crash and a reload of the installed service do not show."""

import re
import signal
import time
from functools import partial
from pathlib import Path

import pytest
from evdev import ecodes as e

from support import pinlab, service
from support.keyboard import Keyboard
from support.programs import backlight, run, wait_for
from support.service import CONFIG, systemctl, unit
from support.waiting import after, expect_soon

IDLE = "idle.off_after_s = 20\n"
BOTH = backlight("ln2113", extra=IDLE + 'led = "lcd"', en="BL0") + backlight("kernel", "own", IDLE)


@pytest.fixture
def lab(installed_service):
    return installed_service


crash = partial(service.signal_and_wait_for_a_new_daemon, signal.SIGKILL)
WAYS = partial(systemctl, "restart"), partial(systemctl, "reload"), crash


def test_no_edge_under_a_cap_or_dark_from_idle_and_a_fade_goes_on(lab, pins):
    run("modprobe", "--remove", "ktd253-backlight")
    chips = pins.attach("ln2113", en="BL0"), pins.attach("ktd253", en="PEER")
    pinlab.load_kernel_driver()
    keyboard = lab.enter_context(Keyboard())
    lights = lab.start(BOTH), lab.light("own")

    def levels():
        return [chip.level() for chip in chips]

    for light in lights:
        light.set(32)
        light.call("SetNamedCap", "suu", "film", 6, 0)
    for reason, level, wait_s in (("cap:film", 6, 0), ("idle", 0, 21)):
        assert after(wait_s, levels) == [level, level]
        for way in WAYS:
            way()
            assert (pins.take(), [light["Reason"] for light in lights]) == ([], [reason] * 2)
    keyboard.tap(e.KEY_A)
    expect_soon(levels, [6, 6])

    for light in lights:
        light.call("ClearAllCaps", "u", 0)
        light.set(1, 18_000)
    seen = []
    for way in (*WAYS[:2], lambda: time.sleep(2)):
        time.sleep(2)  # The fade goes down by some levels.
        way()
        seen.append(levels())
    for each in zip(*seen, strict=True):
        assert 32 > each[0] > each[1] > each[2] > 1
    assert after(21, levels) == [0, 0]

    # A restart that cannot start, like a plain stop, leaves no kernel backlight dark.
    CONFIG.write_text("nonsense")
    assert systemctl("restart", check=False).returncode != 0
    assert chips[1].level() == 1


def test_an_override_outlasts_a_restart_and_a_crash_but_not_its_time(lab, pins):
    chip, light = pins.attach("ln2113", en="BL0"), lab.start(backlight("ln2113", en="BL0"))
    light.power(False)
    run("wirelightctl", "override", "100%", "--for", "120")
    ends_at = time.monotonic() + 120
    assert chip.level() == 32
    for way in WAYS:
        way()
        assert (pins.take(), light["Reason"]) == ([], "override")
    time.sleep(ends_at - time.monotonic())
    expect_soon(chip.level, 0)
    assert (light["Brightness"], light["Powered"]) == (16, False)


def test_a_reload_applies_what_changed_or_fails_with_the_cause(lab, pins):
    plain = backlight("ln2113", en="BL0") + 'led = "lcd"\n'
    chip, light = pins.attach("ln2113", en="BL0"), lab.start(plain)
    pid = unit("MainPID")
    light.set(30)
    for text, cause in [
        (plain + "colour = 1", "'colour'"),
        (plain.replace("BL0", "BL1"), "a restart"),
    ]:
        CONFIG.write_text(text)
        assert systemctl("reload", check=False).returncode != 0
        assert cause in unit("StatusText")
    CONFIG.write_text(plain + "max_brightness = 20")
    systemctl("reload")
    assert (chip.level(), unit("MainPID"), unit("StatusText")) == (20, pid, "Driving panel")
    assert run("cat", "/sys/class/leds/lcd/max_brightness").stdout == "20\n"


def test_a_kernel_backlight_stays_dark_with_its_display_through_a_restart(lab, pins):
    run("modprobe", "--remove", "ktd253-backlight")
    with service.display():
        with open("/sys/class/graphics/fb0/blank", "w") as blank:
            blank.write("4")
        pinlab.load_kernel_driver()
        light = lab.start(backlight("kernel", extra='connector = "Virtual-1"'))
        pins.take()
        systemctl("restart")
        assert (pins.take(), light["Reason"]) == ([], "connector")


def test_a_shutdown_that_comes_while_it_starts_still_puts_the_light_out(lab, pins):
    pinlab.set_parameters(keep_on_release=1)
    chip = pins.attach("ln2113", en="BL0")
    lab.start(backlight("ln2113", extra="dark_at_shutdown = true", en="BL0"))
    systemctl("stop")
    assert chip.level() == 16
    daemon = lab.spawn("wirelightd")
    status = Path(f"/proc/{daemon.pid}/status")
    wait_for(lambda: not re.search(r"SigBlk:\s0+\n", status.read_text()), "Python to reach main")
    daemon.send_signal(signal.SIGPWR)
    daemon.terminate()
    assert (daemon.wait(), chip.level()) == (0, 0)
