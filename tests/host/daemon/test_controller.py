"""Settings in a running daemon: when they apply, what they outlast, and the factory reset."""

import pytest

from support.fake_bus import CallError
from support.kiosk import kiosk_in
from support.rig import on_mock_clock

PANEL = "idle.off_after_s = 60\nrules.night = { between = '22:00-07:00', cap = 6 }\n"
AT_NOON = {"rules.night.between": "11:00-13:00"}


@on_mock_clock
async def test_a_change_applies_at_once_and_counts_the_idle_time_so_far(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        await kiosk.start(PANEL)
        await kiosk.after(20)
        await kiosk.set_settings(AT_NOON | {"idle.off_after_s": 30})
        assert [kiosk.screen, await kiosk.after(9), await kiosk.after(2)] == [6, 6, 0]
        await kiosk.set_settings({"idle.off_after_s": 0, "rules.night.enabled": False})
        assert [kiosk.screen, await kiosk.after(9999)] == [16, 16]


@on_mock_clock
async def test_new_hours_are_kept_to_from_then_on(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(PANEL)
        await kiosk.set_settings({"rules.night.between": "13:00-14:00"})
        assert [await kiosk.after(seconds) for seconds in (3590, 20, 3600)] == [16, 6, 16]


@on_mock_clock
async def test_a_change_lies_over_the_files_as_they_were_last_loaded(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(PANEL)
        kiosk.configure(PANEL.replace("cap = 6", "cap = 9"))
        await kiosk.set_settings(AT_NOON)
        assert kiosk.screen == 6
        await kiosk.reload()
        assert kiosk.screen == 9


@on_mock_clock
async def test_a_change_is_refused_whole(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(PANEL)
        with pytest.raises(CallError, match="a lit cap cannot be made dark"):
            await kiosk.set_settings(AT_NOON | {"rules.night.cap": 0})
        assert (await kiosk.after(99), kiosk.settings_file.exists()) == (16, False)


@pytest.mark.parametrize(("how", "after_s"), [("restart", 0), ("reboot", 0), ("kill", 3)])
@on_mock_clock
async def test_a_setting_outlasts_the_daemon_and_no_other_level_shows(tmp_path, how, after_s):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(PANEL)
        await kiosk.set_settings(AT_NOON)
        await kiosk.after(after_s)
        kiosk.sent.clear()
        await kiosk.start(how=how)
        await kiosk.after(10)
        assert kiosk.sent == [6]


@on_mock_clock
async def test_a_stored_setting_that_no_longer_fits_is_left_out_until_it_does(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(PANEL)
        await kiosk.set_settings({"rules.night.enabled": False})
        kiosk.clock.set("2027-01-04 23:00")
        await kiosk.start(PANEL.replace("cap = 6", "cap = 6, locked = true"), how="reboot")
        assert kiosk.screen == 6
        assert "rules.night.enabled" in kiosk.problems
        assert "the rule is locked" in kiosk.problems
        await kiosk.reload(PANEL)
        assert kiosk.screen == 16
        assert "night" not in kiosk.problems


@on_mock_clock
async def test_a_new_cap_shows_though_the_old_one_had_been_moved(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.clock.set("2027-01-04 23:00")
        await kiosk.start(PANEL)
        await kiosk.call("SetBrightness", "uu", 12, 0)
        await kiosk.set_settings({"rules.night.cap": 3})
        assert kiosk.screen == 3


@on_mock_clock
async def test_a_factory_reset_forgets_the_settings_the_level_and_the_moved_caps(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(PANEL)
        await kiosk.call("SetBrightness", "uu", 30, 0)
        kiosk.clock.set("2027-01-04 23:00")
        await kiosk.set_settings({"rules.night.cap": 3})
        await kiosk.call("SetBrightness", "uu", 12, 0)
        await kiosk.after(5)
        await kiosk.factory_reset()
        assert (kiosk.screen, kiosk.controllers[0].changed_settings) == (6, [])
        for how in ("restart", "reboot"):
            await kiosk.start(how=how)
            assert (kiosk.screen, kiosk.stored) == (6, None)
        kiosk.clock.set("2027-01-05 12:00")
        assert await kiosk.after() == 16


@on_mock_clock
async def test_a_cap_keeps_its_share_through_a_device_that_has_no_levels_yet(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("panel", max_brightness=400, brightness=400)
        await kiosk.start("default = '100%'", "kernel")
        await kiosk.call("SetCap", "uu", 40, 0)
        for levels in (0, 400):
            device.remove()
            await kiosk.after(1)
            device = kiosk.sysfs.backlight("panel", max_brightness=levels, brightness=0)
            await kiosk.after(1)
        assert (device.panel, kiosk.reason) == (40, "cap")
