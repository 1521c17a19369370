"""The installed package, under the hardened unit, on the real system bus."""

import json
import os
import random
import re
import shutil
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from periphery import CdevGPIO

from support import devicelab, pinlab, service
from support.keyboard import DOWN, Keyboard
from support.levels import random_changes
from support.pinlab import NOBODY, UART, VIDEO_MEMBER, spi
from support.programs import backlight, run, wait_for
from support.service import CONFIG, STATE, signal_and_wait_for_a_new_daemon, systemctl, unit
from support.waiting import poll_each_second
from wirelight import WirelightError
from wirelight.dbus import DIAGNOSTICS, PROPERTIES

TREE = Path("/run/wirelight/backlight")
LED_FILE = Path("/sys/class/leds/lcd-backlight/brightness")
PLAIN = backlight("ln2113", en="BL0")
EVERYTHING = f'mount = "{TREE}"\n{PLAIN}led = "lcd-backlight"\nkeys = true\n'


@pytest.fixture
def lab(installed_service):
    return installed_service


def take_and_free_the_first_line():
    CdevGPIO("/dev/gpiochip0", 0, "in").close()


def upgrade(folder):
    run("dpkg-deb", "--raw-extract", service.built_package(), folder / "newer")
    control = folder / "newer/DEBIAN/control"
    control.write_text(re.sub("(Version: .*)", r"\1+1", control.read_text()))
    run("dpkg-deb", "-Znone", "--build", folder / "newer", folder / "newer.deb")
    service.install(folder / "newer.deb")


def test_it_stays_quietly_off_until_it_is_configured(lab):
    assert systemctl("is-enabled").stdout == "enabled\n"
    systemctl("start")
    assert (unit("ActiveState"), unit("Result")) == ("inactive", "success")
    screensaver = run("systemctl", "--global", "is-enabled", "wirelight-screensaver", check=False)
    assert screensaver.stdout == "disabled\n"


def test_a_bad_configuration_is_explained_once_and_does_not_loop(lab):
    CONFIG.write_text(backlight("ln2131", en="BL0"))
    assert systemctl("start", check=False).returncode != 0
    time.sleep(5)  # A unit that loops would be started again several times by now.
    assert (unit("ActiveState"), unit("NRestarts"), unit("ExecMainStatus")) == ("failed", "0", "78")
    assert "unknown chip 'ln2131'" in run("journalctl", "-u", "wirelight", "-p", "err").stdout


def test_what_is_amiss_goes_into_the_status_and_the_journals_fields(lab):
    light = lab.start(PLAIN + backlight("aic1841", "absent", en="BL9"))
    assert light["InSync"]
    assert "backlight absent: no GPIO line is named BL9" in unit("StatusText")
    query = ["journalctl", "-o", "json", "-n", "1", "WIRELIGHT_BACKLIGHT=absent"]
    entry = json.loads(wait_for(lambda: run(*query).stdout))
    assert (entry["WIRELIGHT_CHIP"], entry["PRIORITY"]) == ("aic1841", "4")


@pytest.mark.parametrize("how", ["restart", "kill", "upgrade"])
def test_a_restart_makes_no_edge_and_counting_goes_on(lab, pins, how):
    wires = {"panel": "BL0", "zero": "BL1", "off": "TX", "framed": "BL2"}
    names = {"panel": "ln2113", "zero": "ln2113", "off": "ln2113", "framed": "cp2113"}
    chips = {name: pins.attach(names[name], en=wire) for name, wire in wires.items()}
    config = EVERYTHING + backlight("ln2113", "zero", en="BL1")
    lab.start(
        config + backlight("ln2113", "off", en=UART) + backlight("cp2113", "framed", en="BL2")
    )
    lights = {name: lab.light(name) for name in chips}
    lights["panel"].set(20)
    lights["zero"].set(0)
    lights["off"].power(False)
    pid, led_inode = unit("MainPID"), LED_FILE.stat().st_ino
    pins.take()
    if how == "restart":
        systemctl("restart")
    elif how == "kill":
        signal_and_wait_for_a_new_daemon(signal.SIGKILL)
    else:
        upgrade(lab.folder)
    assert unit("MainPID") != pid
    assert (lights["zero"]["Brightness"], lights["off"]["Powered"]) == (0, False)
    assert (TREE / "panel/brightness").read_text() == LED_FILE.read_text() == "20\n"
    assert LED_FILE.stat().st_ino == led_inode
    assert pins.take() == []
    lights["off"].power(True)
    for name, light in lights.items():
        light.set(23)
        assert chips[name].level() == 23
    assert lights["panel"]["Statistics"]["resets"] == lights["panel"]["Statistics"]["retries"]


