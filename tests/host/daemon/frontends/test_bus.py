"""The D-Bus service, on a real bus and held to its XML file."""

import os
import re
import signal
from xml.etree import ElementTree

import pytest

from support import CHECKOUT
from support.bus_signals import changes
from support.pinlab import spi
from support.programs import backlight, run, wait_for
from wirelight.daemon.core.decision import HolderKind
from wirelight.daemon.frontends.bus.methods import METHODS
from wirelight.daemon.frontends.bus.objects import ERROR_NAMES
from wirelight.dbus import BACKLIGHT, BUS_NAME, MANAGER, PEER, PROPERTIES, ROOT_PATH, STANDARD_ERROR
from wirelight.dbus.client import CHANGES_RULE
from wirelight.dbus.wire.codec import Message, MessageType, Variant
from wirelight.dbus.wire.transport import RemoteError, driver_call

PANEL = backlight("ln2113", en="BL0")
PATH = f"{ROOT_PATH}/panel"
REFERENCE = ElementTree.parse(CHECKOUT / "dbus/org.wirelight1.xml").getroot()
EMITS = "annotation[@name='org.freedesktop.DBus.Property.EmitsChangedSignal']"
# A value of each type that every method takes.
ARGUMENTS = {"u": 1, "i": 1, "s": "1", "b": True, "a{sv}": {}, "as": []}


def signature(method, direction):
    return "".join(arg.get("type") for arg in method.findall(f"arg[@direction='{direction}']"))


@pytest.mark.parametrize("interface", [*REFERENCE], ids=lambda interface: interface.get("name"))
def test_the_service_is_what_the_reference_says(lab, interface):
    light, name = lab.start(PANEL), interface.get("name")
    path = ROOT_PATH if name == MANAGER else PATH
    get_all = Message(BUS_NAME, path, PROPERTIES, "GetAll", signature="s", body=[name])
    (served,) = light.client.ask(get_all)
    declared = interface.findall("property")
    assert {key: each.signature for key, each in served.items()} == {
        each.get("name"): each.get("type") for each in declared
    }
    for each in declared:
        body = name, each.get("name"), served[each.get("name")]
        light.client.send(Message(BUS_NAME, PATH, PROPERTIES, "Set", signature="ssv", body=[*body]))
        expected = (
            None if each.get("access") == "readwrite" else STANDARD_ERROR + "PropertyReadOnly"
        )
        assert light.client.receive().error_name == expected
    for method in interface.findall("method"):
        call = Message(BUS_NAME, path, name, method.get("name"), signature=signature(method, "in"))
        call.body = [ARGUMENTS[arg.get("type")] for arg in method.findall("arg[@direction='in']")]
        light.client.send(call)
        reply = light.client.receive()
        assert reply.message_type is MessageType.METHOD_RETURN
        assert reply.signature == signature(method, "out")
    listed = run("busctl", f"--address={lab.address}", "introspect", BUS_NAME, path, name).stdout
    members = {line.split()[0] for line in listed.splitlines()[1:]}
    assert members == {f".{each.get('name')}" for each in interface}


def test_the_service_has_no_method_that_the_reference_lacks():
    declared = {
        method.get("name"): (interface.get("name"), signature(method, "in"))
        for interface in REFERENCE
        for method in interface.findall("method")
        if interface.get("name") != MANAGER
    }
    assert {name: (each.interface, each.signature) for name, each in METHODS.items()} == declared


def test_the_reference_and_the_manual_name_every_reason_and_error():
    reference = (CHECKOUT / "dbus/org.wirelight1.xml").read_text()
    manual = (CHECKOUT / "docs/dbus.md").read_text()
    reasons = [kind.name.lower() for kind in HolderKind]
    assert [each for each in reasons if not re.search(f'"{each}[":]', reference)] == []
    assert [each for each in reasons if not re.search(rf"(?m)^\| [^|]*`{each}[`:]", manual)] == []
    for text in (reference, manual):
        assert [name for name in ERROR_NAMES.values() if name not in text] == []


def test_the_manual_names_every_method_and_every_property_of_a_backlight():
    manual = (CHECKOUT / "docs/dbus.md").read_text()
    members = [*REFERENCE.iter("method"), *REFERENCE[0].iter("property")]
    assert [each.get("name") for each in members if f"`{each.get('name')}`" not in manual] == []


