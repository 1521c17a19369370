"""What root does with mounts that other users can reach."""

import ctypes
import os
from pathlib import Path

import pytest

from support.programs import backlight, program, run

USER = 1


@pytest.fixture
def dead_mount(lab):
    made = []

    def make(name, user):
        """As `fusermount3 -o allow_other` leaves it after a crash."""
        path = lab.folder / name
        path.mkdir(parents=True)
        with open("/dev/fuse", "r+b", buffering=0) as fuse:
            options = f"fd={fuse.fileno()},rootmode=40000,user_id={user},group_id=0,allow_other"
            arguments = b"wirelight", bytes(path), b"fuse.wirelight", 0, options.encode()
            assert ctypes.CDLL(None).mount(*arguments) == 0
        made.append(path)
        return path

    yield make
    run("umount", "--lazy", "--no-canonicalize", *made, check=False)


def is_mounted(path):
    return f" {path} ".replace("a b", r"a\040b") in Path("/proc/mounts").read_text()


def test_root_clears_its_own_dead_mounts_and_no_others(lab, dead_mount):
    roots, users = dead_mount("a b", 0), dead_mount("users", USER)
    assert is_mounted(roots)
    run(*program("wirelight-mount"))
    assert not is_mounted(roots)
    assert is_mounted(users)
    lab.start(f'mount = "{users}"\n' + backlight("ln2113", en="BL0"))
    assert "another's dead mount is there" in lab.daemon.log
    assert is_mounted(users)


def test_root_follows_no_link_that_a_user_could_have_made(lab, dead_mount):
    elsewhere = dead_mount("elsewhere/tree", 0)
    (lab.folder / "link").symlink_to(elsewhere.parent)
    os.lchown(lab.folder / "link", USER, USER)
    lab.start(f'mount = "{lab.folder}/link/tree"\n' + backlight("ln2113", en="BL0"))
    assert "a link that another user could have made" in lab.daemon.log
    with pytest.raises(OSError, match="not connected"):
        os.statvfs(elsewhere)
    lab.daemon.stop()

    os.chmod(lab.folder, 0o755)  # Now it is as safe as /var/run.
    lab.start(f'mount = "{lab.folder}/link/tree"\n' + backlight("ln2113", en="BL0"))
    assert (elsewhere / "panel/brightness").read_text() == "16\n"
    lab.daemon.stop()
    assert not is_mounted(elsewhere)
