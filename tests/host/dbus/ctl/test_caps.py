"""`wirelightctl dim` and `undim`, and what the commands say under a cap or a rule."""

import pytest

from support.programs import backlight
from wirelight.dbus.wire.transport import RemoteError

PANEL = backlight("ln2113", en="BL0")
ALWAYS = 'rules.always = { days = "Mon-Sun", cap = 12 }\n'


def test_a_level_above_a_locked_cap_is_said_to_be_kept_for_later(lab):
    light = lab.start(PANEL + 'rules.hot = { days = "Mon-Sun", cap = "25%", locked = true }')
    assert lab.ctl("set", "100%").stdout == (
        "panel: 8 of 32 (25%), dimmed to 8 by the rule hot; 32 (100%) is kept for later\n"
    )
    lab.command(PANEL)
    lab.ctl("reload")
    assert light["ActualBrightness"] == 32
    assert lab.ctl("set", "50%").stdout == "panel: 16 of 32 (50%)\n"


def test_on_succeeds_under_a_dark_rule_and_says_what_keeps_it_dark(lab):
    lab.start(PANEL + ALWAYS.replace("12", "0"))
    assert lab.ctl("on").stdout == "panel: 16 of 32 (50%), dimmed to 0 by the rule always\n"


def test_a_cap_that_fades_is_on_its_way(lab):
    light = lab.start(PANEL)
    assert "now at 16 and on its way to 6" in lab.ctl("dim", "20%", "--fade", "600000").stdout
    assert (light["Reason"], light["TargetBrightness"]) == ("cap", 6)
    lab.ctl("dim", "6")
    assert lab.ctl("undim", "--fade", "600000").stdout == "panel: 16 of 32 (50%), now at 6\n"
    assert (light["Reason"], light["Dims"]) == ("default", {})


def test_named_caps_leave_each_other_alone_and_are_limited(lab):
    light = lab.start(PANEL)
    for arguments in ("dim 9", "dim 4 --name off", "dim 7 --name idle", "undim --name off"):
        lab.ctl(*arguments.split())
    light.call("ClearCap")
    assert (light["Dims"], light["Powered"], light["ActualBrightness"]) == (
        {"cap:idle": 7},
        True,
        7,
    )
    for number in range(15):
        light.call("SetNamedCap", "suu", str(number), 8, 0)
    with pytest.raises(RemoteError, match="16 named caps"):
        light.call("SetNamedCap", "suu", "more", 8, 0)
    for name in ("x" * 33, "a b", "a:b", "\udcff"):
        assert "cannot be a cap's name" in lab.ctl("undim", "--name", name, check=False).stderr
    assert lab.ctl("undim", "--all", "--name", "x", check=False).returncode == 2
    light.call("SetCap", "uu", 3, 0)
    light.call("Dim", "u", 12)
    lab.ctl("undim", "--all")
    assert list(light["Dims"].values()) == [12]
