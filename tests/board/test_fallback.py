"""A mistake in the configuration fails the start, and a fallback keeps the screen lit."""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest
from periphery import CdevGPIO

from support import devicelab, service
from support.busybox import BusyBoxSystem
from support.keyboard import Keyboard
from support.programs import backlight, run, wait_for
from support.service import CONFIG, STATE, systemctl, unit
from support.waiting import poll_each_second

COPY = STATE.with_name("last-working.json")
TREE = Path("/run/wirelight/backlight")
PANEL = backlight("ln2113", en="BL0")
WORKING = (
    f'{PANEL}max_brightness = 20\nrules.all = {{ days = "Mon-Sun", cap = 7, locked = true }}\n'
)
BAD = f"{PANEL}max_brightness = 30\nidle = {{ dim_after_s = 300, off_after_s = 120 }}\n"


@pytest.fixture
def lab_without_a_copy(installed_service):
    COPY.unlink(missing_ok=True)
    return installed_service


def fallback(name):
    return run("systemctl", "show", "--value", "-p", name, "wirelight-fallback").stdout.strip()


def wait_for_the_fallback(other_than="0"):
    """Returns its process id."""

    def has_started():
        # The id is read first. Read second, it could be that of a daemon that is still starting.
        return fallback("MainPID") not in ("0", other_than) and fallback("SubState") == "running"

    poll_each_second(has_started, "the fallback")
    assert (unit("ActiveState"), unit("ExecMainStatus")) == ("failed", "78")
    return fallback("MainPID")


def daemons():
    return run("pgrep", "-u", "wirelight", check=False).stdout.split()


def test_a_first_start_with_a_mistake_fails_and_is_lit(lab_without_a_copy, pins):
    chip = pins.attach("ln2113", en="BL0")
    CONFIG.write_text(BAD)
    assert systemctl("start", check=False).returncode != 0
    pid = wait_for_the_fallback()
    assert chip.level() == 15
    assert re.search("dim_after_s.*only the wiring", run("wirelightctl", "status").stdout)
    assert Path(f"/proc/{pid}").owner() == "wirelight"
    for name in ("SystemCallFilter", "DeviceAllow", "ProtectSystem", "Conflicts"):
        assert sorted(fallback(name).split()) == sorted(unit(name).split()) != []

    assert systemctl("reload", check=False).returncode != 0
    assert systemctl("start", check=False).returncode != 0
    pid = wait_for_the_fallback(other_than=pid)
    assert daemons() == [pid]
    assert chip.level() == 15

    systemctl("stop")
    assert daemons() == []
    CdevGPIO("/dev/gpiochip0", 0, "in").close()  # The line is free again.


@pytest.mark.parametrize(
    "config", [BAD, f"{PANEL}max_brightness = 30\nlater = 1"], ids=["idle", "key"]
)
def test_a_mistake_at_a_boot_is_lit_before_the_bus_is_there(lab_without_a_copy, pins, config):
    """As at a boot, sysinit.target pulls the service in, and must not fail with it."""
    chip = pins.attach("ln2113", en="BL0")
    CONFIG.write_text(config)
    run("systemctl", "stop", "dbus.socket", "dbus.service")
    try:
        run("systemctl", "start", "sysinit.target")
        poll_each_second(lambda: chip.level() == 15, "the light")
    finally:
        run("systemctl", "start", "dbus.service")
        run("systemctl", "restart", "systemd-logind")  # It does not come back to the bus by itself.
    wait_for_the_fallback()
    poll_each_second(lambda: "a fallback" in run("wirelightctl", "status", check=False).stdout)

    assert str(CONFIG) in run("wirelightd", "--check", check=False).stderr
    CONFIG.write_text(PANEL)
    systemctl("restart")
    assert daemons() == [unit("MainPID")]


def test_the_last_working_configuration_runs_with_the_units_drop_ins(lab_without_a_copy, pins):
    """The drop-in is the manual's, for a configuration in another place."""
    lab, chip = lab_without_a_copy, pins.attach("ln2113", en="BL0")
    manual = Path("/opt/job/checkout/docs/service.md").read_text()
    (drop_in,) = [text for text in re.findall("(?s)```ini(.*?)```", manual) if "--config" in text]
    path = Path("/data/wirelight.toml")
    path.parent.mkdir()
    lab.callback(shutil.rmtree, path.parent)
    path.write_text(f'mount = "{TREE}"\n{WORKING}')
    with service.drop_in(drop_in):
        systemctl("start")
        wait_for(COPY.exists)
        path.write_text(f'mount = "{TREE}"\n{BAD}')
        assert systemctl("restart", check=False).returncode != 0
        pid = wait_for_the_fallback()
        (TREE / "panel/brightness").write_text("20")
        assert (chip.level(), lab.light()["MaxBrightness"]) == (7, 20)

        pins.take()
        os.kill(int(pid), signal.SIGKILL)
        wait_for_the_fallback(other_than=pid)
        assert pins.take() == []

        path.write_text(PANEL)
        systemctl("restart")
        assert daemons() == [unit("MainPID")]
        assert (lab.light()["MaxBrightness"], unit("StatusText")) == (32, "Driving panel")


