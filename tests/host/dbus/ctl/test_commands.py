"""wirelightctl."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support import CHECKOUT
from support.programs import backlight, program, run, wait_for
from wirelight.dbus.ctl import display, main, traces
from wirelight.dbus.ctl.arguments import COMMANDS, OPTIONS

PANEL = backlight("ln2113", en="BL0")
TWO = PANEL + backlight("yb1313", "badge", en='{ pwm = "pwmchip0:0" }')
PACKAGING = CHECKOUT / "packaging"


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
        ("", "give a command; the commands are list, get"),
        ("togle", "did you mean toggle?"),
        ("set", "set takes VALUE [--fade MS]"),
        ("on 3", "on takes [--fade MS]"),
        ("list --fade 3", "list takes no argument"),
        ("up --percent", "up takes [--fade MS]"),
        ("auto maybe", "auto takes on|off"),
        ("set 3 --fade -1", "a number of milliseconds"),
        ("get --jsno", "did you mean --json?"),
        ("get -x", "unknown option '-x'"),
        ("get --json=no", "--json: ignored explicit argument 'no'"),
        ("get -- --json", "get takes [--percent]"),
        ("override 100%", "override takes VALUE --for SECONDS, or --clear"),
        ("override --for 60", "override takes VALUE --for SECONDS, or --clear"),
        ("override 100% --clear", "override takes VALUE --for SECONDS, or --clear"),
        ("override 100% --for 1min", "give a number of seconds, such as 60"),
        ("settings idle.off_after_s 120", "settings takes [KEY=VALUE]..., or --reset [KEY]..."),
        ("settings --reset idle.off_after_s=9", "settings takes [KEY=VALUE]..., or --reset"),
        ("-d panel factory-reset", "factory-reset acts on every backlight"),
        ("get -d", "--device: expected one argument"),
    ],
)
def test_wrong_usage(monkeypatch, capsys, arguments, message):
    monkeypatch.setattr(sys, "argv", ["wirelightctl", "--bus", "nonsense", *arguments.split()])
    assert main() == 2
    assert message in capsys.readouterr().err


def test_help_lists_every_command(lab):
    lines = lab.ctl("set", "--help").stdout.splitlines()
    assert set(COMMANDS) <= {line.split()[0] for line in lines if line}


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


def test_watch_follows_changes_and_outlives_a_restart(lab):
    light = lab.start(PANEL)
    command = [*program("wirelightctl"), "--bus", lab.address, "watch"]
    watch = lab.spawn(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    lines = watch.stdout
    assert lines.readline() == "panel: 16 of 32 (50%)\n"
    light.set(8)
    assert lines.readline() == "panel: 8 of 32 (25%)\n"
    light.power(False)
    assert lines.readline() == "panel: 8 of 32 (25%), off\n"
    lab.daemon.stop()
    assert "wirelightd has stopped" in watch.stderr.readline()
    lab.start(PANEL)
    assert lines.readline() == "panel: 8 of 32 (25%)\n"
    watch.send_signal(signal.SIGINT)
    assert (watch.wait(), watch.stderr.read()) == (-signal.SIGINT, "")


def test_watch_gives_an_on_screen_display_the_reason_or_the_percentage(lab):
    light = lab.start(PANEL)
    command = [*program("wirelightctl"), "--bus", lab.address, "watch"]
    as_json, as_percent = (
        lab.spawn(*command, option, stdout=subprocess.PIPE, text=True).stdout
        for option in ("--json", "--percent")
    )
    assert (json.loads(as_json.readline())["reason"], as_percent.readline()) == ("default", "50\n")
    light.call("Dim", "u", 20)
    light.set(8)
    assert [json.loads(as_json.readline())["reason"] for _ in range(2)] == ["default", "user"]
    assert as_percent.readline() == "25\n"


def test_fade_may_still_be_shortened_to_its_first_letter(lab):
    light = lab.start(PANEL)
    lab.ctl("set", "32", "--f", "3600000")
    assert (light["Brightness"], light["ActualBrightness"]) == (32, 16)


def test_trace_draws_and_writes_what_was_measured(lab):
    lab.start(TWO).set(18)
    assert lab.ctl("-d", "panel", "trace").stdout.endswith(
        "change 2\nen: 2 rising edges in 1.36 µs, low 320 ns, high 720 ns\n┐┌┐┌──\n└┘└┘\n"
    )
    assert "en: 50.2% duty at 1000 Hz" in lab.ctl("-d", "badge", "trace").stdout
    lab.ctl("-d", "panel", "trace", lab.folder / "panel.vcd")
    assert (lab.folder / "panel.vcd").read_text().split().count("1a") == 18
    assert lab.ctl("-d", "panel", "trace", "-").stdout == (lab.folder / "panel.vcd").read_text()


def test_vcd():
    rows = [(0, "en", "", 0.0, [100, 400]), (1, "pwm", "", 0.25, [10**12]), (1, "en", "", 1.0, [])]
    version, *lines = traces.vcd("panel", rows).splitlines()
    assert version.startswith("$version wirelight 0.")
    assert lines == [
        "$comment Longer idle times are cut to 5000000 ns $end",
        *("$timescale 1 ns $end", "$scope module panel $end"),
        *("$var wire 1 a en $end", "$var real 64 b pwm $end"),
        *("$upscope $end", "$enddefinitions $end"),
        *("#0", "0a", "#300", "1a", "#5000300", "r0.25 b", "#5010300"),
    ]


def test_a_change_imports_nothing_slow(lab):
    lab.start(PANEL)
    command = [sys.executable, "-X", "importtime", program("wirelightctl")[1]]
    report = run(*command, "--bus", lab.address, "set", "+1").stderr
    imported = {line.split()[-1] for line in report.splitlines()}
    assert "wirelight.dbus.client" in imported
    assert not imported & {"trio", "asyncio", "wirelight.backends", "wirelight.daemon"}
    assert not imported & {"json", "shutil", "signal", "threading"}


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("''", list(COMMANDS)),
        ("-d ''", ["panel", "badge"]),
        ("set 3 --f", ["--fade"]),
        ("toggle --f", ["--fade"]),
        ("auto ''", ["on", "off"]),
        ("override 100% --f", ["--for"]),
        ("settings --r", ["--reset"]),
        ("watch --p", ["--percent"]),
    ],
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


@pytest.mark.parametrize(
    "path", ["completions/wirelightctl.zsh", "man/wirelightctl.1", "../docs/dbus.md"]
)
def test_every_command_is_documented_and_completed(path):
    text = (PACKAGING / path).read_text().replace("\\-", "-")
    assert [command for command in COMMANDS if command not in text] == []
    assert [option for option in OPTIONS if f"--{option}" not in text] == []


def test_inhibit_outlasts_a_restart_of_the_daemon(lab):
    lab.start(PANEL)
    command = [*program("wirelightctl"), "--bus", lab.address, "inhibit", "--", "cat"]
    ctl = lab.spawn(*command, stdin=subprocess.PIPE)
    for _ in range(2):
        light = lab.light()
        wait_for(lambda light=light: light["Inhibitors"])
        lab.daemon.stop()
        lab.start(PANEL)
    ctl.stdin.close()
    assert ctl.wait() == 0
    assert light["Inhibitors"] == []
