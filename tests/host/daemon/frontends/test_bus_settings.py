"""The settings and the factory reset, read and changed over a real bus."""

import math
import os
import re

import pytest

from support import CHECKOUT
from support.bus_signals import changes
from support.programs import backlight, wait_for
from wirelight.dbus import BACKLIGHT, BUS_NAME, MANAGER, PROPERTIES, ROOT_PATH, STANDARD_ERROR
from wirelight.dbus.client import CHANGES_RULE
from wirelight.dbus.wire.codec import Message, Variant
from wirelight.dbus.wire.transport import RemoteError, driver_call

PLAIN = backlight("ln2113", en="BL0")
# The rule "always" holds at any time, and the others are switched off.
PANEL = f"""{PLAIN}
idle = {{ dim_after_s = 600, off_after_s = 3000, dim_to = 3 }}
rules.always = {{ days = "Mon-Sun", cap = 12 }}
rules.dark = {{ between = "01:00-02:00", cap = 0, enabled = false }}
rules.hot = {{ between = "01:00-02:00", cap = 20, locked = true, enabled = false }}
"""
# umockdev hides this machine's input devices from `idle`.
NO_DEVICES = ["umockdev-run", "--"]


def start(lab, config=PANEL):
    return lab.start(config, prefix=NO_DEVICES)


def change(light, settings):
    """Each value is a D-Bus type and a value of that type."""
    light.call("SetSettings", "a{sv}", {key: Variant(*each) for key, each in settings.items()})


def manage(light, member):
    light.client.ask(Message(BUS_NAME, ROOT_PATH, MANAGER, member))


def test_each_setting_has_the_type_that_the_reference_gives(lab):
    light = start(lab)
    reference = (CHECKOUT / "dbus/org.wirelight1.xml").read_text()
    declared = re.findall(r"(?m)^ +((?:idle|rules)\.\S+) +([a-z])  ", reference)
    expected = {key.replace("NAME", "always"): kind for key, kind in declared}
    expected["rules.dark.enabled"] = "b"
    for _ in ("from the file", "as set"):
        (settings,) = light.client.call(
            "panel", "Get", "ss", BACKLIGHT, "Settings", interface=PROPERTIES
        )
        assert {key: each.signature for key, each in settings.value.items()} == expected
        light.call("SetSettings", "a{sv}", settings.value)
    assert sorted(light["ChangedSettings"]) == sorted(expected)


def test_a_change_shows_at_once_with_one_signal_ahead_of_the_reply(lab):
    light = start(lab)
    before = light["Settings"]
    light.client.subscribe(CHANGES_RULE)
    change(light, {"rules.always.cap": ("u", 5), "idle.off_after_s": ("d", 1200.0)})
    assert len(light.client.signals) == 1
    assert light["Simulated"].startswith("level 5,")
    (signal,) = changes(light)
    assert signal["Settings"] == before | {"rules.always.cap": 5, "idle.off_after_s": 1200}
    assert signal["ChangedSettings"] == ["idle.off_after_s", "rules.always.cap"]
    light.call("ResetSettings", "as", ["rules.always.cap"])
    (signal,) = changes(light)
    assert (signal["ChangedSettings"], signal["ActualBrightness"]) == (["idle.off_after_s"], 12)
    light.call("ResetSettings", "as", [])
    assert changes(light) == [{"Settings": before, "ChangedSettings": []}]


def test_a_value_may_be_any_number_or_a_text_as_on_a_command_line(lab):
    light = start(lab)
    for number, kind in enumerate("ynqiuxt", 5):
        change(light, {"idle.dim_to": (kind, number), "idle.dim_after_s": (kind, number + 100)})
        settings = light["Settings"]
        assert (settings["idle.dim_to"], settings["idle.dim_after_s"]) == (number, number + 100)
    texts = {"idle.dim_after_s": "120", "rules.always.cap": "25%", "rules.always.enabled": "false"}
    change(light, {"idle.dim_to": ("d", 2.0)} | {key: ("s", text) for key, text in texts.items()})
    assert [light["Settings"][key] for key in ("idle.dim_to", *texts)] == [2, 120, 8, False]


