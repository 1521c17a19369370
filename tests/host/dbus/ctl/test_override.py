"""`wirelightctl override`, and the Python client's, against the real daemon."""

import json

import pytest

import wirelight
from support.programs import backlight, wait_for

PANEL = backlight("ln2113", en="BL0")
NIGHT = 'rules.night = { days = "Mon-Sun", cap = 4 }'


def test_why_and_status_know_of_an_override_and_of_what_follows_it(lab):
    light = lab.start(PANEL + NIGHT)
    assert lab.ctl("override", "100%", "--for", "3600").stdout == (
        "panel: 4 of 32 (12%), shown at 32 by an override\n"
    )
    assert [" ".join(line.split()) for line in lab.ctl("why").stdout.splitlines()][:5] == [
        "panel is at 32 of 32",
        "decided by an override, at 32",
        "to end it wirelightctl override --clear",
        "afterwards `default` in the configuration, at 16",
        "afterwards the rule night, at most 4",
    ]
    (status,) = json.loads(lab.ctl("status", "--json").stdout)
    assert (status["reason"], status["version"]) == ("override", wirelight.__version__)
    lab.ctl("override", "--clear")
    assert light["ActualBrightness"] == 4


def test_an_override_under_a_locked_rule_is_not_taken_for_a_fade_to_off(lab):
    lab.start(PANEL + NIGHT.replace("4", "4, locked = true")).power(False)
    assert lab.ctl("override", "100%", "--for", "3600").stdout == (
        "panel: 4 of 32 (12%), dimmed to 4 by the rule night\n"
    )


def test_it_ends_by_itself(lab):
    light = lab.start(PANEL)
    with wirelight.connect(bus=lab.address) as client, client.watch() as watch:
        states = iter(watch)
        next(states)
        client.override(30, duration_s=3600)
        assert next(states).reason == "override"
        lab.ctl("override", "50%", "--for", "0.1")
        wait_for(lambda: light["Reason"] == "default")
        client.override("100%", 3600)
        client.clear_override()
    assert light["ActualBrightness"] == 16


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("0 --for 60", "lit"), ("33 --for 60", "0 to 32"), ("1 --for 3601", "at most 3600")],
)
def test_a_refusal_names_its_cause(lab, arguments, cause):
    light = lab.start(PANEL)
    refused = lab.ctl("override", *arguments.split(), check=False)
    assert (refused.returncode, light["Reason"]) == (1, "default")
    assert cause in refused.stderr
