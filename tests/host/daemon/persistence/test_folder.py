"""A state folder whose partition is missing, or is mounted late."""

import json

import pytest

from support.kiosk import kiosk_in
from support.rig import on_mock_clock
from wirelight.daemon.persistence.folder import awaits_its_mount
from wirelight.daemon.persistence.stored_file import MOUNT_RETRY_S, QUIET_S

ROOT = "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
IDLE = "idle = { dim_after_s = 300, dim_to = 4, off_after_s = 600 }"
SPARE = {"brightness": 3, "levels": 7}
STATE = {"panel": {"brightness": 24, "levels": 32}, "spare": SPARE}
SETTINGS = {"panel": {"idle.dim_after_s": 100, "idle.off_after_s": 200}}


def put(root, path, text):
    (root / path).parent.mkdir(parents=True, exist_ok=True)
    (root / path).write_text(text)


async def start_without_the_partition(kiosk, folder):
    put(folder, "etc/fstab", f"/dev/gone {folder} ext4 nofail 0 0\n")
    put(folder, "proc/self/mountinfo", ROOT)
    kiosk.plug_in("keyboard")
    return await kiosk.start(IDLE)


def mount(kiosk, folder):
    for file, backlights in ((kiosk.state_file, STATE), (kiosk.settings_file, SETTINGS)):
        file.write_text(json.dumps({"version": 1, "backlights": backlights}))
    put(folder, "proc/self/mountinfo", f"{ROOT}21 20 8:2 / {folder} rw - ext4 /dev/gone rw\n")


def stored(file):
    return json.loads(file.read_text())["backlights"]


@on_mock_clock
async def test_a_missing_partition_costs_only_what_is_stored(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await start_without_the_partition(kiosk, tmp_path)
        assert kiosk.screen == 16
        light.set_brightness(9)
        await kiosk.set_settings({"idle.dim_after_s": 50})
        assert [await kiosk.after(40), await kiosk.after(20)] == [9, 4]
        assert "is not mounted, so levels and settings are not stored" in kiosk.problems
        await kiosk.stop()
        assert list(tmp_path.glob("*.json*")) == []


@on_mock_clock
async def test_what_a_late_partition_holds_is_applied_and_not_written(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await start_without_the_partition(kiosk, tmp_path)
        await kiosk.after(20)
        mount(kiosk, tmp_path)
        texts = kiosk.state_file.read_text(), kiosk.settings_file.read_text()
        assert (await kiosk.after(MOUNT_RETRY_S + QUIET_S), kiosk.problems) == (24, "")
        assert await kiosk.after(80) == 4
        await kiosk.stop()
        assert (kiosk.state_file.read_text(), kiosk.settings_file.read_text()) == texts


@pytest.mark.parametrize("until_the_stop_s", [0, 30])
@on_mock_clock
async def test_a_late_partition_loses_only_what_was_changed_meanwhile(tmp_path, until_the_stop_s):
    async with kiosk_in(tmp_path) as kiosk:
        light = await start_without_the_partition(kiosk, tmp_path)
        light.set_brightness(9)
        await kiosk.set_settings({"idle.dim_after_s": 50})
        await kiosk.after(20)
        mount(kiosk, tmp_path)
        assert await kiosk.after(until_the_stop_s) == 9
        await kiosk.stop()
        assert stored(kiosk.state_file) == STATE | {"panel": {"brightness": 9, "levels": 32}}
        assert stored(kiosk.settings_file) == {
            "panel": {"idle.dim_after_s": 50, "idle.off_after_s": 200}
        }


@on_mock_clock
async def test_a_factory_reset_reaches_a_partition_that_is_mounted_after_it(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await start_without_the_partition(kiosk, tmp_path)
        await kiosk.factory_reset()
        mount(kiosk, tmp_path)
        assert await kiosk.after(30) == 16
        assert stored(kiosk.state_file) == stored(kiosk.settings_file) == {}


@on_mock_clock
async def test_a_partition_that_no_table_names_is_read_before_it_is_written_too(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        light.set_brightness(5)
        await kiosk.after(10)
        kiosk.state_file.rename(tmp_path / "hidden by the mount")
        mount(kiosk, tmp_path)
        light.set_brightness(9)
        await kiosk.after(10)
        assert stored(kiosk.state_file) == STATE | {"panel": {"brightness": 9, "levels": 32}}


@pytest.mark.parametrize(
    ("fstab", "mounted", "awaited"),
    [
        ("/dev/a /srv/my\\040data ext4", "", "/srv/my data"),
        ("/dev/a /srv/ ext4 defaults 0 0", "", "/srv"),
        ("/dev/a /srv ext4 defaults 0 0", "21 20 8:2 / /srv rw", None),
        ("/dev/a /srv ext4 noauto 0 0", "", None),
        ("#/dev/a /srv ext4 defaults 0 0", "", None),
        ("/dev/a /srv/my ext4 defaults 0 0", "", None),
        ("/dev/a / ext4 defaults 0 0", "", None),
        # The service's sandbox has bound the folder onto itself.
        ("/dev/a /srv ext4 defaults 0 0", "21 20 8:1 /srv /srv rw", "/srv"),
        ("/data/kept /srv none bind 0 0", "21 20 8:1 /data/kept /srv rw", None),
    ],
)
def test_which_mount_a_file_waits_for(tmp_path, fstab, mounted, awaited):
    put(tmp_path, "etc/fstab", fstab)
    put(tmp_path, "proc/self/mountinfo", ROOT + mounted)
    assert awaits_its_mount("/srv/my data/state.json", str(tmp_path)) == awaited


def test_a_mount_unit_counts_as_a_line_in_fstab_does(tmp_path):
    put(tmp_path, "etc/systemd/system/srv-my\\x2ddata.mount", "")
    put(tmp_path, "proc/self/mountinfo", ROOT)
    assert awaits_its_mount("/srv/my-data/state.json", str(tmp_path)) == "/srv/my-data"