def test_a_change_with_one_bad_value_is_refused_whole_with_its_cause(lab):
    light = start(lab)
    light.client.subscribe(CHANGES_RULE)
    for key, value, cause in [
        ("idle.off_after_s", ("d", 4.0), "5"),
        ("idle.off_after_s", ("d", 100.0), "dim_after_s"),
        ("idle.off_after_s", ("d", math.nan), "off_after_s"),
        ("idle.off_after_s", ("d", math.inf), "off_after_s"),
        ("idle.off_after_s", ("i", -1), "off_after_s"),
        ("idle.off_after_s", ("t", 2**64 - 1), "off_after_s"),
        ("idle.off_after_s", ("b", True), "off_after_s"),
        ("idle.dim_to", ("u", 33), "dim_to"),
        ("idle.dim_to", ("d", 2.5), "dim_to"),
        ("idle.dim_to", ("d", math.nan), "dim_to"),
        ("idle.dim_to", ("u", 0), "cannot be made dark"),
        ("rules.always.enabled", ("u", 1), "enabled"),
        ("rules.always.between", ("s", "9:30-11pm"), "between"),
        ("rules.always.days", ("s", "Caturday"), "days"),
        ("rules.dark.between", ("s", "00:00-23:59"), "only be switched off and on"),
        ("rules.hot.enabled", ("b", True), "locked"),
        ("pins.en", ("s", "BL1"), "is not a setting"),
        ("", ("s", ""), "is not a setting"),
        ("RULES.always.cap", ("u", 7), "given twice"),
        *(
            (key, value, key.rpartition(".")[2])
            for key in ("idle.dim_to", "idle.off_after_s", "rules.always.days")
            for value in [
                ("ay", b"12"),
                ("v", Variant("u", 5)),
                ("a{sv}", {"a": Variant("u", 5)}),
                ("a{uu}", {1: 2}),
                ("(uu)", [1, 2]),
            ]
        ),
    ]:
        with pytest.raises(RemoteError, match=cause) as raised:
            change(light, {"rules.always.cap": ("u", 5), key: value})
        assert raised.value.name == STANDARD_ERROR + "InvalidArgs", (key, value)
    assert (changes(light), light["ChangedSettings"], light["ActualBrightness"]) == ([], [], 12)


def test_a_reset_with_one_bad_key_resets_nothing(lab):
    light = start(lab)
    change(light, {"rules.always.cap": ("u", 5)})
    with pytest.raises(RemoteError, match="is not a setting") as raised:
        light.call("ResetSettings", "as", ["rules.always.cap", "idle.nosuch"])
    assert raised.value.name == STANDARD_ERROR + "InvalidArgs"
    assert (light["ChangedSettings"], light["ActualBrightness"]) == (["rules.always.cap"], 5)


def test_a_change_from_a_caller_that_leaves_at_once_is_made_and_outlasts_a_stop(lab):
    light, caller = start(lab), lab.client()
    body = [{"rules.always.cap": Variant("u", 5)}]
    path = f"{ROOT_PATH}/panel"
    caller.send(Message(BUS_NAME, path, BACKLIGHT, "SetSettings", signature="a{sv}", body=body))
    caller.ask(driver_call("GetId"))
    caller.socket.close()
    wait_for(lambda: light["ActualBrightness"] == 5)
    lab.daemon.stop()
    assert start(lab)["Settings"]["rules.always.cap"] == 5


def test_a_reload_that_adds_or_removes_settings_signals_them(lab):
    light = start(lab, PLAIN)
    assert (light["Settings"], light["ChangedSettings"]) == ({}, [])
    light.client.subscribe(CHANGES_RULE)

    def signalled_at_a_reload(config):
        lab.command(config)
        manage(light, "Reload")
        return {key: value for each in changes(light) for key, value in each.items()}

    assert signalled_at_a_reload(PANEL)["Settings"]["rules.always.cap"] == 12
    change(light, {"rules.always.cap": ("u", 5)})
    signalled = signalled_at_a_reload(PLAIN)
    assert (signalled["Settings"], signalled["ChangedSettings"]) == ({}, [])


def test_a_factory_reset_forgets_settings_levels_and_moved_caps_of_every_backlight(lab):
    config = PANEL + backlight("ln2113", "keys", en="BL1")
    light, keys = start(lab, config), lab.light("keys")
    change(light, {"idle.dim_to": ("u", 5)})
    light.set(7)  # This moves the cap of the rule that holds.
    keys.set(30)
    keys.call("SetCap", "uu", 20, 0)
    manage(light, "FactoryReset")
    assert keys["Dims"] == {"cap": 20}
    for _ in ("at once", "after a stop and a start"):
        assert (light["ChangedSettings"], light["ActualBrightness"]) == ([], 12)
        assert (keys["ActualBrightness"], keys["Reason"]) == (16, "default")
        lab.daemon.stop()
        light, keys = start(lab, config), lab.light("keys")


def test_a_refused_reload_can_name_a_file_whose_name_is_not_utf_8(lab):
    light, dimmer = start(lab, PLAIN), lab.light()
    dimmer.call("Dim", "u", 4)
    (drop_ins := lab.folder / "wirelight.toml.d").mkdir()
    (drop_ins / os.fsdecode(b"caf\xe9.toml")).write_text("nonsense")
    with pytest.raises(RemoteError, match=r"caf.*\.toml") as raised:
        manage(light, "Reload")
    assert raised.value.name == "org.wirelight1.Error.Config"
    assert light.client.backlights()["panel"]["ActualBrightness"] == 4
