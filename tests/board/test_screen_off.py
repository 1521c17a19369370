"""The installed service goes dark with its display and with the machine, and sequences a panel."""

import json
import time
from pathlib import Path

import pytest

from support import pinlab, service
from support.programs import backlight, run, wait_for
from support.service import STATE, systemctl, unit
from support.waiting import poll_each_second

BLANK = Path("/sys/class/graphics/fb0/blank")
UNBLANKED, POWERED_DOWN = "0", "4"


@pytest.fixture
def lab(installed_service):
    return installed_service


def test_the_light_follows_a_real_connector(lab, pins, report):
    run("modprobe", "--remove", "ktd253-backlight")  # It would stay blanked for later tests.
    chip = pins.attach("ln2113", en="BL0")
    light = lab.start(
        backlight("ln2113", extra='connector = "Virtual-1"', en="BL0")
        + backlight("ln2113", "other", 'connector = "HDMI-A-1"', en="BL1")
    )
    light.set(20)
    assert "there is no connector Virtual-1" in unit("StatusText")
    with service.display():
        poll_each_second(lambda: "no connector Virtual-1" not in unit("StatusText"))
        poll_each_second(lambda: "the connectors are Virtual-1" in unit("StatusText"))
        delays_ms = []
        for turn in range(4):
            for state, level in ((POWERED_DOWN, 0), (UNBLANKED, 20)):
                began_ns = time.monotonic_ns()
                BLANK.write_text(state)
                time.sleep(0.45 + turn / 20)  # Each turn meets the polling at another phase.
                assert chip.level() == level
                delays_ms.append((chip.edges[-1][0] - began_ns) / 1e6)
        report(f"The light followed its connector in at most {max(delays_ms):.0f} ms")
        assert max(delays_ms) < 300

        BLANK.write_text(POWERED_DOWN)
        wait_for(lambda: chip.level() == 0)
        pins.take()
        systemctl("restart")
        assert pins.take() == []
        assert (light["Brightness"], light["Powered"]) == (20, True)
        assert light["Dims"] == {"connector": 0}
        assert "connector" in run("wirelightctl", "status").stdout
        assert lab.light("other")["ActualBrightness"] == 16
    wait_for(lambda: chip.level() == 20, "the light, now that the display's driver has gone")


def test_a_pwm_panel_gets_its_duty_and_its_delays(lab, pins):
    more = 'duty = ["28%", "100%"]\ntiming = { on_delay_us = 20_000, off_delay_us = 50_000 }'
    light = lab.start(backlight("pwm", extra=more, pwm='{ pwm = "pwmchip0:0" }', en="BL0"))
    for level, duty_ns in ((1000, 1_000_000), (334, 520_000), (1, 280_000)):
        light.set(level)
        pins.take()
        assert (pins.levels["PWM_DUTY"], pins.levels["BL0"]) == (duty_ns, 1)
    light.power(False)
    light.power(True)
    times_ns, *changes = zip(*(row for row in pins.take() if row[1] != "PWM_PERIOD"), strict=True)
    assert changes == [("BL0", "PWM_DUTY", "PWM_DUTY", "BL0"), (0, 0, 280_000, 1)]
    assert 50e6 <= times_ns[1] - times_ns[0] < 70e6
    assert 20e6 <= times_ns[3] - times_ns[2] < 40e6


@pytest.mark.powers_off
def test_it_goes_dark_at_a_power_off_and_not_at_a_restart_or_a_stop(lab, pins):
    pinlab.set_parameters(keep_on_release=1)  # Such a board stays lit unless we darken it.
    chips = [pins.attach("ln2113", en=wire) for wire in ("BL0", "BL1")]
    dark = "dark_at_shutdown = true"
    lab.start(
        backlight("ln2113", extra=dark, en="BL0")
        + backlight("ln2113", "other", en="BL1")
        + backlight("pwm", "pwm", dark, pwm='{ pwm = "pwmchip0:0" }')
    ).set(20)
    pins.take()
    systemctl("restart")
    systemctl("stop")
    assert pins.take() == []
    systemctl("start")
    assert [chip.level() for chip in chips] == [20, 16]

    # Units stop in reverse order, so this one holds the shutdown back before it ends the tests.
    holding = ("After=job.service", "RemainAfterExit=yes", "TimeoutStopSec=infinity")
    run("systemd-run", *(f"-p{each}" for each in holding), "-pExecStop=sleep infinity", "true")
    run("systemctl", "poweroff")
    poll_each_second(lambda: unit("ActiveState") == "inactive")
    assert [chip.level() for chip in chips] == [0, 16]
    assert pins.levels["PWM_DUTY"] == 0
    assert unit("Result") == "success"
    assert json.loads(STATE.read_text())["backlights"]["panel"]["brightness"] == 20
