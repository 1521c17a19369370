"""The folder for the stored levels lies on a partition that is missing, slow or late."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from support import service
from support.programs import backlight, run
from support.service import STATE, systemctl, unit
from support.waiting import poll_each_second

PANEL = backlight("ln2113", en="BL0")
FSTAB = Path("/etc/fstab")
UNITS = Path("/run/systemd/system")
STORED = {"version": 1, "backlights": {"panel": {"brightness": 5, "levels": 32}}}


@pytest.fixture
def lab(installed_service):
    shutil.rmtree(STATE.parent, ignore_errors=True)
    return installed_service


@contextmanager
def in_fstab(line):
    """As at a boot: the line is there, and nothing has been mounted yet."""
    before, mount_point = FSTAB.read_text(), line.split()[1]
    run("systemctl", "stop", "wirelight-state.target")
    Path(mount_point).mkdir(exist_ok=True)
    FSTAB.write_text(f"{before}{line} 0 0\n")
    run("systemctl", "daemon-reload")
    try:
        yield
    finally:
        systemctl("stop")
        run("systemctl", "stop", mount_point)
        FSTAB.write_text(before)
        run("systemctl", "daemon-reload")
        run("systemctl", "reset-failed")


@contextmanager
def partition(folder, mount_point, check):
    """A stand-in for a partition, which is mounted once the command `check` has ended."""
    gate = UNITS / "partition-check.service"
    gate.write_text(f"[Unit]\nDefaultDependencies=no\n[Service]\nType=oneshot\nExecStart={check}\n")
    with in_fstab(f"{folder} {mount_point} none bind,nofail,x-systemd.requires={gate.name}"):
        yield
    gate.unlink()


@pytest.fixture
def disk(tmp_path):
    """A file system of its own."""
    (folder := tmp_path / "disk").mkdir()
    run("mount", "-t", "tmpfs", "-o", "mode=755", "disk", folder)
    yield folder
    run("umount", "--lazy", folder)


def test_a_missing_partition_costs_only_what_is_stored(lab, pins):
    chip = pins.attach("ln2113", en="BL0")
    with in_fstab(f"/dev/gone {STATE.parent} ext4 nofail,x-systemd.device-timeout=5"):
        lab.start(PANEL).set(9)
        assert chip.level() == 9
        poll_each_second(lambda: str(STATE.parent) in unit("StatusText"), "the warning")
    assert [*STATE.parent.glob("*")] == []


def test_no_folder_is_made_where_a_mount_would_hide_it(lab, disk):
    """Root could make one, as it runs the daemon from the init script."""
    (mount_point := lab.folder / "data").mkdir()
    with partition(disk, mount_point, check="false"):
        flags = "--state-dir", mount_point / "wirelight", "--wait"
        daemon = lab.launch(PANEL, *flags).wait_until_ready()
        lab.light().set(6)
        daemon.stop()
        assert [*mount_point.iterdir()] == []


def test_a_partition_that_is_soon_there_gives_the_first_light_its_level(lab, pins, disk):
    (disk / STATE.name).write_text(json.dumps(STORED))
    with partition(disk, STATE.parent, check="sleep 1"):
        light = lab.start(PANEL)
        assert (light["ActualBrightness"], light["Statistics"]["changes"]) == (5, 1)

        # Like a shutdown, this stops the service and the mount at once, in the order of the units.
        light.set(6)
        conflicts = "Conflicts=wirelight.service var-lib-wirelight.mount"
        run("systemd-run", "--wait", "-p", conflicts, "true")
        poll_each_second(lambda: not STATE.parent.is_mount(), "the unmount")
        show = "systemctl", "show", "--value", "-p", "ActiveExitTimestampMonotonic", STATE.parent
        assert 0 < int(unit("InactiveEnterTimestampMonotonic")) <= int(run(*show).stdout)
    assert json.loads((disk / STATE.name).read_text())["backlights"]["panel"]["brightness"] == 6


def test_a_late_partition_is_read_before_it_is_written(lab, pins, disk):
    chip, others = pins.attach("ln2113", en="BL0"), {"other": {"brightness": 3, "levels": 32}}
    stored = STORED | {"backlights": STORED["backlights"] | others}
    (disk / STATE.name).write_text(json.dumps(stored))
    with partition(disk, STATE.parent, check="false"):
        light = lab.start(PANEL)
        assert chip.level() == 16
        run("mount", STATE.parent)
        poll_each_second(lambda: chip.level() == 5, "the stored level")
        light.set(6)
        poll_each_second(lambda: service.stored("panel")["brightness"] == 6, "the new level")
        assert service.stored("other") == others["other"]
        poll_each_second((disk / "last-working.json").exists, "the copy of the configuration")


def test_a_late_partition_that_is_empty_gets_the_folder(lab, pins, disk):
    with partition(disk, "/var/lib", check="false"):
        lab.start(PANEL).set(6)
        assert not STATE.parent.exists()
        run("mount", "/var/lib")
        poll_each_second(STATE.exists, "the state file")
        assert (STATE.parent.owner(), service.stored("panel")["brightness"]) == ("wirelight", 6)


def test_levels_are_stored_without_the_program_install(lab):
    """Yocto's BusyBox has none."""
    Path("/usr/bin/install").rename("/usr/bin/install.away")
    lab.callback(Path("/usr/bin/install.away").rename, "/usr/bin/install")
    light = lab.start(PANEL)
    light.set(5)
    systemctl("stop")
    systemctl("start")
    assert light["ActualBrightness"] == 5
