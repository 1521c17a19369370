"""Settings as a layer over the files: what can be set, and what is stored."""

import json
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.pinlab import spi
from support.programs import backlight
from support.rig import configure
from wirelight import RequestError
from wirelight.daemon.config.keys import read_keys
from wirelight.daemon.config.settings import (
    after_changes,
    after_reset,
    changed_keys,
    values_of,
    with_settings,
)

KEYS = """
idle = { dim_after_s = 60, off_after_s = 300 }
rules.night = { between = "22:00-07:00", cap = "20%" }
rules.battery = { on_battery = true, cap = 50 }
rules.closed = { days = "Sun", cap = 0, wake_s = 30 }
rules.shut = { lid = "closed", cap = 0 }
rules.hot = { temperature_above = 75, cap = 30, locked = true }
"""


def panel(keys=KEYS, levels=100):
    (output,) = configure(f"[backlight.panel]\nchip = 'kernel'\n{keys}").outputs
    return output.fitted_to(levels).backlights[0]


PANEL = panel()


def through_the_disk(stored):
    return json.loads(json.dumps(stored, allow_nan=False))


def changed(changes, files=PANEL):
    config, notices = with_settings(files, through_the_disk(after_changes(files, {}, changes)))
    assert notices == []
    return config


def test_the_keys_that_can_be_set_and_their_types():
    every_day = "Mon, Tue, Wed, Thu, Fri, Sat, Sun"
    expected = {
        **{"idle.dim_after_s": 60.0, "idle.off_after_s": 300.0, "idle.dim_to": 10},
        **{"rules.night.between": "22:00-07:00", "rules.night.days": every_day},
        **{"rules.night.cap": 20, "rules.night.enabled": True},
        **{"rules.battery.between": "", "rules.battery.days": every_day},
        **{"rules.battery.cap": 50, "rules.battery.enabled": True},
        **{"rules.closed.between": "", "rules.closed.days": "Sun"},
        **{"rules.closed.cap": 0, "rules.closed.enabled": True},
        "rules.shut.enabled": True,
    }
    assert repr(values_of(PANEL)) == repr(expected)
    assert values_of(panel("")) == {}


def test_no_settings_cost_nothing():
    config, notices = with_settings(PANEL, {})
    assert config is PANEL
    assert notices == []


def test_a_settings_screen_that_writes_back_what_it_read_changes_nothing():
    assert changed(values_of(PANEL)) == PANEL


@pytest.mark.parametrize(
    ("key", "value", "old", "new"),
    [
        ("idle.off_after_s", 120, "300", "120"),
        ("Idle.Off-After-S", " 120.5", "300", "120.5"),
        ("idle.off_after_s", "0", "300", "0"),
        ("idle.dim_after_s", 5.0, "60", "5"),
        ("idle.dim_to", "25 %", "60,", "60, dim_to = 25,"),
        ("rules.night.between", "11pm to 6am", "22:00-07:00", "23:00-06:00"),
        ("rules.night.days", "weekend", '"20%"', '"20%", days = "Sat, Sun"'),
        ("rules.NIGHT.cap", 7.0, '"20%"', "7"),
        ("rules.night.cap", "7", '"20%"', "7"),
        ("rules.night.cap", "0.001%", '"20%"', "1"),
        ("rules.night.enabled", "False", '"20%"', '"20%", enabled = false'),
        ("rules.battery.between", "1:00-2:00", "cap = 50", 'cap = 50, between = "1:00-2:00"'),
        ("rules.closed.days", "Sat", '"Sun"', '"Sat"'),
        ("rules.closed.cap", 5, "0, wake_s = 30", "5"),
        ("rules.shut.enabled", False, '"closed"', '"closed", enabled = false'),
    ],
)
def test_a_setting_gives_the_same_as_the_key_in_a_file(key, value, old, new):
    assert KEYS.count(old) == 1
    assert changed({key: value}) == panel(KEYS.replace(old, new))


def test_the_hours_of_a_rule_can_be_taken_away():
    config = changed({"rules.night.between": "", "rules.night.days": "Sat"})
    assert config == panel(KEYS.replace('between = "22:00-07:00"', 'days = "Sat"'))


def test_the_dim_level_can_be_set_before_the_time_at_which_it_comes():
    files = panel("idle.off_after_s = 300")
    stored = after_changes(files, {}, {"idle.dim_to": 30})
    assert with_settings(files, stored)[0].idle.stages == ((300, 0),)
    stored = after_changes(files, stored, {"idle.dim_after_s": 20})
    assert with_settings(files, stored)[0].idle.stages == ((20, 30), (300, 0))


