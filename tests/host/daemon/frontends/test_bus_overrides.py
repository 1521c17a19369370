"""Override and ShowTestLevel, called over a real bus."""

import pytest

from support.bus_signals import changes
from support.programs import backlight, wait_for
from wirelight import __version__
from wirelight.dbus import DIAGNOSTICS, STANDARD_ERROR
from wirelight.dbus.client import CHANGES_RULE
from wirelight.dbus.wire.transport import RemoteError, driver_call

PANEL = backlight("ln2113", en="BL0")
HOUR_MS = 3_600_000
# A rule with every day holds at any time.
LOCKED_RULE = 'rules.hot = { days = "Mon-Sun", cap = 20, locked = true }'


def shown(light):
    """The level that the simulated chip has decoded, and the reason that the daemon gives."""
    words = light["Simulated"].replace(",", "").split()
    return int(words[1]) if words[0] == "level" else 0, light["Reason"]


def leave(client, witness):
    """Returns once the daemon has heard that the client has left the bus."""
    (names,) = witness.client.ask(driver_call("ListNames"))
    client.client.socket.close()
    wait_for(lambda: len(witness.client.ask(driver_call("ListNames"))[0]) < len(names))
    witness.call("Wake")


def test_an_override_passes_off_and_caps_and_sends_one_signal_each_way(lab):
    light = lab.start(PANEL)
    light.call("SetCap", "uu", 4, 0)
    light.power(False)
    light.client.subscribe(CHANGES_RULE)
    light.call("Override", "uu", 32, HOUR_MS)
    assert len(light.client.signals) == 1, "the signal comes before the reply"
    assert shown(light) == (32, "override")
    assert light.client.get("panel", "Layers", DIAGNOSTICS)["override"] == 32
    light.call("ClearOverride")
    light.call("ClearOverride")
    assert changes(light) == [
        {
            "Reason": reason,
            "TargetBrightness": level,
            "ActualBrightness": level,
            "CurrentMicroamps": microamps,
        }
        for reason, level, microamps in [("override", 32, 20000), ("off", 0, 0)]
    ]
    assert (light["Brightness"], light["Powered"], light["Dims"]) == (16, False, {"cap": 4})


def test_an_override_outlasts_its_caller_and_a_newer_one_ends_at_its_own_time(lab):
    light, doorbell = lab.start(PANEL), lab.light()
    doorbell.call("Override", "uu", 30, HOUR_MS)
    leave(doorbell, light)
    assert shown(light) == (30, "override")
    light.call("Override", "uu", 25, 1)
    wait_for(lambda: shown(light) == (16, "default"))


def test_a_users_level_or_off_ends_an_override_or_a_test(lab):
    light = lab.start(PANEL)
    for begin in [("Override", "uu", 30, HOUR_MS), ("ShowTestLevel", "ub", 30, False)]:
        light.call(*begin)
        light.set(9)
        assert shown(light) == (9, "user")
        light.call(*begin)
        light.power(False)
        assert shown(light) == (0, "off")
        light.power(True)
        assert shown(light) == (9, "user")


def test_an_override_keeps_to_the_floor_and_to_a_locked_rule_which_refuses_a_test(lab):
    light = lab.start(f"{PANEL}min_brightness = 3\n{LOCKED_RULE}")
    light.call("Override", "uu", 1, HOUR_MS)
    assert shown(light) == (3, "override")
    light.call("Override", "uu", 32, HOUR_MS)
    assert shown(light) == (20, "rule:hot")
    with pytest.raises(RemoteError, match="the locked rule hot holds") as raised:
        light.call("ShowTestLevel", "ub", 5, False)
    assert (raised.value.name, shown(light)[0]) == (STANDARD_ERROR + "InvalidArgs", 20)


def test_a_bad_argument_names_its_cause_and_leaves_the_running_override_alone(lab):
    light = lab.start(f"{PANEL}max_brightness = 30")
    light.call("Override", "uu", 25, HOUR_MS)
    light.client.subscribe(CHANGES_RULE)
    for call, cause in [
        (("Override", "uu", 0, 1000), "must be lit"),
        (("Override", "uu", 31, 1000), "takes 0 to 30"),
        (("Override", "uu", 5, 0), "0 ms is out of range"),
        (("Override", "uu", 5, HOUR_MS + 1), "up to an hour"),
        (("Override", "ud", 5, 1.0), 'takes "uu", not "ud"'),
        (("ClearOverride", "u", 5), 'takes "", not "u"'),
        (("ShowTestLevel", "ub", 31, True), "takes 0 to 30"),
        (("ShowTestLevel", "u", 5), 'takes "ub", not "u"'),
    ]:
        with pytest.raises(RemoteError, match=cause) as raised:
            light.call(*call)
        assert raised.value.name == STANDARD_ERROR + "InvalidArgs"
    assert (changes(light), shown(light)) == ([], (25, "override"))
    assert light["Statistics"]["resets"] == 1


def test_a_test_level_may_be_dark_or_follow_a_reset_and_leaves_no_trace(lab):
    light = lab.start(PANEL)
    light.call("Override", "uu", 30, HOUR_MS)
    light.call("ShowTestLevel", "ub", 5, False)
    assert (shown(light), light["Statistics"]["resets"]) == ((5, "selftest"), 1)
    light.call("ShowTestLevel", "ub", 6, True)
    assert (shown(light), light["Statistics"]["resets"]) == ((6, "selftest"), 2)
    light.call("ShowTestLevel", "ub", 0, False)
    assert (shown(light), light["Brightness"], light["Powered"]) == ((0, "selftest"), 16, True)
    light.call("EndTest")
    assert shown(light) == (30, "override")
    assert (lab.daemon.stop(), lab.state_file.exists()) == (0, False)


def test_a_dark_test_ends_with_its_caller_or_with_the_bus(lab):
    light, tester = lab.start(PANEL), lab.light()
    tester.call("ShowTestLevel", "ub", 0, False)
    leave(tester, light)
    assert shown(light) == (16, "default")
    light.call("ShowTestLevel", "ub", 0, False)
    lab.bus.restart()
    wait_for(lambda: "D-Bus: working now" in lab.daemon.log)
    light = lab.light()
    light.call("Wake")
    assert shown(light) == (16, "default")


def test_only_the_latest_caller_of_a_test_can_end_it(lab):
    light, first, second = lab.start(PANEL), lab.light(), lab.light()
    first.call("ShowTestLevel", "ub", 5, False)
    light.call("EndTest")
    light.call("ClearOverride")
    assert shown(light) == (5, "selftest")
    second.call("ShowTestLevel", "ub", 6, False)
    leave(first, light)
    assert shown(light) == (6, "selftest")
    leave(second, light)
    assert shown(light) == (16, "default")


def test_the_version_and_the_facts_of_each_kind_of_output(lab):
    chips = backlight("cp2113", "framed", en="BL1") + backlight("kernel", "lcd")
    client = lab.start(PANEL + chips).client
    assert client.get("panel", "Version", DIAGNOSTICS) == __version__
    facts = {name: each["ChipFacts"] for name, each in client.backlights().items()}
    assert facts["lcd"] == {"table": "lcd", "protocol": "kernel"}
    assert facts["framed"]["protocol"] == "EasyScale"
    assert facts["panel"].items() >= {("protocol", "pulse count"), ("levels", "32")}
    assert "BL0" in facts["panel"]["pins.en"]