def test_just_the_properties_that_promise_a_signal_send_one(lab):
    light = lab.start(PANEL + 'rules.night = { between = "22:00-07:00", cap = 32 }')
    light.client.subscribe(CHANGES_RULE)
    light.call("SetSettings", "a{sv}", {"rules.night.enabled": Variant("b", False)})
    light.set(20)
    light.call("Dim", "u", 4)
    light.power(False)
    promised = {
        each.get("name") for each in REFERENCE[0].findall("property") if each.find(EMITS) is None
    }
    unchanged = {
        "InSync",
        "Auto",
        "MinBrightness",
        "MaxBrightness",
        "Scale",
        "InUse",
        "Lux",
        "Features",
    }
    assert {key for change in changes(light) for key in change} == promised - unchanged


def test_busctl_sets_the_chip_and_reads_what_follows(lab):
    light = lab.start(PANEL)
    lab.busctl("set-property", "Brightness", "u", 20)
    assert light["Simulated"] == "level 20, 5.020 mA"
    keys = "ActualBrightness MaxBrightness InSync CurrentMicroamps Chip Scale".split()  # noqa: SIM905
    assert lab.busctl("get-property", *keys).stdout.split()[1::2] == [
        *("20", "32", "true", "5020", '"ln2113"', '"non-linear"')
    ]
    assert lab.busctl("call", "Step", "i", 2).stdout == f"u {light['Brightness']}\n" != "u 20\n"
    lab.busctl("call", "Resync")
    counts = light["Statistics"]
    assert 74_000 < counts.pop("min_margin_ns") < 75_000
    assert counts == {"changes": 4, "retries": 0, "resets": 2, "failures": 0}


def test_the_tree_and_the_object_manager_show_every_backlight(lab):
    lab.start(backlight("bl244", '"my-lcd.0"', enb1=spi(0), enb2=spi(1)))
    tree = run("busctl", f"--address={lab.address}", "--list", "tree", BUS_NAME).stdout.split()
    assert tree == ["/", "/org", ROOT_PATH, f"{ROOT_PATH}/my_lcd_0_1", f"{ROOT_PATH}/my_lcd_0_2"]
    assert list(lab.client().backlights()) == ["my-lcd.0_1", "my-lcd.0_2"]


def test_each_change_sends_one_signal_and_a_fade_two(lab):
    light = lab.start(PANEL)
    light.client.subscribe(CHANGES_RULE)
    light.set(32)
    assert len(light.client.signals) == 1, "the signal comes before the reply"
    levels = dict.fromkeys(("Brightness", "TargetBrightness", "ActualBrightness"), 32)
    assert changes(light) == [levels | {"Reason": "user", "CurrentMicroamps": 20000}]
    light.set(32)
    light.call("Resync")
    assert changes(light) == []
    light.set(1, fade_ms=2000)
    wait_for(lambda: len(light.client.signals) == 2 or not light["Name"])
    start, end = changes(light)
    assert (start["Brightness"], end) == (1, {"ActualBrightness": 1, "CurrentMicroamps": 549})


def test_whoever_reads_in_sync_during_a_reset_hears_when_it_is_over(lab):
    light = lab.start(PANEL + "timing.off_us = 500_000")
    light.client.subscribe(CHANGES_RULE)

    def read_during_a_reset():
        light.client.send(Message(BUS_NAME, PATH, BACKLIGHT, "Resync"))
        return not light["InSync"]

    wait_for(read_during_a_reset)
    light.set(16)
    assert [each["InSync"] for each in changes(light) if "InSync" in each][-1] is True


@pytest.mark.parametrize(
    ("path", "interface", "member", "takes", "body", "error", "cause"),
    [
        (PATH, BACKLIGHT, "SetBrightness", "uu", [33, 0], "InvalidArgs", "takes 0 to 32"),
        (PATH, BACKLIGHT, "SetBrightness", "uu", [3, 3_600_001], "InvalidArgs", "0 to 3600000"),
        (PATH, BACKLIGHT, "SetBrightness", "u", [3], "InvalidArgs", 'takes "uu", not "u"'),
        (PATH, BACKLIGHT, "Dim", "u", [33], "InvalidArgs", "takes 0 to 32"),
        (PATH, BACKLIGHT, "Nosuch", "", [], "UnknownMethod", "Nosuch"),
        (PATH, PEER, "SetBrightness", "uu", [3, 0], "UnknownMethod", "SetBrightness"),
        (ROOT_PATH, None, "Resync", "", [], "UnknownMethod", "Resync"),
        (ROOT_PATH, BACKLIGHT, "Resync", "", [], "UnknownInterface", BACKLIGHT),
        (ROOT_PATH, PROPERTIES, "Get", "ss", ["", "Name"], "UnknownProperty", "Name"),
        (f"{ROOT_PATH}/nosuch", BACKLIGHT, "Resync", "", [], "UnknownObject", PATH),
        (PATH, PROPERTIES, "Get", "ss", [BACKLIGHT, "Nosuch"], "UnknownProperty", "Nosuch"),
        (PATH, PROPERTIES, "GetAll", "s", ["no.such"], "UnknownInterface", "no.such"),
        *(
            (PATH, PROPERTIES, "Set", "ssv", [BACKLIGHT, "Brightness", value], "InvalidArgs", cause)
            for value, cause in [
                (Variant("i", 3), 'type "u", not "i"'),
                (Variant("s", "3"), 'type "u", not "s"'),
                (Variant("u", 2**32 - 1), "takes 0 to 32"),
            ]
        ),
    ],
)
def test_a_bad_call_names_its_cause_and_changes_nothing(
    lab, path, interface, member, takes, body, error, cause
):
    light = lab.start(PANEL)
    with pytest.raises(RemoteError, match=cause) as raised:
        light.client.ask(Message(BUS_NAME, path, interface, member, signature=takes, body=body))
    assert raised.value.name == STANDARD_ERROR + error
    assert (light["Brightness"], light["Statistics"]["changes"]) == (16, 1)