def test_a_restart_with_other_wiring_resets_the_chip_and_frees_the_old_line(lab, pins):
    lab.start(PLAIN).set(20)
    chip = pins.attach("ktd253", en="BL0")
    lab.start(backlight("ktd253", en="BL0"))
    assert chip.level() == 20
    chip = pins.attach("ktd253", en="BL0", inverted=True)
    lab.start(backlight("ktd253", en='{ gpio = "BL0", inverted = true }'))
    assert chip.level() == 20
    lab.start(backlight("ktd253", en="BL1"))
    take_and_free_the_first_line()


@pytest.mark.together("kills", weight=28)
def test_fifty_kills_in_a_stream_of_changes(lab, pins):
    chip, generator = pins.attach("ln2113", en="BL0"), random.Random(1)
    # Long highs, so that many of the kills land in the middle of a burst.
    light = lab.start(PLAIN + "timing.high_min_us = 150")
    light.set(7)
    wait_for(STATE.exists)
    resets = 0
    for kill in range(50):
        pid = int(unit("MainPID"))

        def kill_soon(pid=pid, delay_s=generator.uniform(0.005, 0.05)):  # noqa: B008
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(90))  # Above a burst.
            time.sleep(delay_s)
            os.kill(pid, signal.SIGKILL)

        killer = threading.Thread(target=kill_soon)
        killer.start()
        with suppress(WirelightError):
            for level in random_changes(1000, 32, lowest=0, seed=kill):
                light.set(level)
        killer.join()
        service.wait_for_a_new_daemon(pid)
        assert light["InSync"]
        assert chip.level() == light["ActualBrightness"] == light["Brightness"]
        assert json.loads(STATE.read_text())["version"] == 1
        resets += light["Statistics"]["resets"]
    assert 0 < resets < 50, "the kills should land both inside and outside bursts"


def test_a_stop_and_start_restores_the_users_level(lab, pins):
    chip = pins.attach("ln2113", en="BL0")
    light = lab.start(PLAIN)
    for level, restored in ((20, 20), (0, 20)):
        light.set(level)
        light.call("Dim", "u", 0)
        light.power(False)
        systemctl("stop")
        take_and_free_the_first_line()
        systemctl("start")
        assert chip.level() == light["Brightness"] == restored


def test_suspend_darkens_first_and_resume_programs_afresh(lab, pins):
    chip = pins.attach("ln2113", en="BL0")
    light = lab.start(PLAIN)
    light.set(20)
    for _ in range(2):
        devicelab.prepare_to_suspend()
        changes = light["Statistics"]["changes"]
        chip.level()
        run("systemctl", "suspend")
        poll_each_second(lambda: light["Statistics"]["changes"] == changes + 2)  # noqa: B023
        assert chip.level() == 20
        (fell_ns, _, high), (rose_ns, _, _) = chip.edges[:2]
        lines = run("journalctl", "-o", "json", "-t", "systemd-sleep").stdout.splitlines()
        entry_ns, exit_ns = (int(json.loads(n)["__MONOTONIC_TIMESTAMP"]) * 1000 for n in lines[-2:])
        assert not high
        assert fell_ns < entry_ns < fell_ns + 4e9, "logind should not wait out its 5 s"
        assert rose_ns > exit_ns
        wait_for(lambda: not run("systemctl", "list-jobs", "--no-legend", "*s*p*.target").stdout)


def test_a_working_daemon_outlives_sighup_and_the_watchdog_replaces_a_stopped_one(lab, pins):
    light = lab.start(PLAIN)
    light.set(20)
    pid = unit("MainPID")
    pins.take()
    os.kill(int(pid), signal.SIGHUP)
    time.sleep(35)  # Longer than the watchdog waits, three times over.
    assert unit("MainPID") == pid
    signal_and_wait_for_a_new_daemon(signal.SIGSTOP)
    assert light["ActualBrightness"] == 20
    assert pins.take() == []


def test_without_systemd_python_it_is_ready_and_a_restart_makes_no_edge(lab, pins):
    with service.drop_in("InaccessiblePaths=/usr/lib/python3/dist-packages/systemd"):
        light = lab.start(PLAIN)
        light.set(20)
        pid = unit("MainPID")
        assert "libsystemd" not in Path(f"/proc/{pid}/maps").read_text()
        time.sleep(15)  # Longer than the watchdog waits.
        assert (unit("MainPID"), unit("StatusText")) == (pid, "Driving panel")
        pins.take()
        systemctl("restart")
        assert (light["ActualBrightness"], pins.take()) == (20, [])


