"""Settings in a product: the installed service on a root that cannot be written."""

import json
from contextlib import contextmanager

import pytest

from support.keyboard import Keyboard
from support.kiosk_devices import wall_clock
from support.pinlab import NOBODY, VIDEO_MEMBER
from support.programs import backlight, run
from support.service import CONFIG, STATE, systemctl, unit
from support.waiting import after, expect_soon

PRODUCT = (
    backlight("ln2113", en="BL0")
    + """idle.off_after_s = 3600
    rules.night = { between = "22:00-07:00", cap = 6 }
    rules.eye_safety = { between = "01:00-02:00", cap = 4, locked = true }"""
)


@contextmanager
def read_only_root(lab):
    """Of the system's folders, only that of the stored levels can still be written.

    The root itself cannot be mounted again read-only, since the tests have files open on it.
    """
    data, folders = lab.folder / "data", ("/etc", "/usr", "/var")
    data.mkdir()
    for folder in folders:
        run("mount", "--bind", "--read-only", folder, folder)
    try:
        run("mount", "--bind", data, STATE.parent)
        yield
    finally:
        systemctl("stop", check=False)
        run("umount", "--lazy", *folders)


def settings(user, *arguments, check=True):
    return run(*user, "wirelightctl", "settings", *arguments, check=check)


def test_group_video_changes_the_settings_and_nothing_else(installed_service, pins):
    lab, chip = installed_service, pins.attach("ln2113", en="BL0")
    lab.enter_context(Keyboard())
    lab.enter_context(wall_clock())("2027-06-07 20:30")
    CONFIG.write_text(PRODUCT)
    STATE.parent.mkdir(exist_ok=True)
    with read_only_root(lab):
        with pytest.raises(OSError, match="Read-only file system"):
            CONFIG.write_text("")
        systemctl("start")
        assert chip.level() == 16
        settings(VIDEO_MEMBER, "idle.off_after_s=300", "rules.night.between=20:00-06:00")
        expect_soon(chip.level, 6)
        chosen = json.loads(settings(VIDEO_MEMBER, "--json").stdout)
        assert (chosen["idle.off_after_s"], chosen["rules.night.between"]) == (300, "20:00-06:00")

        for user, change, cause in [
            (VIDEO_MEMBER, "pins.en=BL1", "pins.en"),
            (VIDEO_MEMBER, "rules.eye_safety.enabled=false", "locked"),
            (NOBODY, "idle.off_after_s=60", "group video"),
            (NOBODY, "--reset", "group video"),
        ]:
            refused = settings(user, change, check=False)
            assert (refused.returncode != 0, cause in refused.stderr) == (True, True), refused

        systemctl("stop")
        systemctl("start")
        assert json.loads(settings(NOBODY, "--json").stdout) == chosen
        assert (chip.level(), unit("StatusText")) == (6, "Driving panel")
        assert (after(301, chip.level), lab.light()["Reason"]) == (0, "idle")
