"""GNOME's own gsd-power, in an ordinary user's session. It needs the image of `make test-gnome`."""

import os
import sys

import pytest

from support import bridge
from support.programs import backlight, run, wait_for
from support.service import FOREGROUND_SESSION
from support.waiting import PROMPT_S, after, expect_soon, poll_each_second

GSD_POWER = "/usr/libexec/gsd-power"
POWER = "org.gnome.SettingsDaemon.Power"
SCREEN = (POWER, "/org/gnome/SettingsDaemon/Power", f"{POWER}.Screen")

pytestmark = pytest.mark.skipif(not os.path.exists(GSD_POWER), reason="run `make test-gnome`")


def start_gsd_power(lab):
    """The lab's bus serves as the session's."""
    session = {"DBUS_SESSION_BUS_ADDRESS": lab.address, "DISPLAY": ":1", "NO_AT_BRIDGE": "1"}
    lab.spawn("Xvfb", ":1", "-screen", "0", "320x240x24", "-extension", "GLX", "-nolisten", "tcp")
    lab.spawn(sys.executable, "-m", "support.compositor", env=os.environ | session)
    wait_for(lambda: os.path.exists("/tmp/.X11-unix/X1"), "the X server")
    # Through env, since PAM would overrule the unit's own variables.
    command = ["env", *map("=".join, session.items()), "stdbuf", "-oL", GSD_POWER, "--verbose"]
    log = lab.folder / "gsd-power.log"
    output = ("-p", f"StandardOutput=file:{log}")
    run("systemd-run", "--unit=gsd-power", *FOREGROUND_SESSION, *output, *command)
    lab.callback(lambda: print(log.read_text()))
    lab.callback(run, "systemctl", "stop", "gsd-power", check=False)


def test_gnomes_slider_sets_the_chip_follows_it_and_stays_lit_at_its_low_end(lab, pins):
    def screen(verb, *arguments, check=True):
        done = run("busctl", f"--address={lab.address}", verb, *SCREEN, *arguments, check=check)
        return done.stdout.strip()

    bridge.install()
    chip = pins.attach("ktd253", en="BL0")
    light = lab.start(backlight("ktd253", en="BL0", extra="default = 32"))
    start_gsd_power(lab)
    poll_each_second(
        lambda: screen("get-property", "Brightness", check=False) == "i 100", "the slider"
    )
    for percent, level in ((50, 17), (0, 1), (100, 32), (0, 1)):
        screen("set-property", "Brightness", "i", percent)
        # gsd-power replies before it has written.
        expect_soon(lambda: (chip.level(), light["Brightness"]), (level, level))
    screen("call", "StepDown")
    assert after(PROMPT_S, chip.level) == 1
    screen("call", "StepUp")
    expect_soon(lambda: chip.level() > 1, True)
    light.set(32)
    poll_each_second(
        lambda: screen("get-property", "Brightness") == "i 100", "the slider to follow"
    )