def test_a_crash_in_the_dark_with_a_bad_file_ends_lit(lab_without_a_copy):
    def crash_in_the_dark():
        poll_each_second(lambda: panel.level == 0, "the idle time")
        os.kill(int(unit("MainPID")), signal.SIGKILL)

    config = backlight("kernel", extra="idle.off_after_s = 30")
    with devicelab.loaded(), Keyboard():
        panel = devicelab.Panel("lcd")
        lab_without_a_copy.start(config)
        pid = unit("MainPID")
        crash_in_the_dark()
        poll_each_second(
            lambda: unit("MainPID") not in ("0", pid) and unit("SubState") == "running"
        )
        assert fallback("LoadState") == "not-found", "a crash alone starts no fallback"

        CONFIG.write_text(config + "colour = 1")
        assert systemctl("reload", check=False).returncode != 0
        crash_in_the_dark()
        wait_for_the_fallback()
        assert (panel.level, panel["bl_power"]) == (128, 0)


@pytest.mark.together("fallback and dpkg", weight=5)
def test_an_upgrade_renews_the_fallback_and_a_removal_ends_it(lab_without_a_copy, pins):
    chip = pins.attach("ln2113", en="BL0")
    CONFIG.write_text(BAD)
    systemctl("start", check=False)
    pid = wait_for_the_fallback()
    service.install()
    pid = wait_for_the_fallback(other_than=pid)
    assert daemons() == [pid]
    assert chip.level() == 15
    run("dpkg", "--remove", "wirelight")
    assert (daemons(), fallback("LoadState")) == ([], "not-found")


@pytest.mark.parametrize("folder", ["/usr/lib/wirelight.toml.d", "/etc/wirelight.toml.d"])
def test_any_layer_alone_starts_the_service(installed_service, folder):
    Path(folder).mkdir()
    installed_service.callback(shutil.rmtree, folder)
    Path(folder, "panel.toml").write_text(f'mount = "{TREE}"\n{PANEL}')
    systemctl("start")
    assert (TREE / "panel/brightness").read_text() == "16\n"
    poll_each_second(lambda: unit("StatusText") == "Driving panel")
    # systemd-backlight keeps off a claimed device unless this condition holds.
    drop_in = Path("/usr/lib/systemd/system/systemd-backlight@.service.d/wirelight.conf")
    (unconfigured,) = re.findall("(?m)^Condition.*toml.*", drop_in.read_text())
    assert run("systemd-analyze", "condition", unconfigured, check=False).returncode == 1
    Path(folder, "panel.toml").unlink()
    run("systemd-analyze", "condition", unconfigured)


def test_the_init_script_fails_with_the_cause_and_starts_the_fallback(lab, pins):
    def script(verb):
        return system.run(f"{system.SCRIPT} {verb}", check=False)

    def wait_until_ready(times):
        wait_for(lambda: system.log.count(": ready") == times)

    chip, system = pins.attach("ln2113", en="BL0"), BusyBoxSystem(lab.folder)
    layer = lab.folder / "etc/wirelight.toml.d/panel.toml"
    layer.parent.mkdir()
    layer.write_text(BAD)
    system.boot(lab)
    wait_until_ready(1)
    assert (chip.level(), script("status").returncode) == (15, 3)

    system.run("mount -o remount,bind,rw /var/lib")
    layer.write_text(WORKING)
    assert script("start").returncode == 0
    wait_until_ready(2)
    wait_for((lab.folder / "lib/wirelight" / COPY.name).exists)

    layer.write_text(BAD)
    failed = script("restart")
    assert (failed.returncode, "dim_after_s" in failed.stderr) == (1, True)
    wait_until_ready(3)
    assert (chip.level(), "fallback is running" in script("status").stdout) == (7, True)
    script("stop")
    CdevGPIO("/dev/gpiochip0", 0, "in").close()  # The line is free again.
