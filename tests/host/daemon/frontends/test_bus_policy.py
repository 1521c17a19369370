"""The policy that we install for the system bus, on a private bus that denies as that one does."""

import os
import shutil
from xml.etree import ElementTree

import pytest

from support import CHECKOUT
from support.pinlab import NOBODY, VIDEO_MEMBER
from support.programs import backlight, run
from wirelight.dbus import BACKLIGHT, BUS_NAME, MANAGER, PROPERTIES, ROOT_PATH

PANEL = backlight("ln2113", en="BL0", extra='rules.always = { days = "Mon-Sun", cap = 32 }')
PATH = f"{ROOT_PATH}/panel"
REFERENCE = ElementTree.parse(CHECKOUT / "dbus/org.wirelight1.xml").getroot()
# A value of each type that every method takes, as busctl's arguments.
ARGUMENTS = {"u": "1", "i": "1", "s": "1", "b": "true", "as": "0"}
ARGUMENTS["a{sv}"] = "1 rules.always.cap u 5"
# The system bus lets nobody own a name or call a method, except as a service's policy allows.
# These rules go inside the test bus's default policy, so they end it to include our file.
SYSTEM_RULES = f"""
    <deny own="*"/>
    <deny send_type="method_call"/>
    <allow send_destination="org.freedesktop.DBus"/>
  </policy>
  <include>{CHECKOUT}/dbus/org.wirelight1.conf</include>
  <policy context="default">
"""

pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("setpriv"), reason="only root can act as other users"
)


def calls():
    """Every method of the reference and a write of each property, as busctl's arguments."""
    for interface in REFERENCE:
        name = interface.get("name")
        for method in interface.findall("method"):
            types = [arg.get("type") for arg in method.findall("arg[@direction='in']")]
            values = " ".join(ARGUMENTS[each] for each in types).split()
            path = ROOT_PATH if name == MANAGER else PATH
            yield (
                method.get("name"),
                ["call", path, name, method.get("name"), "".join(types), *values],
            )
        for each in interface.findall("property[@access='readwrite']"):
            value = each.get("type"), "0"
            yield each.get("name"), ["set-property", PATH, name, each.get("name"), *value]


def test_anyone_may_read_and_only_root_and_group_video_may_change(lab):
    lab.folder.chmod(0o755)
    lab.bus.restart(SYSTEM_RULES)
    light = lab.start(PANEL)

    def refusal(user, verb, *arguments):
        command = "busctl", f"--address={lab.address}", verb, BUS_NAME, *arguments
        return run(*user, *command, check=False).stderr

    assert refusal(NOBODY, "call", PATH, PROPERTIES, "GetAll", "s", "") == ""
    assert refusal(NOBODY, "get-property", PATH, BACKLIGHT, "Settings") == ""
    assert refusal(NOBODY, "introspect", PATH) == ""
    allowed = [name for name, call in calls() if "denied" not in refusal(NOBODY, *call)]
    assert allowed == ["GetTrace"]
    assert (light["Statistics"]["changes"], light["ChangedSettings"]) == (1, [])
    for user in (VIDEO_MEMBER, ()):
        assert {name: text for name, call in calls() if (text := refusal(user, *call))} == {}
