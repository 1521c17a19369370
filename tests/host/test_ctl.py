"""wirelightctl."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.programs import backlight, program, run
from wirelight.dbus.ctl import traces
from wirelight.dbus.ctl.arguments import COMMANDS

PANEL = backlight("ln2113", en="BL0")
TWO = PANEL + backlight("yb1313", "badge", en='{ pwm = "pwmchip0:0" }')
PACKAGING = Path(__file__).parents[2] / "packaging"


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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("get", "choose a backlight with -d; the names are panel, badge"),
        ("-d panel set 33", "give 0 to 32"),
        ("-d panel set half", "write one like 17, 50%"),
        ("-d panel set 3 --fade 10001", "give 0 to 10000"),
        ("-d panel trace /nonexistent/x.vcd", "cannot write /nonexistent/x.vcd"),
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


def test_watch_follows_changes_and_outlives_a_restart(lab):
    light = lab.start(PANEL)
    command = [*program("wirelightctl"), "--bus", lab.address, "watch"]
    lines = lab.spawn(*command, stdout=subprocess.PIPE, text=True).stdout
    assert lines.readline() == "panel: 16 of 32 (50%)\n"
    light.set(8)
    assert lines.readline() == "panel: 8 of 32 (25%)\n"
    light.power(False)
    assert lines.readline() == "panel: 8 of 32 (25%), off\n"
    lab.daemon.stop()
    lab.start(PANEL)
    assert lines.readline() == "panel: 8 of 32 (25%)\n"


def test_trace_draws_and_writes_what_was_measured(lab):
    lab.start(TWO).set(18)
    assert lab.ctl("-d", "panel", "trace").stdout.endswith(
        "change 2\nen: 2 rising edges in 1.36 µs, low 320 ns, high 720 ns\n┐┌┐┌──\n└┘└┘\n"
    )
    assert "en: 50.2% duty at 1000 Hz" in lab.ctl("-d", "badge", "trace").stdout
    lab.ctl("-d", "panel", "trace", lab.folder / "panel.vcd")
    assert (lab.folder / "panel.vcd").read_text().split().count("1a") == 18


def test_vcd():
    rows = [(0, "en", "", 0.0, [100, 400]), (1, "pwm", "", 0.25, [10**12]), (1, "en", "", 1.0, [])]
    assert traces.vcd("panel", rows).splitlines() == [
        *("$timescale 1 ns $end", "$scope module panel $end"),
        *("$var wire 1 a en $end", "$var real 64 b pwm $end"),
        *("$upscope $end", "$enddefinitions $end"),
        *("#0", "0a", "#300", "1a", "#5000300", "r0.25 b", "#5010300"),
    ]


def test_it_imports_neither_trio_nor_asyncio(lab):
    lab.start(PANEL)
    command = [sys.executable, "-X", "importtime", program("wirelightctl")[1]]
    report = run(*command, "--bus", lab.address, "status").stderr
    imported = {line.split()[-1] for line in report.splitlines()}
    assert "wirelight.dbus.client" in imported
    assert not imported & {"trio", "asyncio", "wirelight.backends", "wirelight.daemon"}


@pytest.mark.parametrize(
    ("words", "offered"),
    [("''", list(COMMANDS)), ("-d ''", ["panel", "badge"]), ("set 3 --f", ["--fade"])],
)
def test_bash_completion(lab, words, offered):
    lab.start(TWO)
    script = f"""
        source {PACKAGING}/completions/wirelightctl.bash
        COMP_WORDS=(wirelightctl {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        _wirelightctl; echo "${{COMPREPLY[@]}}"
    """
    path = f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"
    environment = {"PATH": path, "DBUS_SYSTEM_BUS_ADDRESS": lab.address}
    assert run("bash", "-c", script, env=environment).stdout.split() == offered


@pytest.mark.parametrize("path", ["completions/wirelightctl.zsh", "man/wirelightctl.1"])
def test_every_command_is_documented_and_completed(path):
    text = (PACKAGING / path).read_text()
    assert [command for command in COMMANDS if command not in text] == []
