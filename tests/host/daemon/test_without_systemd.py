"""--wait, --syslog and the lock. tests/board runs them from the init script."""

import sys

import pytest

from support.programs import backlight, run, wait_for

PANEL = backlight("ln2113", en="BL0")
# In place of Python's module, which would write to this machine's log.
SYSLOG = """
LOG_PID, LOG_DAEMON = 1, 24
def openlog(name, options, facility): pass
def syslog(priority, message): print(priority, message, file=open({path!r}, "a"))
"""


@pytest.mark.parametrize("state_folder_can_exist", [True, False])
def test_without_a_bus_a_second_daemon_refuses_to_start(lab, state_folder_can_exist):
    if not state_folder_can_exist:
        lab.state_file.parent.touch()
    lab.bus.stop()
    first = lab.launch(PANEL).wait_until_ready()
    second = lab.launch(PANEL)
    assert second.wait() == 1
    assert "another wirelightd is using" in second.log
    first.process.kill()
    first.wait()
    lab.launch(PANEL).wait_until_ready()


def test_a_second_daemon_does_not_wait_for_the_first_ones_name(lab):
    light = lab.start(PANEL)
    second = lab.launch(PANEL, "--wait")
    assert (second.wait(), light["InSync"]) == (1, True)
    assert "another wirelightd is using" in second.log


def test_it_waits_for_a_bus_that_refuses_it_at_first(lab):
    lab.bus.restart('<deny own="org.wirelight1"/>')
    lab.launch(PANEL, "--wait").wait_until_ready()
    lab.bus.restart()
    wait_for(lambda: "D-Bus: working now" in lab.daemon.log)
    assert lab.light()["InSync"]


def test_a_bad_configuration_and_a_crash_reach_syslog(tmp_path):
    script = f"""if True:
        import sys, types
        sys.modules["syslog"] = types.ModuleType("syslog")
        exec({SYSLOG.format(path=str(tmp_path / "log"))!r}, vars(sys.modules["syslog"]))
        from wirelight.daemon.main import main
        main()
        1 / 0"""
    flags = "--simulate", "--syslog", "--config", tmp_path / "none"
    run(sys.executable, "-c", script, *flags, check=False)
    lines = (tmp_path / "log").read_text().splitlines()
    assert lines[0].startswith(f"3 {tmp_path}/none: no such file")
    assert lines[-1] == "3 ZeroDivisionError: division by zero"
