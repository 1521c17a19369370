"""wirelightctl's command line: wrong usage, the help, the completions and the man page."""

import os
import sys

import pytest

from support import CHECKOUT
from support.programs import backlight, run
from wirelight import __version__
from wirelight.dbus.ctl import main
from wirelight.dbus.ctl.arguments import COMMANDS, OPTIONS

PANEL = backlight("ln2113", en="BL0")
TWO = PANEL + backlight("yb1313", "badge", en='{ pwm = "pwmchip0:0" }')
PACKAGING = CHECKOUT / "packaging"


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


def test_the_version_needs_no_daemon(lab):
    assert lab.ctl("--version").stdout == f"wirelightctl {__version__}\n"


def test_fade_may_still_be_shortened_to_its_first_letter(lab):
    light = lab.start(PANEL)
    lab.ctl("set", "32", "--f", "3600000")
    assert (light["Brightness"], light["ActualBrightness"]) == (32, 16)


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
