"""A run that does not get to drive a kernel's backlight ends the dimming that the last one left.

The programs are not simulated here. They get a folder in place of /sys, and no uevents.
"""

import os

import pytest

from support.programs import backlight, run

# No real device has this name.
DEVICE = "wirelight-test"
PANEL = backlight("kernel", extra=f'sysfs = "{DEVICE}"\ndefault = 200')
BAD = f"{PANEL}colour = 1"
DARK, LIT = (0, 4), (200, 0)
SITECUSTOMIZE = """
import os, socket, sys
from wirelight.backends.linux.sysfs import SYSFS

ends = socket.socketpair(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
SYSFS.root = os.path.join(os.path.dirname(__file__), "sys")
SYSFS.listen, SYSFS.pass_changes_of = lambda: ends[0], lambda listener, folder: None
"""


class Panel:
    """A backlight that a daemon has dimmed to 0, and the ways to run wirelightd beside it."""

    def __init__(self, lab):
        self.lab, self._folder = lab, lab.folder / "sys/devices/panel" / DEVICE
        self._folder.mkdir(parents=True)
        for name, text in {"brightness": 9, "max_brightness": 255, "bl_power": 0}.items():
            (self._folder / name).write_text(f"{text}\n")
        (links := lab.folder / "sys/class/backlight").mkdir(parents=True)
        (links / DEVICE).symlink_to(f"../../devices/panel/{DEVICE}")
        (lab.folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
        self._prefix = "env", f"PYTHONPATH={lab.folder}"
        lab.flags = ()
        self.daemon = self.launch(PANEL).wait_until_ready()
        lab.ctl("dim", "0")
        assert self.shows == DARK

    @property
    def shows(self):
        return tuple(int((self._folder / name).read_text()) for name in ("brightness", "bl_power"))

    def launch(self, config, *flags, environment=None):
        return self.lab.launch(config, *flags, prefix=self._prefix, environment=environment)

    def run(self, config, *flags):
        return run(*self._prefix, *self.lab.command(config, *flags), check=False)

    def kill_the_daemon(self):
        self.daemon.process.kill()
        self.daemon.wait()

    def stop_a_start_early(self, *flags):
        """The signal comes while the daemon waits for its configuration, which is a pipe."""
        os.mkfifo(pipe := self.lab.folder / "pipe")
        daemon = self.launch(PANEL, "--config", pipe, *flags)
        with open(pipe, "w"):
            return daemon.stop()


@pytest.fixture
def panel(lab):
    return Panel(lab)


WAYS_OUT = {
    "an early stop": (lambda panel, *flags: panel.stop_a_start_early(*flags), 0),
    "a mistake": (lambda panel, *flags: panel.run(BAD, *flags).returncode, os.EX_CONFIG),
    "a failed start": (lambda panel, *flags: panel.run(PANEL, "--bus=x", *flags).returncode, 1),
}


@pytest.mark.parametrize("way", WAYS_OUT)
def test_each_way_out_lights_what_a_killed_daemon_has_left_dark(panel, way):
    leave, status = WAYS_OUT[way]
    panel.kill_the_daemon()
    assert (leave(panel), panel.shows) == (status, LIT)


@pytest.mark.parametrize("way", WAYS_OUT)
def test_none_touches_the_device_of_a_daemon_that_runs(panel, way):
    leave, status = WAYS_OUT[way]
    assert (leave(panel), panel.shows) == (status, DARK)


def test_a_library_that_cannot_be_imported_does_not_cost_the_light(panel, lab):
    panel.kill_the_daemon()
    (lab.folder / "sitecustomize.py").write_text(f"{SITECUSTOMIZE}sys.modules['trio'] = None")
    broken = panel.run(PANEL)
    assert ("import of trio halted" in broken.stderr, panel.shows) == (True, LIT)


def test_a_simulation_and_a_tool_leave_the_device_alone(panel):
    panel.kill_the_daemon()
    assert panel.stop_a_start_early("--simulate") == 0
    for flag in ("--simulate", "--check"):
        assert panel.run(BAD, flag).returncode == os.EX_CONFIG
    assert "does not go with --simulate" in panel.run(PANEL, "--hand-back", "--simulate").stderr
    assert panel.shows == DARK


def test_hand_back_waits_for_the_daemons_end_and_needs_no_configuration(panel):
    refused = panel.run(BAD, "--hand-back")
    assert (refused.returncode, "a wirelightd is running" in refused.stderr) == (1, True)
    assert panel.shows == DARK
    panel.kill_the_daemon()
    assert (panel.run(BAD, "--hand-back").returncode, panel.shows) == (0, LIT)


def test_hand_back_does_not_undo_off(panel, lab):
    lab.ctl("off")
    panel.kill_the_daemon()
    assert (panel.run(PANEL, "--hand-back").returncode, panel.shows) == (0, DARK)


def test_marks_in_a_folder_of_their_own_are_locked_too(panel, lab):
    """That is how the unit and the init script run the daemon."""
    panel.daemon.stop()
    marks = {"WIRELIGHT_MARKS": str(lab.folder / "marks")}
    panel.daemon = panel.launch(PANEL, environment=marks).wait_until_ready()
    lab.ctl("dim", "0")
    elsewhere = "--state-dir", lab.folder / "other"
    assert panel.launch(BAD, *elsewhere, environment=marks).wait() == os.EX_CONFIG
    assert panel.shows == DARK
    panel.kill_the_daemon()
    assert (panel.launch(PANEL, "--hand-back", environment=marks).wait(), panel.shows) == (0, LIT)
