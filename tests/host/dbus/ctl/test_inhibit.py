"""`wirelightctl inhibit`."""

import os
import re
import subprocess
import sys

from support import CHECKOUT
from support.programs import backlight, program, run, wait_for

PANEL = backlight("ln2113", en="BL0")


def test_inhibit_holds_while_its_command_runs_and_exits_with_its_status(lab):
    light = lab.start(PANEL)
    command = [*program("wirelightctl"), "--bus", lab.address, "inhibit", "--"]
    process = lab.spawn(*command, "sh", "-c", "read line; exit 7", stdin=subprocess.PIPE)
    wait_for(lambda: light["Inhibitors"])
    process.communicate(b"\n")
    assert process.returncode == 7
    wait_for(lambda: not light["Inhibitors"])
    assert run(*command, "no-such-program", check=False).returncode == 127
    assert lab.ctl("wake").stdout == "panel: 16 of 32 (50%)\n"


def test_inhibit_outlasts_a_restart_of_the_daemon(lab):
    lab.start(PANEL)
    command = [*program("wirelightctl"), "--bus", lab.address, "inhibit", "--", "cat"]
    ctl = lab.spawn(*command, stdin=subprocess.PIPE)
    for _ in range(2):
        light = lab.light()
        wait_for(lambda light=light: light["Inhibitors"])
        lab.daemon.stop()
        lab.start(PANEL)
    ctl.stdin.close()
    assert ctl.wait() == 0
    assert light["Inhibitors"] == []


def test_the_manuals_player_keeps_the_screen_awake(lab):
    lab.start(PANEL)
    (player := lab.folder / "mpv").write_text("#!/bin/sh\nwirelightctl why\n")
    player.chmod(0o755)
    script = re.search("(?s)```sh\n(.*?)```", (CHECKOUT / "docs/keeping-awake.md").read_text())[1]
    path = f"{lab.folder}:{os.path.dirname(sys.executable)}:{os.environ['PATH']}"
    environment = {"PATH": path, "DBUS_SYSTEM_BUS_ADDRESS": lab.address}
    assert "kept awake by" in run("sh", "-ec", script, env=environment).stdout