def test_a_read_only_var_from_the_first_boot_costs_only_a_warning(lab, pins):
    chip = pins.attach("ln2113", en="BL0")
    shutil.rmtree(STATE.parent, ignore_errors=True)
    run("mount", "--bind", "--read-only", "/var", "/var")
    try:
        lab.start(PLAIN).set(20)
        assert chip.level() == 20
        poll_each_second(lambda: "(Read-only file system)" in unit("StatusText"))
    finally:
        run("umount", "--lazy", "/var")
    systemctl("restart")
    lab.light().set(21)
    systemctl("stop")
    assert json.loads(STATE.read_text())["backlights"]["panel"]["brightness"] == 21


def test_a_delay_lock_that_was_refused_is_asked_for_again(lab):
    rule = Path("/etc/polkit-1/rules.d/refuse.rules")
    rule.write_text("polkit.addRule(function () { return polkit.Result.NO; });")
    try:
        run("systemctl", "restart", "polkit")
        lab.start(PLAIN)
        wait_for(lambda: "logind gives no delay lock" in unit("StatusText"))
    finally:
        rule.unlink()
    poll_each_second(lambda: unit("StatusText") == "Driving panel")
    assert "wirelight" in run("systemd-inhibit", "--list").stdout


def test_a_serial_driver_may_come_late_and_other_kinds_of_device_are_refused(lab):
    other = Path("/dev/other")  # The console's memory, in a group that the service has.
    run("mknod", "--mode=660", other, "c", 7, 0)
    shutil.chown(other, group="dialout")
    try:
        lab.start(
            backlight("ln2113", en='{ uart = "/dev/ttyGS0" }')
            + backlight("ln2113", "other", en=f'{{ uart = "{other}" }}')
        )
        assert f"no permission to use {other}" in unit("StatusText")
    finally:
        other.unlink()
    # A USB gadget's serial port, whose major number is dealt out when its driver is loaded.
    run("modprobe", "--all", "dummy_hcd", "g_serial")
    try:
        files = Path(f"/proc/{unit('MainPID')}/fd")
        poll_each_second(lambda: "/dev/ttyGS0" in run("ls", "-l", files).stdout)
    finally:
        systemctl("stop")
        run("modprobe", "--remove", "g_serial", "dummy_hcd")


def test_the_manuals_drop_in_allows_only_the_devices_that_it_names(lab, pins):
    manual = Path("/opt/job/checkout/docs/service.md").read_text()
    (drop_in,) = [text for text in re.findall("(?s)```ini(.*?)```", manual) if "Allow=" in text]
    chip = pins.attach("ln2113", en="BL0")
    with service.drop_in(drop_in):
        lab.start(f'mount = "{TREE}"\n{PLAIN}' + backlight("ln2113", "spi", en=spi()))
        (TREE / "panel/brightness").write_text("9")
        assert chip.level() == 9
        assert "no permission to use /dev/spidev0.0" in unit("StatusText")


def test_files_and_keys_work_without_the_bus_and_the_name_comes_back(lab, pins):
    chip = pins.attach("ln2113", en="BL0")
    with Keyboard() as keyboard:
        lab.start(EVERYTHING).call("Dim", "u", 2)
        pid = unit("MainPID")
        run("systemctl", "stop", "dbus.socket", "dbus.service")
        try:
            (TREE / "panel/brightness").write_text("32")
            assert chip.level() == 32
            keyboard.tap(DOWN)
            wait_for(lambda: chip.level() == 31)
            assert unit("MainPID") == pid
            systemctl("restart")
            assert "cannot reach the bus" in unit("StatusText")
        finally:
            run("systemctl", "start", "dbus.service")
    wait_for(lambda: unit("StatusText") == "Driving panel")
    assert lab.light()["Brightness"] == 31
    pid = unit("MainPID")
    run("systemctl", "restart", "dbus.service")
    wait_for(lambda: lab.busctl("get-property", "Brightness", check=False).stdout == "u 31\n")
    assert unit("MainPID") == pid
    run("systemctl", "restart", "systemd-logind")  # Unlike us, it does not come back by itself.


