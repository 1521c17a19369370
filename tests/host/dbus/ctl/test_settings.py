"""`wirelightctl settings` and `factory-reset`, and the Python client's, against the real daemon."""

import json
import re
import shlex

import pytest

import wirelight
from support import CHECKOUT
from support.programs import backlight
from support.session import start_with_a_keyboard

PANEL = backlight("ln2113", en="BL0")
WALL_PANEL = (
    PANEL
    + "idle = { dim_after_s = 100, off_after_s = 900 }\n"
    + 'rules.night = { between = "22:00-07:00", days = "Sat, Sun", cap = "100%" }\n'
)


@pytest.fixture
def light(lab, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", lab.address)
    start_with_a_keyboard(lab, WALL_PANEL)
    with wirelight.connect() as light:
        yield light


def test_settings_are_changed_shown_and_reset(lab, light):
    configured = light.settings
    changes = (
        "idle.off_after_s=1200",
        "rules.night.between=23:00-06:00",
        "rules.night.enabled=false",
    )
    changed = json.loads(lab.ctl("settings", "--json", *changes).stdout)
    assert changed == configured | {
        "idle.off_after_s": 1200,
        "rules.night.between": "23:00-06:00",
        "rules.night.enabled": False,
    }
    for command in ("why", "status"):
        assert tuple(re.findall("changed setting +(.*)", lab.ctl(command).stdout)) == changes
    assert json.loads(lab.ctl("status", "--json").stdout)[0]["settings"] == changed
    lab.ctl("settings", "--reset", "idle.off_after_s", "rules.night.enabled")
    assert light.changed_settings == ["rules.night.between"]
    lab.ctl("settings", "--reset")
    assert (light.settings, light.changed_settings) == (configured, [])


def test_what_is_listed_can_be_typed_in_again(lab, light):
    light.set_settings({"idle.dim_after_s": 7.5, "idle.dim_to": "25%", "rules.night.between": ""})
    settings, listed = light.settings, lab.ctl("settings").stdout
    light.reset_settings()
    lab.ctl("settings", *shlex.split(listed, comments=True))
    assert light.settings == settings


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ("idle.dim_after_s=2", "idle.dim_after_s"),
        ("idle.of_after_s=9", "did you mean idle.off_after_s?"),
        ("pins.en=BL1", "is not a setting"),
        ("rules.night.enabled=true", "given twice"),
        ("idle.dim_to=\udcff", "printable text"),
    ],
)
def test_one_wrong_change_refuses_them_all(lab, light, wrong, cause):
    refused = lab.ctl("settings", "rules.night.enabled=false", wrong, check=False)
    assert (refused.returncode, refused.stdout, light.changed_settings) == (1, "", [])
    assert cause in refused.stderr


def test_a_backlight_without_settings_says_so(lab):
    lab.start(PANEL)
    assert "panel has no settings" in lab.ctl("settings").stdout
    assert lab.ctl("settings", "--json").stdout == "{}\n"


def test_a_factory_reset_forgets_the_settings_and_the_level(lab, light):
    light.set(3)
    light.set_settings({"rules.night.enabled": False})
    assert lab.ctl("factory-reset").stdout == "panel: 16 of 32 (50%)\n"
    assert (light.changed_settings, light.settings["rules.night.enabled"]) == ([], True)


def test_a_watch_reports_a_change_with_plain_values(light):
    states = iter(light.watch())
    next(states)
    light.set_settings({"idle.off_after_s": 0})
    changed = next(state for state in states if state.changed_settings)
    assert (changed.settings, changed.settings["idle.off_after_s"]) == (light.settings, 0)


def test_the_example_on_the_python_page(light):
    example = re.findall("(?s)```python\n(.*?)```", (CHECKOUT / "docs/python.md").read_text())[-1]
    lines = []
    exec(example, {"wirelight": wirelight, "print": lambda value: lines.append(str(value))})
    assert lines == re.findall("# (.*)", example)
