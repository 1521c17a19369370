"""The entities of one backlight, with a real daemon. tests/home_assistant adds the broker."""

import json

import pytest

import wirelight
from support.programs import backlight
from support.session import start_with_a_keyboard
from wirelight import RequestError
from wirelight.dbus.mqtt.entities import Entities


@pytest.fixture
def panel(lab):
    lab.start(backlight("ln2113", en="BL0"))
    with wirelight.connect(bus=lab.address) as light:
        yield light


@pytest.mark.parametrize(
    ("key", "text"),
    [
        *(("light", text) for text in ("{", "{}", "[]", "maybe", "{" * 1000, '{"state": null}')),
        ("light", '{"state": "OFF", "brightnes": 3}'),
        ("light", '{"transition": 3}'),
        ("light", '{"state": "OFF", "color_mode": "rgb"}'),
        *(("light", f'{{"brightness": {each}}}') for each in (256, -1, '"3"', "true", "NaN")),
        *(("light", f'{{"state": "OFF", "transition": {each}}}') for each in (-1, '"1"', "NaN")),
        *(("limit", text) for text in ("0", "0.4", "101", "-5", "half", "NaN", "[" * 1000)),
        ("keep_awake", "1"),
        ("auto", "ON"),
        ("wake", "no"),
        *(("override", text) for text in ("ON", "[]", '{"brightness": 0}', '{"level": 3}')),
        *(("override", f'{{"duration": {each}}}') for each in (0, 3601, '"1"', "NaN", "Infinity")),
        ("idle.off_after_s", "120"),
        ("reason", "user"),
    ],
    ids=lambda text: text[:40],
)
def test_a_malformed_command_changes_nothing(panel, key, text):
    entities = Entities(panel, before := panel.state())
    with pytest.raises(RequestError):
        entities.obey(key, text)
    assert panel.state().properties == before.properties


def test_a_screen_that_was_off_never_shows_its_old_level(panel):
    entities = Entities(panel, panel.state())
    entities.obey("light", "off")
    states = iter(panel.watch())
    assert next(states).actual_brightness == 0
    entities.obey("light", '{"state": "ON", "brightness": 8}')
    entities.state = next(each for each in states if each.actual_brightness)
    assert entities.state.actual_brightness == 1
    assert json.loads(entities.payloads()["light"])["brightness"] == 8


def test_an_override_is_full_brightness_unless_it_says_otherwise_and_off_ends_it(panel):
    entities = Entities(panel, panel.state())
    for text, level in (("PRESS", 32), ('{"brightness": 64}', 8), ('{"duration": 600}', 32)):
        entities.obey("override", text)
        assert (panel.reason, panel.actual_brightness, panel.brightness) == ("override", level, 16)
    entities.obey("override", "OFF")
    assert (panel.reason, panel.actual_brightness) == ("default", 16)


def test_each_settings_state_is_obeyed_as_a_command(lab):
    rule = 'rules.night = { between = "10pm - 7am", cap = "20%" }'
    start_with_a_keyboard(
        lab, backlight("ln2113", extra=f"idle.off_after_s = 7.5\n{rule}", en="BL0")
    )
    with wirelight.connect(bus=lab.address) as panel:
        entities = Entities(panel, panel.state())
        states = {key: text for key, text in entities.payloads().items() if key in panel.settings}
        assert states == {
            "idle.dim_after_s": "0",
            "idle.off_after_s": "7.5",
            "rules.night.between": "22:00-07:00",
            "rules.night.enabled": "ON",
        }
        others = {"idle.dim_after_s": 5, "idle.off_after_s": 9, "rules.night.enabled": False}
        panel.set_settings(others | {"rules.night.between": "01:00-02:00"})
        for key, text in states.items():
            entities.obey(key, text)
        assert panel.settings == entities.state.settings
