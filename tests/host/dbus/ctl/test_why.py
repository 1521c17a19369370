"""`wirelightctl why`, against the real daemon."""

import json

import pytest

from support.programs import backlight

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