def test_a_call_may_leave_out_its_interface_and_ping_goes_to_any_path(lab):
    light = lab.start(PANEL)
    light.client.ask(Message(BUS_NAME, PATH, None, "SetBrightness", signature="uu", body=[3, 0]))
    assert light["Brightness"] == 3
    assert light.client.ask(Message(BUS_NAME, "/anywhere", PEER, "Ping")) == []


def test_undim_ends_only_the_callers_own_lease(lab):
    first, second = lab.start(PANEL), lab.light()
    first.call("Dim", "u", 4)
    second.call("Undim")
    assert first["ActualBrightness"] == 4
    first.call("Undim")
    assert first["ActualBrightness"] == 16


def test_a_dim_and_an_inhibit_are_separate_leases_that_end_with_their_holder(lab):
    light, player = lab.start(PANEL), lab.light()
    player.call("Inhibit")
    player.call("Dim", "u", 4)
    light.call("Uninhibit")
    assert light["Inhibitors"] == list(light["Dims"]) != []
    player.call("Undim")
    assert (len(light["Inhibitors"]), light["Dims"]) == (1, {})
    player.client.socket.close()
    wait_for(lambda: not light["Inhibitors"])


def test_a_client_in_another_user_namespace_logs_in(lab):
    lab.start(PANEL)
    if run("unshare", "--user", "true", check=False).returncode:
        pytest.skip("this machine allows no user namespace")
    assert lab.ctl("get", prefix=["unshare", "--user"]).stdout == "16\n"


def test_a_dimmer_that_has_left_before_its_call_is_read_holds_no_lease(lab):
    light, dimmer = lab.start(PANEL), lab.client()
    os.kill(lab.daemon.pid, signal.SIGSTOP)
    dimmer.send(Message(BUS_NAME, PATH, BACKLIGHT, "Dim", signature="u", body=[1]))
    dimmer.ask(driver_call("GetId"))
    (names,) = light.client.ask(driver_call("ListNames"))
    dimmer.socket.close()
    wait_for(lambda: len(light.client.ask(driver_call("ListNames"))[0]) < len(names))
    os.kill(lab.daemon.pid, signal.SIGCONT)
    light.set(20)
    wait_for(lambda: light["ActualBrightness"] == 20)


def test_the_name_comes_back_with_the_bus_and_leases_end_with_it(lab):
    light = lab.start(PANEL)
    light.set(20)
    light.call("Dim", "u", 1)
    light.call("SetCap", "uu", 18, 0)
    lab.bus.restart()
    wait_for(lambda: "D-Bus: working now" in lab.daemon.log)
    assert lab.light()["ActualBrightness"] == 18


def test_it_starts_without_a_bus_and_joins_when_there_is_one(lab):
    lab.bus.stop()
    assert "cannot reach the bus" in lab.launch(PANEL).wait_until_ready().log
    lab.bus.start()
    wait_for(lambda: "D-Bus: working now" in lab.daemon.log)
    assert lab.light()["InSync"]


def test_a_name_that_is_taken_or_forbidden_ends_the_daemon(lab):
    light = lab.start(PANEL)
    second = lab.launch(PANEL)
    assert (second.wait(), light["Name"]) == (1, "panel")
    assert "org.wirelight1 is already taken" in second.log
    lab.bus.restart('<deny own="org.wirelight1"/>')
    third = lab.launch(PANEL)
    assert third.wait() == 1
    assert "install the bus policy" in third.log
