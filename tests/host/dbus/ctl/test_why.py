"""wirelightctl's why, named caps, wake, inhibit and reload, against the real daemon."""

import json
import signal
import subprocess

import pytest

from support.programs import backlight, program, run, wait_for
from wirelight.dbus.wire.transport import RemoteError

PANEL = backlight("ln2113", en="BL0")
ALWAYS = 'rules.always = { days = "Mon-Sun", cap = 12 }\n'


def lines(done):
    return [" ".join(line.split()) for line in done.stdout.splitlines()]


def test_why_says_what_is_shown_what_decides_and_what_else_has_a_say(lab):
    light = lab.start(PANEL + ALWAYS)
    lab.ctl("dim", "20%", "--name", "film")
    assert lines(lab.ctl("why")) == [
        "panel is at 6 of 32",
        "decided by the cap film, at most 6",
        "to end it wirelightctl undim --name film",
        "also `default` in the configuration, at 16",
        "also the rule always, at most 12",
        "rule always at most 12 all day: holds now",
    ]
    (status,) = json.loads(lab.ctl("status", "--json").stdout)
    why = json.loads(lab.ctl("why", "--json").stdout)
    assert (why["reason"], status["reason"], why["lux"]) == ("cap:film", "cap:film", None)
    light.call("Dim", "u", 1)
    (client,) = light["Dims"].keys() - {"cap:film", "rule:always"}
    assert light["Reason"] == f"client:{client}"
    assert f"{client}), at most 1" in lines(lab.ctl("why"))[1]
    light.power(False)
    assert (light["Reason"], lines(lab.ctl("why"))[0]) == ("off", "panel is dark")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (("Switch", "bu", False, 0), "a request to switch off, at most 0"),
        (("SetCap", "uu", 3, 0), "the cap that has no name, at most 3"),
        (("SetNamedCap", "suu", "mqtt", 3, 0), "the cap mqtt, at most 3"),
    ],
)
def test_why_blames_no_command_that_nobody_ran_and_names_one_that_helps(lab, call, cause):
    light = lab.start(PANEL)
    light.call(*call)
    _, decided, remedy, *_ = lines(lab.ctl("why"))
    assert decided == f"decided by {cause}"
    lab.ctl(*remedy.removeprefix("to end it wirelightctl ").split())
    assert light["ActualBrightness"] == 16


def test_a_level_above_a_locked_cap_is_said_to_be_kept_for_later(lab):
    light = lab.start(PANEL + 'rules.hot = { days = "Mon-Sun", cap = "25%", locked = true }')
    assert lab.ctl("set", "100%").stdout == (
        "panel: 8 of 32 (25%), dimmed to 8 by the rule hot; 32 (100%) is kept for later\n"
    )
    lab.command(PANEL)
    lab.ctl("reload")
    assert light["ActualBrightness"] == 32
    assert lab.ctl("set", "50%").stdout == "panel: 16 of 32 (50%)\n"


def test_on_succeeds_under_a_dark_rule_and_says_what_keeps_it_dark(lab):
    lab.start(PANEL + ALWAYS.replace("12", "0"))
    assert lab.ctl("on").stdout == "panel: 16 of 32 (50%), dimmed to 0 by the rule always\n"


def test_a_cap_that_fades_is_on_its_way(lab):
    light = lab.start(PANEL)
    assert "now at 16 and on its way to 6" in lab.ctl("dim", "20%", "--fade", "600000").stdout
    assert (light["Reason"], light["TargetBrightness"]) == ("cap", 6)
    lab.ctl("dim", "6")
    assert lab.ctl("undim", "--fade", "600000").stdout == "panel: 16 of 32 (50%), now at 6\n"
    assert (light["Reason"], light["Dims"]) == ("default", {})


def test_named_caps_leave_each_other_alone_and_are_limited(lab):
    light = lab.start(PANEL)
    for arguments in ("dim 9", "dim 4 --name off", "dim 7 --name idle", "undim --name off"):
        lab.ctl(*arguments.split())
    light.call("ClearCap")
    assert (light["Dims"], light["Powered"], light["ActualBrightness"]) == (
        {"cap:idle": 7},
        True,
        7,
    )
    for number in range(15):
        light.call("SetNamedCap", "suu", str(number), 8, 0)
    with pytest.raises(RemoteError, match="16 named caps"):
        light.call("SetNamedCap", "suu", "more", 8, 0)
    for name in ("x" * 33, "a b", "a:b", "\udcff"):
        assert "cannot be a cap's name" in lab.ctl("undim", "--name", name, check=False).stderr
    assert lab.ctl("undim", "--all", "--name", "x", check=False).returncode == 2
    light.call("SetCap", "uu", 3, 0)
    light.call("Dim", "u", 12)
    lab.ctl("undim", "--all")
    assert list(light["Dims"].values()) == [12]


def test_inhibit_holds_while_its_command_runs_and_exits_with_its_status(lab):
    light = lab.start(PANEL)
    command = [*program("wirelightctl"), "--bus", lab.address, "inhibit", "--"]
    process = lab.spawn(*command, "sh", "-c", "read line; exit 7", stdin=subprocess.PIPE)
    wait_for(lambda: light["Inhibitors"])
    process.communicate(b"\n")
    assert process.returncode == 7
    wait_for(lambda: not light["Inhibitors"])
    assert run(*command, "no-such-program", check=False).returncode == 127
    assert lab.ctl("wake").stdout == "panel: 16 of 32 (50%)\n"


def test_a_reload_keeps_the_bus_and_its_leases_and_a_bad_file_fails_with_its_cause(lab):
    light = lab.start(PANEL)
    light.call("Dim", "u", 9)
    lab.command(PANEL + "max_brightness = 20")
    assert (lab.ctl("reload").stdout, light["MaxBrightness"], light["ActualBrightness"]) == (
        "",
        20,
        9,
    )
    lab.command(PANEL + "colour = 1")
    refused = lab.ctl("reload", check=False)
    assert (refused.returncode, "unknown key 'colour'" in refused.stderr) == (1, True)
    lab.command(PANEL + ALWAYS)
    lab.daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: light["Features"] == ["rules"] and light["Brightness"] == 12)


def test_check_puts_each_rule_in_words_and_names_a_missing_module(lab):
    printed = run(*lab.command(PANEL + ALWAYS, "--check")).stdout
    assert "  rule always: at most 12 all day: holds now\n" in printed
    (lab.folder / "sitecustomize.py").write_text("import sys; sys.modules['evdev'] = None")
    command = lab.command(PANEL + "idle.off_after_s = 9", "--check")
    done = run("env", f"PYTHONPATH={lab.folder}", *command, check=False)
    assert (done.returncode, "apt install python3-evdev" in done.stderr) == (1, True)
