"""The stored levels."""

import json
import os
import tempfile
from pathlib import Path

import pytest
import trio
from hypothesis import given, settings
from hypothesis import strategies as st

from support.fake_sysfs import hang
from support.kiosk import kiosk_in, raise_planted
from support.programs import backlight, wait_for
from support.rig import on_mock_clock

PANEL = backlight("ln2113", en="BL0")
# As version 1 wrote it. Every later release must open this.
VERSION_1 = """{"version": 1, "backlights": {
    "panel": {"brightness": 24, "levels": 32}, "unplugged": {"brightness": 3, "levels": 7}}}"""


def start_with(lab, text, config=PANEL):
    lab.state_file.parent.mkdir()
    lab.state_file.write_text(text)
    return lab.start(config)


def test_version_1_opens_whole_and_keeps_backlights_that_are_not_configured(lab):
    light = start_with(lab, VERSION_1)
    assert light["ActualBrightness"] == 24
    light.set(5)
    expected = json.loads(VERSION_1.replace("24", "5"))
    wait_for(lambda: json.loads(lab.state_file.read_text()) == expected, "a write while running")


@pytest.mark.parametrize(
    ("config", "level"),
    [(backlight("cp2113", en="BL0"), 383), (PANEL + "max_brightness = 20", 20)],
)
def test_a_stored_level_is_fitted_to_another_chip_or_cap(lab, config, level):
    assert start_with(lab, VERSION_1, config)["ActualBrightness"] == level


def test_a_default_that_nobody_changed_is_not_stored(lab):
    lab.start(PANEL)
    lab.daemon.stop()
    assert lab.start(PANEL + "default = 3")["Brightness"] == 3


@pytest.mark.parametrize(
    ("text", "level"),
    [("", 16), (VERSION_1[:50], 16), ("[]", 16), (VERSION_1.replace(": 3,", ": -3,"), 24)],
)
def test_a_damaged_file_costs_a_warning_and_is_kept(lab, text, level):
    assert start_with(lab, text)["ActualBrightness"] == level
    assert "damaged" in lab.daemon.log
    assert Path(f"{lab.state_file}.damaged").read_text() == text


def test_a_file_from_a_newer_release_is_left_alone(lab):
    start_with(lab, '{"version": 2}').set(3)
    lab.daemon.stop()
    assert "newer wirelight" in lab.daemon.log
    assert lab.state_file.read_text() == '{"version": 2}'


def test_an_unwritable_folder_costs_a_warning(lab):
    lab.state_file.parent.touch()
    lab.start(PANEL).set(3)
    assert lab.daemon.stop() == 0
    assert "cannot write" in lab.daemon.log


@on_mock_clock
async def test_a_held_key_costs_one_write_and_endless_changes_one_a_minute(tmp_path, monkeypatch):
    writes, replace = [], os.replace

    def note_the_write(new, path):
        replace(new, path)
        if path.endswith("state.json"):
            writes.append((round(trio.current_time()), kiosk.stored["brightness"]))

    monkeypatch.setattr(os, "replace", note_the_write)
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("", "cp2113")
        for level in range(1, 31):
            light.set_brightness(level)
            await trio.sleep(0.1)
        await trio.sleep_until(100)
        assert writes == [(6, 30)]
        for level in range(1, 131):
            light.set_brightness(level)
            await trio.sleep(0.99)
    assert [time for time, _ in writes[1:]] == [160, 220, 229]
    assert writes[-1][1] == 130


@on_mock_clock
async def test_the_file_is_synced_before_it_replaces_the_old_and_its_folder_after(
    tmp_path, monkeypatch
):
    steps, replace = [], os.replace

    def note_the_sync(fd):
        path = Path(os.readlink(f"/proc/self/fd/{fd}"))
        steps.append((path.name, path.is_file() and '"brightness": 9' in path.read_text()))

    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        monkeypatch.setattr(os, "fsync", note_the_sync)
        monkeypatch.setattr(
            os, "replace", lambda *paths: (steps.append("replace"), replace(*paths))
        )
        light.set_brightness(9)
        await kiosk.after(5)
        assert steps == [("state.json.new", True), "replace", (tmp_path.name, False)]