def test_a_files_own_short_time_or_unclear_hours_stop_no_other_setting():
    files = panel("idle.dim_after_s = 1\nrules.'a.b' = { between = '9:30-11pm', cap = 1 }")
    values = values_of(changed({"idle.off_after_s": 9, "rules.a.b.cap": 2}, files))
    assert (values["idle.dim_after_s"], values["rules.a.b.cap"]) == (1, 2)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("pins.en", "BL1", "'pins.en' is not a setting of panel"),
        ("max_brightness", 5, "is not a setting"),
        ("idle", False, "is not a setting"),
        ("idle.only", "nothing", "is not a setting"),
        ("idle.of_after_s", 9, "did you mean idle.off_after_s?"),
        ("rules.new.cap", 1, "is not a setting"),
        ("rules.night.locked", True, "is not a setting"),
        ("rules.closed.wake_s", 0.1, "is not a setting"),
        ("rules.hot.enabled", False, "the rule is locked"),
        ("Rules.HOT.cap", 100, "the rule is locked"),
        ("rules.hot.locked", False, "the rule is locked"),
        ("rules.shut.between", "0:00-23:59", "can only be switched off and on"),
        ("rules.shut.days", "Mon", "can only be switched off and on"),
        ("rules.shut.cap", 5, "can only be switched off and on"),
        ("rules.night.cap", 0, "rules.night.cap: a lit cap cannot be made dark"),
        ("rules.night.cap", "0.0%", "cannot be made dark"),
        ("idle.dim_to", "0", "cannot be made dark"),
        ("rules.night.cap", 101, "give 0 to 100"),
        ("rules.night.cap", 0.4, "must be a whole number"),
        ("rules.night.cap", True, "must be a whole number"),
        ("rules.night.cap", "+5", "is not a level"),
        ("idle.dim_after_s", 4.9, "give 5 to 1000000, or 0 for never"),
        ("idle.dim_after_s", -1, "out of range"),
        ("idle.off_after_s", "nan", "out of range"),
        ("idle.off_after_s", float("inf"), "out of range"),
        ("idle.off_after_s", False, "must be a number"),
        ("idle.off_after_s", "5min", "a number of seconds"),
        ("idle.off_after_s", 60, "idle.off_after_s: must be more than dim_after_s, which is 60"),
        ("rules.night.between", "9:30-11pm", "is ambiguous"),
        ("rules.night.between", "9:30-11pm", "could be am or pm; write am or pm after both"),
        ("rules.night.between", "7:00-7:00", "ends as it begins"),
        ("rules.night.between", "", "rules.night: needs a condition"),
        ("rules.night.between", " " * 9000, "longer than 200"),
        ("rules.night.days", "", "is empty"),
        ("rules.night.enabled", 1, "must be true or false"),
        ("rules.night.enabled", "maybe", "must be true or false"),
        ("RULES.battery.cap", 3, "rules.battery.cap is given twice"),
    ],
    ids=lambda each: str(each)[:24],
)
def test_one_bad_change_refuses_all_with_its_cause(key, value, cause):
    stored = {"rules.night.enabled": False}
    with pytest.raises(RequestError, match=re.escape(cause)):
        after_changes(PANEL, stored, {"rules.battery.cap": 9, key: value})
    assert stored == {"rules.night.enabled": False}


def test_a_backlight_without_idle_cannot_be_given_it():
    with pytest.raises(RequestError, match="panel has no idle table"):
        after_changes(panel(""), {}, {"idle.off_after_s": 60})


