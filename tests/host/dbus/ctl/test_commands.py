"""wirelightctl's everyday commands: reading and setting a level, status, and their errors."""

import json
import os
import sys
from pathlib import Path

import pytest

from support.programs import backlight, program, run
from wirelight.dbus.ctl import display

PANEL = backlight("ln2113", en="BL0")
TWO = PANEL + backlight("yb1313", "badge", en='{ pwm = "pwmchip0:0" }')


def test_get_set_and_list(lab):
    lab.start(TWO)
    assert lab.ctl("-d", "panel", "set", "25%").stdout == "panel: 8 of 32 (25%)\n"
    assert lab.ctl("get", "-d", "PANEL").stdout == "8\n"
    assert lab.ctl("off", "-d", "badge").stdout == "badge: 128 of 255 (50%), off\n"
    assert lab.ctl("list").stdout == (
        "panel  ln2113     8 of 32 (25%)\nbadge  yb1313     128 of 255 (50%), off\n"
    )
    fading = json.loads(lab.ctl("--json", "-d", "panel", "set", "32", "--fade", "10000").stdout)
    assert fading["brightness"] == 32 > fading["actual_brightness"]
    assert [each["name"] for each in json.loads(lab.ctl("list", "--json").stdout)] == [
        *("panel", "badge")
    ]


def test_several_devices_each_change_unless_one_would_refuse(lab):
    light = lab.start(TWO)
    both = "-d", "badge", "-d", "panel"
    assert lab.ctl(*both, "set", "3").stdout == "badge: 3 of 255 (1%)\npanel: 3 of 32 (9%)\n"
    assert lab.ctl(*both, "set", "33", check=False).returncode == 1
    assert lab.ctl("-dbadge", "get", "--percent", "--dev=panel").stdout == "1\n9\n"
    toggled = json.loads(lab.ctl(*both, "-d", "PANEL", "--json", "toggle").stdout)
    assert [(each["powered"], each["percent"]) for each in toggled] == [(False, 1), (False, 9)]
    assert light["ActualBrightness"] == 0


@pytest.mark.parametrize("command", ["up", "down", "off", "toggle", "dim 1"])
def test_a_command_with_a_fade_returns_as_it_starts(lab, command):
    light = lab.start(PANEL)
    lab.ctl(*command.split(), "--fade", "3600000")
    assert light["ActualBrightness"] == 16
    assert (light["Brightness"], light["Powered"], light["Dims"]) != (16, True, {})


def test_status_says_who_dims_it_and_who_keeps_it_awake(lab):
    light = lab.start(PANEL)
    light.call("Dim", "u", 0)
    light.call("Inhibit")
    our_name = Path("/proc/self/comm").read_text().strip()
    who = f"{our_name} (pid {os.getpid()}, {light['Inhibitors'][0]})"
    assert lab.ctl("dim", "4").stdout == f"panel: 16 of 32 (50%), dimmed to 0 by {who}\n"
    lines = [" ".join(line.split()) for line in lab.ctl("status").stdout.splitlines()]
    assert f"caps 0 by {who}, 4 by the cap that has no name" in lines
    assert f"kept awake by {who}" in lines


def test_status_shows_the_problems_of_the_whole_service(lab):
    lab.state_file.parent.mkdir()
    lab.state_file.write_text('{"version": 2}')
    lab.start(PANEL)
    problem = f"state: {lab.state_file} is from a newer wirelight, so it is left alone"
    assert lab.ctl("status").stdout.endswith(f"\n\nproblems\n  {problem}\n")
    assert json.loads(lab.ctl("status", "--json").stdout)[0]["problems"] == [problem]


def test_the_manuals_busctl_line_for_a_key_steps_down(lab):
    light = lab.start(PANEL)
    target = "org.wirelight1", "/org/wirelight1/panel", "org.wirelight1.Backlight"
    run("busctl", f"--address={lab.address}", "call", "--", *target, "Step", "i", "-1")
    assert 0 < light["ActualBrightness"] < 16


def test_a_display_that_is_off_is_named(lab):
    light = lab.start(PANEL).client.backlights()["panel"] | {"Reason": "connector"}
    assert display.level(light, {}) == "16 of 32 (50%), dark since its display is off"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("get", "choose a backlight with -d; the names are panel, badge"),
        ("-d panel set 33", "give 0 to 32"),
        ("-d panel set half", "write one like 17, 50%"),
        ("-d panel set 3 --fade 3600001", "give 0 to 3600000"),
        ("-d panel trace /nonexistent/x.vcd", "cannot write /nonexistent/x.vcd"),
        ("-d panel set \udcff", "is not a level"),
        ("-d panel dim +2", "write one like 17 or 50%"),
        ("-d panel auto on", "panel has no sensor; add `ambient`"),
        ("-d panel -d badge trace -", "give -d once"),
        ("list --bus nonsense", "is not a bus"),
    ],
)
def test_errors(lab, arguments, message):
    lab.start(TWO)
    failed = lab.ctl(*arguments.split(), check=False)
    assert (failed.returncode, failed.stdout, failed.stderr.count("\n")) == (1, "", 1)
    assert message in failed.stderr


def test_without_a_daemon_or_a_bus(lab):
    assert "wirelightd is not on this bus" in lab.ctl("get", check=False).stderr
    lab.bus.stop()
    assert "cannot reach the bus" in lab.ctl("get", check=False).stderr


def test_status_shows_the_retries_and_the_margin(lab):
    lab.start(PANEL)
    lab.ctl("resync")
    lines = [" ".join(line.split()) for line in lab.ctl("status").stdout.splitlines()]
    assert "wiring en on GPIO BL0" in lines
    assert "counts changes 2, retries 0, resets 2, failures 0" in lines
    assert lines[-1] == "smallest margin 74.7 µs"
    assert json.loads(lab.ctl("status", "--json").stdout)[0]["statistics"]["resets"] == 2


def test_a_terminal_that_takes_only_ascii_gets_no_traceback(lab):
    lab.start(PANEL)
    in_ascii = "env", "PYTHONIOENCODING=ascii"
    assert "74.7 ?s" in lab.ctl("status", prefix=in_ascii).stdout
    assert "rising edges" in lab.ctl("trace", prefix=in_ascii).stdout


def test_a_change_imports_nothing_slow(lab):
    lab.start(PANEL)
    command = [sys.executable, "-X", "importtime", program("wirelightctl")[1]]
    report = run(*command, "--bus", lab.address, "set", "+1").stderr
    imported = {line.split()[-1] for line in report.splitlines()}
    assert "wirelight.dbus.client" in imported
    assert not imported & {"trio", "asyncio", "wirelight.backends", "wirelight.daemon"}
    assert not imported & {"json", "shutil", "signal", "threading", "wirelight.common"}
