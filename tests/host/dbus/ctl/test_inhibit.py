"""`wirelightctl inhibit`."""

import subprocess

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