@pytest.mark.parametrize("levels", [1, 7, 255, 120_000])
def test_a_stored_level_is_exact_in_its_own_range(levels):
    files = panel("rules.a = { days = 'Mon', cap = 1 }", levels)
    for level in {1, levels // 3 + 1, levels}:
        assert changed({"rules.a.cap": level}, files).rules[0].cap == level


@pytest.mark.parametrize(("value", "of_1000"), [(40, 400), ("12.5%", 125), (1, 10)])
def test_a_stored_level_keeps_its_share_of_another_range(value, of_1000):
    stored = after_changes(PANEL, {}, {"rules.night.cap": value})
    assert with_settings(panel(levels=1000), stored)[0].rules[0].cap == of_1000


def test_settings_apply_to_a_table_whose_levels_were_lowered():
    files = read_keys("panel", PANEL.origin.table.with_levels_lowered(), 10)
    assert [rule.cap for rule in changed({"rules.night.cap": 3}, files).rules] == [3, 10, 0, 0, 10]


def test_each_bank_has_its_own_rules_and_keeps_its_name():
    rules = "rules.a = { days = 'Mon', cap = 1 }\nrules.b = { days = 'Mon', cap = 1, bank = 2 }"
    first, second = configure(backlight("bl244", enb1=spi(0), enb2=spi(1), extra=rules)).backlights
    config = changed({"rules.a.cap": 4}, first)
    assert (config.name, [rule.cap for rule in config.rules]) == ("panel_1", [4])
    assert [rule.cap for rule in changed({"rules.b.cap": 5}, second).rules] == [1, 5]
    with pytest.raises(RequestError, match="is not a setting of panel_1"):
        after_changes(first, {}, {"rules.b.cap": 5})


@pytest.mark.parametrize(
    ("old", "new", "left_out"),
    [
        ("rules.night", "rules.evening", "rules.night.between"),
        ('"20%"', '"20%", locked = true', "rules.night.between"),
        ('"20%"', "0", "rules.night.between"),
        ("dim_after_s = 60", "dim_after_s = 200", "idle.off_after_s"),
        ("cap = 0, wake_s = 30", "cap = 9", "rules.closed.cap"),
    ],
)
def test_a_setting_that_new_files_do_not_allow_is_left_out_alone(old, new, left_out):
    changes = {"idle.off_after_s": 120, "idle.dim_to": 30, "rules.night.between": "1:00-2:00"}
    stored = after_changes(PANEL, {}, {**changes, "rules.closed.cap": 0})
    files = panel(KEYS.replace(old, new))
    config, (notice,) = with_settings(files, stored)
    assert f"'{left_out}' is left out" in notice
    assert set(changed_keys(files, stored)) == set(stored) - {left_out}
    assert config == changed({key: stored[key] for key in set(stored) - {left_out}}, files)
    # It is there again after a rollback, unless somebody has reset it.
    assert after_changes(files, stored, {"rules.battery.cap": 9})[left_out] == stored[left_out]
    assert with_settings(files, after_reset(files, stored, [left_out])) == (config, [])


def test_a_change_does_not_bring_a_setting_to_life_that_was_left_out():
    stored = after_changes(PANEL, {"idle.off_after_s": 30}, {"idle.dim_after_s": 10})
    assert stored == {"idle.dim_after_s": 10}


def test_a_reset_is_whole_or_nothing_too():
    times = {"idle.dim_after_s": 400, "idle.off_after_s": 600}
    stored = after_changes(PANEL, {}, {**times, "rules.night.enabled": False})
    assert changed_keys(PANEL, stored) == [*times, "rules.night.enabled"]
    assert after_reset(PANEL, stored, []) == {}
    assert after_reset(PANEL, stored, ["Rules.Night.enabled", "idle.dim_to"]) == times
    assert after_reset(PANEL, stored, times) == {"rules.night.enabled": False}
    with pytest.raises(RequestError, match="must be more than dim_after_s, which is 400"):
        after_reset(PANEL, stored, ["idle.off_after_s"])
    with pytest.raises(RequestError, match="is not a setting"):
        after_reset(PANEL, stored, ["rules.night.enabled", "night"])


ANY_KEY = st.sampled_from([*values_of(PANEL), "rules.hot.cap", "rules.shut.days", "", "idle."])
ANY_VALUE = st.one_of(
    st.sampled_from([None, True, False, 0, 1, 7, 400, 10**400, [], ["Mon"], [1], {}, {"a": 1}]),
    st.sampled_from(["", "0", "0%", "30%", "false", "Sat", "0:00-23:59", "9:30-11pm", "\ud800"]),
    st.floats(),
    st.text(max_size=4),
)


@settings(max_examples=200)
@given(st.dictionaries(ANY_KEY, ANY_VALUE), st.dictionaries(ANY_KEY, ANY_VALUE, max_size=2))
def test_nothing_stored_or_set_darkens_for_good_or_moves_a_locked_rule(stored, changes):
    with suppress(RequestError):
        stored = after_changes(PANEL, stored, changes)
        assert set(changes) <= set(changed_keys(PANEL, stored))
    config, notices = with_settings(PANEL, stored)
    assert len(notices) == len(stored) - len(changed_keys(PANEL, stored))
    assert all(notice.isprintable() for notice in notices)
    night, battery, closed, shut, hot = config.rules
    assert min(night.cap, battery.cap, config.idle.dim_to) > 0
    assert closed.cap > 0 or closed.wake_s == 30
    assert (shut.conditions, hot) == (PANEL.rules[3].conditions, PANEL.rules[4])
    assert all(stage.after_s >= 5 for stage in config.idle.stages)
