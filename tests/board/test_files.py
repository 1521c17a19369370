"""The sysfs-like tree, beside the kernel's own backlight device."""

import os
import select
import sysconfig
from pathlib import Path

import pytest

from support import pinlab
from support.programs import backlight, run, wait_for
from support.sysfs import attempt, compare_writes_with_the_kernels, write


def start(lab, config=None, **options):
    """Returns the backlight and its folder."""
    config = config or backlight("ktd253", en="BL0")
    light = lab.start(f'mount = "{lab.folder}/tree"\n{config}', **options)
    return light, lab.folder / "tree/panel"


@pytest.mark.parametrize("name", ["brightness", "bl_power"])
def test_the_same_texts_give_the_kernels_errno_and_contents(lab, pins, name):
    chip = pins.attach("ktd253", en="BL0")
    _, ours = start(lab)
    compare_writes_with_the_kernels(ours, name, chip)


def test_the_other_files_and_operations_match_the_kernels(lab):
    theirs = pinlab.load_kernel_driver()
    _, ours = start(lab)
    assert sorted(os.listdir(ours)) == [
        *("actual_brightness", "bl_power", "brightness", "max_brightness", "scale", "type")
    ]
    assert (ours / "scale").read_text() == "linear\n"

    def read_in_pieces(folder):
        write(folder / "brightness", b"12")
        with open(folder / "brightness", "rb", buffering=0) as file:
            first = file.read(1)
            write(folder / "brightness", b"34" if first == b"0" else b"25")
            return first, file.read(9), file.read(9), file.seek(0), file.read(9)

    for action in (
        read_in_pieces,
        lambda folder: (folder / "max_brightness").read_text(),
        lambda folder: (folder / "type").read_text(),
        lambda folder: (folder / "brightness").stat().st_size,
        lambda folder: write(folder / "max_brightness", b"1"),
        lambda folder: write(folder / "actual_brightness", b"1"),
        lambda folder: write(folder / "new", b"1"),
        lambda folder: (folder / "absent").read_text(),
        lambda folder: (folder / "brightness").unlink(),
        lambda folder: (folder / "folder").mkdir(),
        lambda folder: os.truncate(folder / "brightness", 0),
        lambda folder: run(
            "sh", "-c", f"echo 7 >>{folder}/brightness; cat {folder}/bright*"
        ).stdout,
    ):
        assert attempt(action, ours) == attempt(action, theirs)


def test_a_timing_failure_is_eio(lab):
    _, folder = start(lab, backlight("bl244", enb1="BL0"))
    assert attempt(write, folder / "brightness", b"3") == "EIO"


@pytest.mark.skipif(
    not Path(f"/opt/job/newest/pyfuse3/__init__{sysconfig.get_config_var('EXT_SUFFIX')}").exists(),
    reason="the host cannot build pyfuse3 with poll for this Python",
)
def test_actual_brightness_wakes_poll(lab, newest):
    light, folder = start(lab, environment=newest)
    with open(folder / "actual_brightness", "rb", buffering=0) as file, select.epoll() as poller:
        file.read()
        poller.register(file, select.POLLPRI)
        for level in (3, 4):
            assert poller.poll(0.1) == []
            light.set(level)
            assert poller.poll(10)
            assert os.pread(file.fileno(), 9, 0) == b"%d\n" % level


@pytest.mark.parametrize("user", [(), pinlab.VIDEO_MEMBER], ids=["root", "user"])
def test_a_mount_left_by_a_crash_is_cleared_and_a_stop_leaves_none(lab, user):
    lab.flags = ["--simulate"]
    _, folder = start(lab, prefix=user)
    lab.daemon.process.kill()
    lab.daemon.wait()
    assert "not connected" in run(*user, "cat", folder / "type", check=False).stderr
    start(lab, prefix=user)
    assert run(*user, "cat", folder / "type").stdout == "raw\n"
    assert lab.daemon.stop() == 0
    assert str(lab.folder) not in Path("/proc/mounts").read_text()


def test_a_tree_that_is_unmounted_comes_back(lab):
    _, folder = start(lab)
    run("umount", folder.parent)
    wait_for((folder / "brightness").exists)
    assert "was unmounted" in lab.daemon.log


def test_a_folder_with_files_in_it_is_not_hidden(lab):
    (lab.folder / "tree").mkdir()
    (lab.folder / "tree/precious").touch()
    light, _ = start(lab)
    assert "not empty" in lab.daemon.log
    assert os.listdir(lab.folder / "tree") == ["precious"]
    assert light["InSync"]