def test_anyone_reads_and_only_video_writes(lab):
    light = lab.start(EVERYTHING)
    backlight_interface = "org.wirelight1.Backlight"
    assert lab.busctl("get-property", "Brightness", prefix=NOBODY).stdout == "u 16\n"
    lab.busctl("introspect", prefix=NOBODY)
    lab.busctl("call", "GetAll", "s", backlight_interface, interface=PROPERTIES, prefix=NOBODY)
    lab.busctl("call", "GetTrace", interface=DIAGNOSTICS, prefix=NOBODY)
    assert "16 of 32" in run(*NOBODY, "wirelightctl", "list").stdout
    assert run(*NOBODY, "cat", TREE / "panel/brightness", LED_FILE).stdout == "16\n16\n"
    assert "group video" in run(*NOBODY, "wirelightctl", "up", check=False).stderr

    requests = [
        ("set-property", "Brightness", "u", "3"),
        ("set-property", "Powered", "b", "false"),
        *(("call", *call.split()) for call in ("SetBrightness uu 3 0", "Step i 1", "Dim u 1")),
        ("call", "Undim"),
        ("call", "Resync"),
    ]
    files = [TREE / "panel/brightness", TREE / "panel/bl_power", LED_FILE]
    for request in requests:
        assert "denied" in lab.busctl(*request, prefix=NOBODY, check=False).stderr
    for path in files:
        assert "denied" in run(*NOBODY, "sh", "-c", f"echo 4 >{path}", check=False).stderr
    assert (light["ActualBrightness"], light["Statistics"]["changes"]) == (16, 1)
    for request in requests:
        lab.busctl(*request, prefix=VIDEO_MEMBER)
    for path in files:
        run(*VIDEO_MEMBER, "sh", "-c", f"echo 4 >{path}")
    assert (light["Brightness"], light["Powered"]) == (4, False)


def test_every_output_and_front_end_works_in_the_sandbox(lab, pins):
    with suppress(OSError):
        Path("/sys/class/pwm/pwmchip0/unexport").write_text("0")
    wires = {"panel": "BL0", "uart": "TX", "spi": "MOSI0"}
    chips = {name: pins.attach("ln2113", en=wire) for name, wire in wires.items()}
    config = (
        EVERYTHING + backlight("ln2113", "uart", en=UART) + backlight("ln2113", "spi", en=spi())
    )
    light = lab.start(config + backlight("yb1313", "pwm", en='{ pwm = "pwmchip0:0" }'))
    assert unit("StatusText") == "Driving panel, uart, spi, pwm"
    for name, chip in chips.items():
        (TREE / name / "brightness").write_text("32")
        assert chip.level() == 32
    lab.light("pwm").set(255)
    pins.take()
    assert pins.levels["PWM_DUTY"] == pins.levels["PWM_PERIOD"]
    pid = int(unit("MainPID"))
    with Keyboard() as keyboard:
        keyboard.wait_until_opened_by(pid)
        keyboard.tap(DOWN)
        wait_for(lambda: LED_FILE.read_text() == "31\n")
    run("brightnessctl", "-d", "lcd-backlight", "set", "9")
    wait_for(lambda: light["ActualBrightness"] == 9)

    status = Path(f"/proc/{pid}/status").read_text()
    assert re.search(r"CapEff:\s0+\nCapBnd:\s0+\n(.*\n)*Seccomp:\s2", status)
    assert re.search(r"THP_enabled:\s0", status), "the kernel would pad its heap to huge pages"
    assert Path(f"/proc/{pid}").owner() == "wirelight"
    assert "_bitbang.abi3.so" in Path(f"/proc/{pid}/maps").read_text()
    pinlab.set_parameters(stall_us=150, stall_every=50)
    for level in random_changes(30, 32):
        light.set(level)
    assert light["Advice"].endswith("can blink; wire the pin to SPI or a UART")


def test_the_unit_is_sound_and_its_exposure_is_low(lab):
    report = run("systemd-analyze", "security", "wirelight").stdout
    assert float(re.search(r"exposure level for \S+ (\d\.\d)", report)[1]) < 1.0
    units = "wirelight.service", "wirelight-hand-back.service", "wirelight-state.service"
    assert run("systemd-analyze", "verify", "--man=no", *units).stderr == ""


def test_wirelight_mount_runs_only_for_those_who_have_a_mount(lab):
    calls, wrapper = lab.folder / "calls", Path("/usr/local/bin/wirelight-mount")
    wrapper.write_text(f'#!/bin/sh\necho >>{calls}\nexec /usr/bin/wirelight-mount "$@"\n')
    wrapper.chmod(0o755)
    lab.callback(wrapper.unlink)
    lab.start(PLAIN)
    lab.start(EVERYTHING)
    assert (TREE.is_mount(), calls.read_text()) == (True, "\n")
    systemctl("stop")
    assert (str(TREE) in Path("/proc/mounts").read_text(), calls.read_text()) == (False, "\n\n")


def test_removing_the_package_leaves_no_mount_and_no_process(lab):
    lab.start(EVERYTHING)
    assert TREE.is_mount()
    run("dpkg", "--remove", "wirelight")
    assert "wirelight" not in Path("/proc/mounts").read_text()
    assert run("pgrep", "-u", "wirelight", check=False).stdout == ""
    assert not LED_FILE.exists()
    assert not Path("/usr/lib/python3/dist-packages/wirelight").exists()
    service.install()
    assert unit("SubState") == "running"
