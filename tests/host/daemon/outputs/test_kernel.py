"""`chip = "kernel"`, on a made-up sysfs with the kernel's faults. The board has the real one."""

import random
import re
import signal
import threading

import pytest
import trio

from support.kiosk import kiosk_in
from support.programs import backlight
from support.rig import cap, configure, on_mock_clock
from wirelight import ConfigError, HardwareError
from wirelight.backends.linux.backlight import find_device
from wirelight.daemon.core.choice import Choice

PANEL = backlight("kernel")


async def at_200(kiosk, extra=""):
    device = kiosk.sysfs.backlight("10-0045")
    light = await kiosk.start(extra, "kernel")
    assert await light.set_brightness(200).wait() is None
    return device, light


@on_mock_clock
async def test_a_failed_write_is_out_of_sync_until_a_write_succeeds(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device, light = await at_200(kiosk)
        device.fails = True
        for command in (lambda: light.set_brightness(30), light.resync, lambda: light.adjust("30")):
            assert "Input/output error" in str(await command().wait())
            await kiosk.after(20)
            assert (light.in_sync, device["brightness"], device.panel) == (False, 30, 200)
        device.fails = False
        await kiosk.after(5)
        assert (light.in_sync, device.panel, kiosk.problems) == (True, 30, "")


@pytest.mark.parametrize(
    "again",
    [
        lambda kiosk: kiosk.light.resync().wait(),
        lambda kiosk: kiosk.light.set_brightness(200).wait(),
        lambda kiosk: kiosk.light.switch(True).wait(),
        lambda kiosk: kiosk.daemon.resume().wait(),
    ],
)
@on_mock_clock
async def test_a_panel_that_has_lost_its_level_behind_sysfs_gets_it_again(tmp_path, again):
    async with kiosk_in(tmp_path) as kiosk:
        device, _ = await at_200(kiosk)
        device.panel = 255
        await again(kiosk)
        assert device.panel == 200


@pytest.mark.parametrize(
    "command",
    [
        lambda light: light.switch(True),
        lambda light: light.set_brightness(200),
        lambda light: light.resync(),
    ],
)
@on_mock_clock
async def test_only_a_users_command_clears_anothers_bl_power(tmp_path, command):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("backlight", bl_power=4)
        light = await kiosk.start("", "kernel")
        await kiosk.suspend()
        await light.limit(cap(), 0).wait()
        await light.release(cap()).wait()
        device.write("brightness", 200)
        await kiosk.after()
        light = await kiosk.start(how="stop")
        assert (device.shown, device["brightness"]) == ([0], 200)
        assert "`wirelightctl on`" in light.driver.output.advice()
        await command(light).wait()
        assert (device.panel, light.driver.output.advice()) == (200, "")


@pytest.mark.parametrize(
    "command", [lambda light: light.switch(False), lambda light: light.resync()]
)
@on_mock_clock
async def test_off_sets_bl_power_again_whoever_cleared_it(tmp_path, command):
    async with kiosk_in(tmp_path) as kiosk:
        device, light = await at_200(kiosk)
        await light.switch(False).wait()
        device.write("bl_power", 0)
        await command(light).wait()
        assert device["bl_power"] == 4


@on_mock_clock
async def test_our_own_4_is_remembered_across_a_stop_but_not_for_another_device(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device, light = await at_200(kiosk)
        await light.switch(False).wait()
        light = await kiosk.start(how="stop")
        assert device.shown[-3:] == [200, 0, 200]
        await light.switch(False).wait()
        await kiosk.stop("stop")
        device.folder.rename(tmp_path / "kept")  # Or else its inode could be used again.
        (kiosk.sysfs.folder / "class/backlight/10-0045").unlink()
        device = kiosk.sysfs.backlight("10-0045", bl_power=4)
        await kiosk.start()
        assert device.shown == [0]


@on_mock_clock
async def test_what_firmware_announces_during_a_suspend_is_no_choice(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device, light = await at_200(kiosk)
        await kiosk.suspend(meanwhile=lambda: device.reset_by_firmware(255))
        await kiosk.daemon.suspend().wait()
        device.reset_by_firmware(255)
        await kiosk.after()
        await kiosk.daemon.resume().wait()
        await kiosk.after()
        assert (device.panel, light.choice.level) == (200, 200)
        device.reset_by_firmware(90)  # A key that the firmware handles
        await kiosk.after()
        assert (device.panel, light.choice.level) == (90, 90)


@on_mock_clock
async def test_a_write_that_the_kernel_refused_is_no_choice_and_a_real_one_is(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device, light = await at_200(kiosk)
        await light.limit(cap(), 25).wait()
        with pytest.raises(OSError, match="Invalid"):
            device.write("brightness", 9999)
        await kiosk.after()
        await light.release(cap()).wait()
        assert device.panel == 200
        light.set_brightness(100, 10_000)
        await kiosk.after(5)
        device.write("brightness", passing := device.panel)
        assert (await kiosk.after(9), device.panel) == (None, passing)
        await light.limit(cap(), 25).wait()
        device.write("brightness", 38)
        await kiosk.after()
        assert (device.panel, light.brightness) == (25, 38)


@on_mock_clock
async def test_anothers_write_ends_a_fade_and_is_sent_again_if_its_driver_failed(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device, light = await at_200(kiosk)
        light.set_brightness(1, 1000)
        await kiosk.after(0.3)
        device.fails = True
        with pytest.raises(OSError, match="Input/output"):
            device.write("brightness", 222)
        device.fails = False
        await kiosk.after(2)
        assert (device.panel, light.brightness) == (222, 222)


@on_mock_clock
async def test_a_0_from_another_program_loses_no_level_at_a_boot(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("intel_backlight", max_brightness=120_000)
        await (await kiosk.start("", "kernel")).set_brightness(90_000).wait()
        device.write("brightness", 0)
        await kiosk.after()
        await kiosk.start(how="reboot")
        assert device.shown[-3:] == [90_000, 0, 90_000]


@pytest.mark.parametrize("dark", ["connector = 'DSI-1'", "idle.off_after_s = 5"])
@on_mock_clock
async def test_a_restart_leaves_it_dark_and_a_stop_hands_it_back(tmp_path, dark):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        kiosk.sysfs.display()
        device, _ = await at_200(kiosk, dark)
        kiosk.sysfs.display(dpms="Off")
        await kiosk.after(6)
        for how in ("restart", "kill"):
            await kiosk.start(how=how)
        assert device.shown[-3:] == [128, 200, 0]
        await kiosk.stop("stop")
        assert (device.panel, device["bl_power"]) == (200, 0)


@on_mock_clock
async def test_after_a_stop_another_program_can_light_it_from_a_level_of_0(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device, light = await at_200(kiosk)
        await light.set_brightness(0).wait()
        await kiosk.stop("stop")
        device.write("brightness", 9)
        assert device.shown[-3:] == [200, 0, 9]


@pytest.mark.parametrize("text", ["nonsense", backlight("ln2113", en="BL0")])
@on_mock_clock
async def test_a_restart_that_will_not_take_it_over_hands_it_back_too(tmp_path, text):
    async with kiosk_in(tmp_path) as kiosk:
        device, light = await at_200(kiosk)
        await light.limit(cap(), 0).wait()
        kiosk.config_file.write_text(text)
        await kiosk.stop("restart")
        assert device.panel == 200


@on_mock_clock
async def test_a_write_by_another_just_as_the_machine_goes_down_does_not_keep_it_lit(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device, _ = await at_200(kiosk, "dark_at_shutdown = true")
        for pause_s in (0, 0.001):
            kiosk.signal(signal.SIGPWR)
            await trio.sleep(pause_s)
            device.write("brightness", 77)
            await kiosk.stop()
            assert device.panel == 0
            await kiosk.start()


@on_mock_clock
async def test_no_wrong_level_is_reported_as_a_success(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        (device, light), generator, refused = await at_200(kiosk), random.Random(1), 0
        device.before_a_write = lambda: setattr(device, "fails", generator.random() < 0.1)
        for level in generator.choices([0, 1, 30, 200], k=1000):
            if generator.random() < 0.05:
                await kiosk.suspend(meanwhile=lambda: setattr(device, "panel", 255))
            error = await light.set_brightness(level).wait()
            assert error or device.panel == level
            refused += bool(error)
        assert 50 < refused < 250


def test_a_device_that_hangs_delays_only_itself(tmp_path):
    async def main():
        async with kiosk_in(tmp_path) as kiosk:
            slow, quick = (kiosk.sysfs.backlight(name) for name in ("ddcci5", "intel_backlight"))
            await kiosk.start(
                backlight("kernel", extra="sysfs = 'ddcci5'") + backlight("kernel", "own")
            )
            kiosk.machine.has_threads, released = True, threading.Event()
            slow.before_a_write = lambda: released.wait(60)
            outcome = kiosk.light.set_brightness(9)
            for level in range(1, 20):
                await kiosk.controllers[1].light.set_brightness(level).wait()
            assert (slow.panel, quick.panel) == (128, 19)
            released.set()
            assert (await outcome.wait(), slow.panel) == (None, 9)

    trio.run(main)


@on_mock_clock
async def test_it_chooses_again_as_devices_come_and_go(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        monitor = kiosk.sysfs.backlight("ddcci5", max_brightness=100)
        light = await kiosk.start("default = '40%'", "kernel")
        acpi = kiosk.sysfs.backlight(
            "acpi_video0", type="firmware", max_brightness=15, brightness=1
        )
        await kiosk.after()
        acpi.remove()
        intel = kiosk.sysfs.backlight("intel_backlight", "card1-eDP-1", max_brightness=1000)
        await kiosk.after()
        assert (monitor.panel, acpi.panel, intel.panel, kiosk.problems) == (40, 6, 400, "")
        assert light.driver.output.wiring().endswith("/intel_backlight")


@pytest.mark.parametrize(
    ("devices", "chosen"),
    [
        ("acpi_video0:firmware nvidia_0 intel_backlight:raw:card1-eDP-1", "intel_backlight"),
        ("acpi_video0:firmware nvidia_0 thinkpad_screen:platform", "acpi_video0"),
        ("nvidia_0 thinkpad_screen:platform", "thinkpad_screen"),
        ("amdgpu_bl1:raw:card1-eDP-2 amdgpu_bl2:raw:card2-eDP-1", "amdgpu_bl2"),
        ("amdgpu_bl1:raw:card1-eDP-2 nvidia_0", "nvidia_0"),
        ("ddcci5 10-0045 ours:firmware:wirelight", "10-0045"),
        ("ddcci5", "ddcci5"),
    ],
)
@on_mock_clock
async def test_the_built_in_panels_device_is_chosen(tmp_path, devices, chosen):
    async with kiosk_in(tmp_path) as kiosk:
        for name in ("card1-eDP-1", "card2-eDP-1", "card1-eDP-2"):
            kiosk.sysfs.put(
                f"devices/{name}", status="disconnected" if "P-2" in name else "connected"
            )
        for name, kind, parent in (
            each.split(":") + ["raw", "pci"][each.count(":") :] for each in devices.split()
        ):
            kiosk.sysfs.backlight(name, parent, type=kind)
        assert find_device(None, (), kiosk.sysfs).name == chosen


@on_mock_clock
async def test_what_cannot_be_found_or_told_apart_says_so(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.sysfs.backlight("ours", "wirelight")
        kiosk.sysfs.backlight("lcd-backlight", "wirelight", "leds")
        for pattern, cause in [
            (None, "no kernel driver has made one"),
            ("ours", "ours is wirelight's own device"),
            ("lcd-backlight", "lcd-backlight is wirelight's own device"),
            ("lcd*", "waiting for it"),
        ]:
            with pytest.raises(HardwareError, match=cause):
                find_device(pattern, (), kiosk.sysfs)
        for name in ("11-0045", "backlight@0"):
            kiosk.sysfs.backlight(name)
        assert (
            find_device("*-0045", (), kiosk.sysfs).name
            == find_device(None, ["back*"], kiosk.sysfs).name
            == "11-0045"
        )
        with pytest.raises(HardwareError, match='write sysfs = "11-0045" or sysfs = "backlight@0"'):
            find_device(None, (), kiosk.sysfs)
        with pytest.raises(HardwareError, match="did you mean 11-0045"):
            find_device("10-0045", (), kiosk.sysfs)
        with pytest.raises(HardwareError, match=r"so far; waiting for it$"):
            find_device("10-0045", ["11-0045"], kiosk.sysfs)


@on_mock_clock
async def test_a_led_and_a_backlight_with_only_bl_power_are_driven(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        led = kiosk.sysfs.backlight(
            "tpacpi::kbd_backlight", subsystem="leds", max_brightness=2, brightness=0
        )
        fbtft = kiosk.sysfs.backlight("fb_ili9341", max_brightness=0, brightness=0)
        await kiosk.start(PANEL + backlight("kernel", "keys", "sysfs = 'tpacpi::kbd_backlight'"))
        for each in kiosk.controllers:
            await each.light.switch(False).wait()
            each.light.switch(True)
            await each.light.adjust("100%").wait()
        assert (led.shown, fbtft.shown, kiosk.problems) == ([0, 1, 0, 2], [1, 0, 1], "")


@on_mock_clock
async def test_a_choice_and_a_cap_keep_their_share_of_whatever_range_appears(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.state_file.write_text(
            '{"version": 1, "backlights": {"panel": {"brightness": 24, "levels": 32}}}'
        )
        light = await kiosk.start("min_brightness = '10%'", "kernel")
        assert isinstance(await light.limit(cap("night"), 51).wait(), HardwareError)
        first = kiosk.sysfs.backlight("late", max_brightness=120_000)
        await kiosk.after()
        assert (light.brightness, light.range.min_brightness) == (90_000, 12_000)
        first.remove()
        second = kiosk.sysfs.backlight("late", max_brightness=100, brightness=1)
        await kiosk.after()
        await light.release(cap("night")).wait()
        assert (first.shown, second.shown) == ([128, 24_000], [1, 20, 75])
        assert light.choice == Choice(24, 32)


@on_mock_clock
async def test_a_level_in_the_table_is_judged_by_the_devices_range(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        small = kiosk.sysfs.backlight("late", max_brightness=32, brightness=1)
        light = await kiosk.start("max_brightness = 400", "kernel")
        assert "panel.max_brightness: 400 is out of range; give 0 to 32" in kiosk.problems
        small.remove()
        device = kiosk.sysfs.backlight("late", max_brightness=1000)
        await kiosk.after()
        assert (light.range.max_brightness, device.panel) == (400, 200)
        assert "give 0 to 1000" in str(await kiosk.reload("max_brightness = 4000", "kernel"))
        assert (await kiosk.reload("max_brightness = 100", "kernel"), device.panel) == (None, 50)


@pytest.mark.parametrize(("scale", "halfway"), [("non-linear", 500), ("linear", 187)])
@on_mock_clock
async def test_steps_look_even_on_either_scale(tmp_path, scale, halfway):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("panel", max_brightness=1000, scale=scale)
        light = await kiosk.start("default = 1", "kernel")
        await light.step(10).wait()
        assert (light.range.scale, device.panel) == (scale, pytest.approx(halfway, abs=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PANEL + "pins.en = 'BL0'", "panel.pins: does not apply"),
        (PANEL + "led = 'lcd'", "panel.led: does not apply"),
        (PANEL + "sysfs = '../leds/x'", "must be a name in /sys/class/backlight"),
        (PANEL + "default = 'half'", "is not a level"),
        (PANEL + backlight("kernel", "second"), "is used twice: by backlight.panel.sysfs"),
        (backlight("ln2113", en="BL0", extra="sysfs = 'x'"), 'goes with chip = "kernel"'),
        (backlight("kernal", extra="sysfs = 'x'"), "did you mean kernel?"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        configure(text)


def test_a_path_names_its_device_and_the_bridge_makes_no_second():
    (chip,) = configure(PANEL + "sysfs = '/sys/class/backlight/10-0045/'\ndevice = true").outputs
    assert (chip.sysfs, chip.backlights[0].device) == ("10-0045", False)


def test_a_users_own_chip_of_that_name_still_counts():
    text = backlight("kernel", en="BL0") + "[chip.kernel]\nlike = 'ln2113'"
    assert configure(text).backlights[0].max_brightness == 32


def test_it_can_be_simulated(lab):
    light = lab.start(PANEL + "default = 4000")
    assert light["Simulated"] == "level 4000"
    light.power(False)
    assert light["Simulated"] == "level 0"


@on_mock_clock
async def test_a_range_that_its_driver_sets_only_after_the_announcement_is_taken(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("", "kernel")
        device = kiosk.sysfs.backlight("ktd253-backlight", max_brightness=0, brightness=0)
        await kiosk.after()
        (device.folder / "max_brightness").write_text("32")
        kiosk.sysfs.uevent(ACTION="bind", SUBSYSTEM="platform")
        await kiosk.after()
        assert device.panel == 16


@on_mock_clock
async def test_firmware_that_announces_our_own_level_is_not_answered_with_another_write(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        (device, _), writes = await at_200(kiosk), []
        device.before_a_write = lambda: writes.append(1)
        device.reset_by_firmware(200)
        await kiosk.after()
        assert writes == []


@on_mock_clock
async def test_anothers_write_of_a_frames_own_level_just_after_ours_ends_the_fade(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device, light = await at_200(kiosk)

        def write_and_repeat_190(name, value):
            type(device).write(device, name, value)
            if value == 190:
                del device.write
                device.write(name, value)

        device.write = write_and_repeat_190
        light.set_brightness(180, 5000)
        await kiosk.after(6)
        assert (device.panel, light.brightness) == (190, 190)


@on_mock_clock
async def test_forbidden_uevents_are_a_problem_of_that_device_alone(tmp_path):
    def refuse():
        raise HardwareError("no uevents")

    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("10-0045")
        kiosk.sysfs.listen = refuse
        light = await kiosk.start(PANEL + backlight("ln2113", "keypad", en="BL0"))
        assert kiosk.screens == [16]
        assert "no uevents" in str(await light.set_brightness(200).wait())
        assert (light.in_sync, device.panel) == (False, 128)
        del kiosk.sysfs.listen
        await kiosk.after(60)
        assert (light.in_sync, kiosk.notices[-1]) == (True, "all well")
        device.write("brightness", 40)
        await kiosk.after()
        assert light.brightness == 40