@on_mock_clock
async def test_a_level_that_is_set_during_a_write_is_written_next(tmp_path, monkeypatch):
    def set_another_level(fd):
        light.set_brightness(11)
        kiosk.controllers[0].keep()

    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        monkeypatch.setattr(os, "fsync", set_another_level)
        light.set_brightness(9)
        await kiosk.after(20)
        assert kiosk.stored["brightness"] == 11


@on_mock_clock
async def test_a_disk_that_hangs_costs_neither_the_light_nor_the_stop(tmp_path, monkeypatch):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.state_file.write_text(VERSION_1)
        monkeypatch.setattr(json, "loads", lambda data: hang())
        with trio.fail_after(1.5):
            await kiosk.start("")
            await kiosk.call("SetBrightness", "uu", 9, 0)
        assert await kiosk.after(60) == 9
        with trio.fail_after(10):
            await kiosk.stop()
        assert kiosk.state_file.read_text() == VERSION_1


@on_mock_clock
async def test_a_number_that_is_too_large_for_a_float_is_only_damage(tmp_path):
    cap = {"level": 1, "levels": 2, "span": None, "day": {"choice": None, "sensor_share": 10**400}}
    document = json.loads(VERSION_1) | {"moved_caps": {"panel": {"night": cap}}}
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.state_file.write_text(json.dumps(document))
        await kiosk.start("")
        assert (kiosk.screen, kiosk.problems) == (24, "")


@on_mock_clock
async def test_a_bug_in_reading_the_file_costs_no_light_and_is_retried(tmp_path, monkeypatch):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.state_file.write_text(VERSION_1)
        with monkeypatch.context() as patch:
            patch.setattr(json, "loads", raise_planted)
            await kiosk.start("")
        assert (kiosk.screen, "a bug in state" in kiosk.problems) == (16, True)
        assert await kiosk.after(5) == 24


# Release 0.4.0 has been seen to take its levels and its moved cap from this. It goes by the same
# version and keys, and passes over "day" and settings.json.
OPENS_IN_RELEASE_0_4 = {
    "version": 1,
    "backlights": {"panel": {"brightness": 28, "levels": 32, "manual": True}},
    "moved_caps": {
        "panel": {
            "monday": {
                "level": 28,
                "levels": 32,
                "span": "2027-01-04",
                "day": {
                    "choice": {"brightness": 24, "levels": 32, "manual": True},
                    "sensor_share": 0,
                },
            }
        }
    },
}


@on_mock_clock
async def test_a_rollback_to_release_0_4_finds_its_levels(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("ambient = true\nrules.monday = { days = 'Sun', cap = 8 }")
        light.set_auto(False)
        light.set_brightness(24)
        await kiosk.set_settings({"rules.monday.days": "Mon"})
        await kiosk.after(10)
        await light.set_brightness(28).wait()
        await kiosk.stop()
        assert json.loads(kiosk.state_file.read_text()) == OPENS_IN_RELEASE_0_4
        assert "rules.monday.days" in kiosk.settings_file.read_text()


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 9) | st.floats() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=2)
    | st.dictionaries(st.sampled_from(["version", "backlights", "brightness", "levels"]), inner),
    max_leaves=6,
)


@settings(max_examples=40)
@given(JSON | JSON.map(lambda record: {"version": 1, "backlights": {"panel": record}}))
def test_any_json_gives_only_usable_levels(document):
    @on_mock_clock
    async def boot(folder):
        async with kiosk_in(folder) as kiosk:
            kiosk.state_file.write_text(json.dumps(document))
            await kiosk.start("")
            assert kiosk.screen > 0

    with tempfile.TemporaryDirectory() as folder:
        boot(Path(folder))
