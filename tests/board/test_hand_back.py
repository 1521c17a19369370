"""However the service ends or fails to start, it leaves no kernel backlight dark."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest

from support import devicelab, service
from support.busybox import BusyBoxSystem
from support.keyboard import Keyboard
from support.programs import backlight, run, wait_for
from support.service import CONFIG, systemctl, unit
from support.waiting import after, poll_each_second

PANEL = backlight("kernel")
PROCESSES = Path("/sys/fs/cgroup/system.slice/wirelight.service/cgroup.procs")
DARK, LIT = (0, 4), (128, 0)


@pytest.fixture
def panel(installed_service):
    with devicelab.loaded():
        yield devicelab.Panel("lcd")


@pytest.fixture
def dimmed_panel(installed_service, panel):
    installed_service.start(PANEL)
    run("wirelightctl", "dim", "0")
    assert shows(panel) == DARK
    return panel


def shows(panel):
    return panel.level, panel["bl_power"]


def daemon_other_than(old_pid):
    """This sees a new daemon at once, where systemctl would take much of the time of its start."""
    with suppress(OSError):
        for pid in PROCESSES.read_text().split():
            if pid != old_pid and Path(f"/proc/{pid}/comm").read_text() == "wirelightd\n":
                return int(pid)
    return None


def kill_and_stop():
    """The stop comes while systemd waits to start the next daemon."""
    with service.drop_in("RestartSec=1h"):
        os.kill(int(unit("MainPID")), signal.SIGKILL)
        poll_each_second(lambda: unit("SubState") == "auto-restart", "the wait for a restart")
        systemctl("stop")
    is_active = "systemctl", "is-active", "wirelight-hand-back"
    poll_each_second(lambda: run(*is_active, check=False).stdout == "inactive\n", "the hand-back")


def test_a_restart_with_a_level_beyond_the_devices_range_is_lit(installed_service, panel):
    config = backlight("kernel", extra="idle.off_after_s = 30")
    with Keyboard():
        installed_service.start(config)
        poll_each_second(lambda: shows(panel) == DARK, "the idle time")
        CONFIG.write_text(f"{config}default = 300")
        systemctl("restart", check=False)
        poll_each_second(lambda: panel.level > 0, "the light")
        assert "default" in unit("StatusText")
        systemctl("stop")
        assert panel.level > 0


# After the shorter time, Python has not yet reached the daemon's first line.
@pytest.mark.parametrize("delay_s", [0, 0.25])
def test_a_signal_to_stop_early_in_a_restart_ends_lit(dimmed_panel, delay_s):
    old_pid = unit("MainPID")
    run("systemctl", "restart", "--no-block", "wirelight")
    pid = wait_for(lambda: daemon_other_than(old_pid), "the next daemon")
    time.sleep(delay_s)
    assert shows(dimmed_panel) == DARK
    os.kill(pid, signal.SIGTERM)
    poll_each_second(lambda: shows(dimmed_panel) == LIT, "the light")


def test_a_crash_does_not_show_but_a_stop_after_one_ends_lit(dimmed_panel):
    with service.drop_in("RestartSec=1h"):
        os.kill(int(unit("MainPID")), signal.SIGKILL)
        poll_each_second(lambda: unit("SubState") == "auto-restart", "the wait for a restart")
        assert after(2, lambda: shows(dimmed_panel)) == DARK
        systemctl("restart")
    assert shows(dimmed_panel) == DARK
    kill_and_stop()
    assert shows(dimmed_panel) == LIT


def test_a_stop_after_a_crash_does_not_undo_off(dimmed_panel):
    run("wirelightctl", "off")
    kill_and_stop()
    assert shows(dimmed_panel) == DARK


def test_a_daemon_that_is_killed_at_every_start_does_not_keep_it_dark(dimmed_panel):
    with service.drop_in("ExecStart=\nExecStart=sh -c 'kill -s KILL $$$$'"):
        os.kill(int(unit("MainPID")), signal.SIGKILL)
        poll_each_second(lambda: shows(dimmed_panel) == LIT, "the light")
        assert unit("ActiveState") != "inactive"
        systemctl("stop")


def test_the_init_script_hands_back_after_a_kill_with_a_read_only_root(lab):
    with devicelab.loaded():
        panel, system = devicelab.Panel("lcd"), BusyBoxSystem(lab.folder)
        system.config.write_text(PANEL + 'rules.all = { days = "Mon-Sun", cap = 7 }')
        system.boot(lab)
        wait_for(lambda: ": ready" in system.log)
        system.run(f"kill -s KILL {(lab.folder / 'run/wirelightd.pid').read_text()}")
        assert panel.level == 7
        system.run(f"{system.SCRIPT} stop")
        assert panel.level == 128
