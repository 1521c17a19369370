"""A kernel's device that we have darkened is lit again on every way out of the daemon."""

import pytest
import trio

from support.fake_sysfs import hang
from support.kiosk import kiosk_in
from support.programs import backlight
from support.rig import cap, on_mock_clock
from wirelight.daemon.outputs.dimmed import hand_back_all

IDLE = "idle.off_after_s = 5\n"


async def dark_from_idle(kiosk):
    touch, device = kiosk.plug_in("touch"), kiosk.sysfs.backlight("10-0045")
    await kiosk.start(IDLE, "kernel")
    await kiosk.after(6)
    assert (device.panel, device["bl_power"]) == (0, 4)
    return touch, device


@pytest.mark.parametrize("way", ["touch", "stop"])
@on_mock_clock
async def test_a_level_beyond_the_devices_range_is_reported_and_costs_no_light(tmp_path, way):
    async with kiosk_in(tmp_path) as kiosk:
        touch, device = await dark_from_idle(kiosk)
        await kiosk.start(IDLE + "default = 300", "kernel")
        assert (device.panel, "300 is out of range" in kiosk.problems) == (255, True)
        await kiosk.after(6)
        assert device.panel == 0
        if way == "touch":
            touch.tap()
        else:
            await kiosk.stop("stop")
        await kiosk.after()
        assert device.panel == 255


@on_mock_clock
async def test_a_start_that_fails_after_a_kill_hands_the_device_back(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        _, device = await dark_from_idle(kiosk)
        kiosk.config_file.write_text("nonsense")
        assert await kiosk.reload() is not None
        await kiosk.stop("kill")
        assert device.panel == 0
        hand_back_all(str(tmp_path), kiosk.sysfs)
        assert (device.panel, device["bl_power"]) == (128, 0)


@on_mock_clock
async def test_a_start_that_fails_never_darkens_what_another_program_has_lit(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("10-0045")
        await (await kiosk.start("", "kernel")).switch(False).wait()
        await kiosk.stop("stop")
        hand_back_all(str(tmp_path), kiosk.sysfs)
        assert device.panel == 0
        device.write("bl_power", 0)
        device.write("brightness", 77)
        hand_back_all(str(tmp_path), kiosk.sysfs)
        assert device.shown[-2:] == [0, 77]


@pytest.mark.parametrize("pause_s", [0, 0.25, 1])
@on_mock_clock
async def test_a_stop_early_in_a_restart_hands_the_device_back(tmp_path, pause_s):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("10-0045")
        kiosk.sysfs.heat(40)
        light = await kiosk.start("rules.hot = { temperature_above = 70, cap = 9 }", "kernel")
        await light.limit(cap(), 0).wait()
        await kiosk.stop("restart")
        assert device.panel == 0
        kiosk.sysfs.faults["temp"] = hang  # The start waits for this, before its first write.
        await kiosk.launch()
        await trio.sleep(pause_s)
        await kiosk.stop("stop")
        assert (device.panel, device["bl_power"]) == (128, 0)


@pytest.mark.parametrize("how", ["restart", "kill", "stop"])
@on_mock_clock
async def test_a_table_that_is_renamed_after_off_lights_its_device(tmp_path, how):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("10-0045")
        await (await kiosk.start("", "kernel")).switch(False).wait()
        await kiosk.start(backlight("kernel", "screen"), how=how)
        assert (kiosk.light.sent.level, device.panel, device["bl_power"]) == (128, 128, 0)


@pytest.mark.parametrize("how", ["restart", "kill"])
@on_mock_clock
async def test_a_device_that_the_next_run_does_not_drive_is_lit(tmp_path, how):
    async with kiosk_in(tmp_path) as kiosk:
        _, device = await dark_from_idle(kiosk)
        await kiosk.start("", "ln2113", how=how)
        assert (device.panel, device["bl_power"]) == (128, 0)
