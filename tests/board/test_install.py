"""From a checkout to a lit screen: with the package, with PREFIX, and under BusyBox's init."""

import os
import re
import signal
from pathlib import Path

import pytest

from support import pinlab, service
from support.busybox import BusyBoxSystem, add_programs, shell
from support.programs import backlight, run, wait_for

WITH_A_CHIP = "wirelightd --setup --apply --chip ln2113 --pin BL0"


@pytest.fixture
def never_installed(bare_service):
    service.remove_every_trace()
    yield
    service.remove_every_trace()


@pytest.mark.together("three commands", weight=12)
def test_three_commands_dim_the_kernels_ktd253(never_installed, pins):
    Path("/etc/apt/sources.list").write_text("deb [trusted=yes] file:/opt/job/apt ./\n")
    run("modprobe", "--remove", "ktd253-backlight")
    chip = pins.attach("ktd253", en="PEER")
    pinlab.load_kernel_driver()

    assert "--setup --apply" in shell("make install").stdout
    assert "Driving panel, at level" in shell("umask 077; wirelightd --setup --apply").stdout
    shell("wirelightctl set 50%")
    assert chip.level() == 16

    written = service.CONFIG.read_text()
    again = shell(WITH_A_CHIP, check=False)
    assert (again.returncode, "/etc/wirelight.toml exists" in again.stderr) == (1, True)
    shell("make uninstall")
    assert (service.is_installed(), service.unit("ActiveState")) == (False, "inactive")
    assert service.CONFIG.read_text() == written


@pytest.mark.together("prefix", weight=5)
def test_with_a_prefix_one_command_installs_the_service(never_installed, bare_service, pins):
    add_programs(Path("/usr/local/bin"))
    bare_service.callback(shell, "make uninstall PREFIX=/usr/local; rm /usr/local/bin/wirelight*")
    chip = pins.attach("ln2113", en="BL0")
    assert "the service is not installed" in shell(WITH_A_CHIP, check=False).stderr

    shell("make install PREFIX=/usr/local")
    os.chmod("/dev/gpiochip0", 0o600)
    refused = shell(WITH_A_CHIP, check=False)
    os.chmod("/dev/gpiochip0", 0o660)
    assert "nothing was changed, since the check failed" in refused.stderr
    assert not service.CONFIG.exists()
    assert "Driving panel, at level 16 of 32." in shell(WITH_A_CHIP).stdout
    assert (chip.level(), service.unit("UnitFileState")) == (16, "enabled")
    screensaver = shell("systemctl --global is-enabled wirelight-screensaver", check=False)
    assert screensaver.stdout == "disabled\n"

    shell("make uninstall PREFIX=/usr/local")
    assert (service.unit("LoadState"), service.unit("ActiveState")) == ("not-found", "inactive")


def test_under_busybox_init_with_a_read_only_root_and_the_recipes_modules(lab, pins):
    pinlab.set_parameters(keep_on_release=1)
    run("modprobe", "--remove", "ktd253-backlight")
    chip, system = pins.attach("ln2113", en="BL0"), BusyBoxSystem(lab.folder)
    panel = backlight("ln2113", extra="dark_at_shutdown = true", en="BL0")
    late = backlight("kernel", "late", 'sysfs = "ktd253-backlight"')
    system.config.write_text(panel + late)
    system.boot(lab)
    wait_for(lambda: re.search(r"daemon.info wirelightd\[\d+\]: ready", system.log))
    assert chip.level() == 16

    second = system.run("wirelightd", check=False)
    assert (second.returncode, "another wirelightd" in second.stderr) == (1, True)
    assert "runs already" in system.run(f"{system.SCRIPT} start").stdout

    assert "wirelight" not in system.run("dbus-daemon --system --fork --nosyslog").stderr
    kernels = pinlab.load_kernel_driver()
    wait_for(lambda: all(f"{each}: working now" in system.log for each in ("D-Bus", "late")))
    # This driver gives its range only after it has announced the device.
    wait_for(lambda: system.run("wirelightctl -d late set 5", check=False).returncode == 0)
    assert (kernels / "brightness").read_text() == "5\n"

    system.run(f"{system.SCRIPT} stop")
    assert system.run(f"{system.SCRIPT} status", check=False).returncode == 3
    assert chip.level() == 16

    system.config.unlink()
    assert "Read-only file system" in system.run(WITH_A_CHIP, check=False).stderr
    system.run("mount -o remount,bind,rw /etc")
    assert "Driving panel, at level 16 of 32." in system.run(WITH_A_CHIP).stdout
    written = system.config.read_text()
    system.config.write_text(f"{written}dark_at_shutdown = true\nmin_brightness = 20")
    system.run(f"{system.SCRIPT} reload")
    assert chip.level() == 20

    os.kill(system.init, signal.SIGUSR2)  # This is BusyBox's poweroff.
    wait_for((lab.folder / "run/stopped").exists)
    assert chip.level() == 0
