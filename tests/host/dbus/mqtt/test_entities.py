"""The entities of one backlight, with a real daemon. tests/home_assistant adds the broker."""

import json

import pytest

import wirelight
from support.programs import backlight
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
