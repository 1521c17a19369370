"""`wirelightctl watch`."""

import json
import signal
import subprocess

from support.programs import backlight, program

PANEL = backlight("ln2113", en="BL0")


def test_watch_follows_changes_and_outlives_a_restart(lab):
    light = lab.start(PANEL)
    command = [*program("wirelightctl"), "--bus", lab.address, "watch"]
    watch = lab.spawn(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    lines = watch.stdout
    assert lines.readline() == "panel: 16 of 32 (50%)\n"
    light.set(8)
    assert lines.readline() == "panel: 8 of 32 (25%)\n"
    light.power(False)
    assert lines.readline() == "panel: 8 of 32 (25%), off\n"
    lab.daemon.stop()
    assert "wirelightd has stopped" in watch.stderr.readline()
    lab.start(PANEL)
    assert lines.readline() == "panel: 8 of 32 (25%)\n"
    watch.send_signal(signal.SIGINT)
    assert (watch.wait(), watch.stderr.read()) == (-signal.SIGINT, "")


def test_watch_gives_an_on_screen_display_the_reason_or_the_percentage(lab):
    light = lab.start(PANEL)
    command = [*program("wirelightctl"), "--bus", lab.address, "watch"]
    as_json, as_percent = (
        lab.spawn(*command, option, stdout=subprocess.PIPE, text=True).stdout
        for option in ("--json", "--percent")
    )
    assert (json.loads(as_json.readline())["reason"], as_percent.readline()) == ("default", "50\n")
    light.call("Dim", "u", 20)
    light.set(8)
    assert [json.loads(as_json.readline())["reason"] for _ in range(2)] == ["default", "user"]
    assert as_percent.readline() == "25\n"
