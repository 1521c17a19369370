"""The daemon as the fallback. tests/board has the unit and the init script start it."""

import json
import os
import signal

import pytest

from support.programs import backlight, run, wait_for
from wirelight import ConfigError
from wirelight.daemon.config import layers
from wirelight.daemon.config.load import load
from wirelight.daemon.persistence import last_working

PANEL = backlight("ln2113", en="BL0")
WORKING = f'{PANEL}max_brightness = 20\nrules.all = {{ days = "Mon-Sun", cap = 7, locked = true }}'
BAD = f"{PANEL}max_brightness = 30\nidle = {{ dim_after_s = 300, off_after_s = 120 }}"


def copy_of(lab):
    return lab.state_file.parent / "last-working.json"


def run_the_service(lab, config):
    lab.start(config, "--wait")
    wait_for(copy_of(lab).exists)
    lab.daemon.stop()


def start_the_fallback(lab, config):
    assert lab.launch(config, "--wait").wait() == os.EX_CONFIG
    return lab.start(config, "--wait", environment={"WIRELIGHT_FALLBACK": "1"})


def problems(lab):
    return lab.ctl("status").stdout.partition("problems")[2]


def test_it_runs_the_last_configuration_that_worked_whole(lab):
    run_the_service(lab, WORKING)
    light = start_the_fallback(lab, BAD)
    lab.ctl("set", "100%")
    assert (light["MaxBrightness"], light["ActualBrightness"]) == (20, 7)
    assert "wirelight.toml: backlight.panel.idle" in problems(lab)
    assert "the last configuration that worked" in problems(lab)


def test_without_one_it_runs_the_wiring_and_the_range_and_keeps_no_copy_of_that(lab):
    light = start_the_fallback(lab, f"{BAD}\ndefault = 0")
    assert (light["MaxBrightness"], light["ActualBrightness"]) == (30, 15)
    assert "only the wiring and the range" in problems(lab)
    lab.daemon.stop()
    assert not copy_of(lab).exists()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:40], "it is damaged"),
        (lambda text: "[]", "it is damaged"),
        (lambda text: text.replace("max_brightness", "later_key"), "unknown key 'later_key'"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "from another release"),
    ],
)
def test_a_copy_that_this_release_cannot_use_is_passed_over(lab, spoil, cause):
    run_the_service(lab, WORKING)
    copy_of(lab).write_text(spoil(copy_of(lab).read_text()))
    assert start_the_fallback(lab, BAD)["MaxBrightness"] == 30
    assert cause in lab.daemon.log


def test_with_nothing_to_run_it_exits_with_78_and_the_mistake(lab):
    daemon = lab.launch(backlight("ln2131", en="BL0"), environment={"WIRELIGHT_FALLBACK": "1"})
    assert daemon.wait() == os.EX_CONFIG
    assert "unknown chip 'ln2131'" in daemon.log
    assert "There is no fallback" in daemon.log


def test_a_reload_is_refused_until_the_files_are_mended(lab):
    run_the_service(lab, WORKING)
    light = start_the_fallback(lab, BAD)
    assert "dim_after_s" in lab.ctl("reload", check=False).stderr
    assert light["MaxBrightness"] == 20
    (lab.folder / "wirelight.toml").write_text(f"{PANEL}max_brightness = 25")
    lab.ctl("reload")
    assert (light["MaxBrightness"], problems(lab)) == (25, "")
    wait_for(lambda: '"max_brightness": 25' in copy_of(lab).read_text())


def test_a_trial_by_hand_keeps_no_copy(lab):
    lab.start(PANEL)
    lab.daemon.stop()
    assert not copy_of(lab).exists()


def test_a_folder_that_cannot_be_written_costs_only_a_warning(lab):
    lab.state_file.parent.touch()
    assert lab.start(PANEL, "--wait")["InSync"]
    wait_for(lambda: "cannot keep a copy of the configuration" in lab.daemon.log)


def test_with_a_pid_file_the_exit_status_tells_of_the_configuration(lab):
    pid_file = lab.folder / "pid"
    refused = run(*lab.command(BAD, "--pid-file", pid_file), check=False)
    assert (refused.returncode, pid_file.exists()) == (os.EX_CONFIG, False)
    run(*lab.command(PANEL, "--wait", "--pid-file", pid_file))
    pid = int(pid_file.read_text())
    try:
        wait_for(lambda: "16 of 32" in lab.ctl("list", check=False).stdout)
        assert os.getsid(pid) == pid
        assert "another wirelightd" in run(*lab.command(PANEL, "--wait"), check=False).stderr
    finally:
        os.kill(pid, signal.SIGKILL)


@pytest.fixture
def stored_copy(tmp_path):
    (tmp_path / "wirelight.toml").write_text(WORKING)
    last_working.store(str(tmp_path), load(str(tmp_path / "wirelight.toml")))
    return tmp_path / "last-working.json"


def test_the_copy_is_written_only_when_it_changes(tmp_path, stored_copy):
    os.link(stored_copy, tmp_path / "first")
    last_working.store(str(tmp_path), load(str(tmp_path / "wirelight.toml")))
    assert stored_copy.samefile(tmp_path / "first")
    (tmp_path / "wirelight.toml").write_text(PANEL)
    last_working.store(str(tmp_path), load(str(tmp_path / "wirelight.toml")))
    assert "rules" not in json.loads(stored_copy.read_text())["configuration"]["backlight"]["panel"]


def test_a_copy_from_another_revision_of_the_board_is_not_used(tmp_path, stored_copy, monkeypatch):
    assert last_working.recall(str(tmp_path)).backlights[0].max_brightness == 20
    (tmp_path / "compatible").write_bytes(b"acme,meter-v2\0")
    monkeypatch.setattr(layers, "COMPATIBLE_PATH", str(tmp_path / "compatible"))
    with pytest.raises(ConfigError, match="from another board"):
        last_working.recall(str(tmp_path))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_root_takes_no_copy_that_another_user_could_have_written(tmp_path, stored_copy):
    os.chown(stored_copy, 1, 1)
    with pytest.raises(ConfigError, match="belongs to another user"):
        last_working.recall(str(tmp_path))
