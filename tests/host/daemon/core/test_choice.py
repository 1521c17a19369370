"""A user's choice is never lost and never invented: across light, restarts and configurations."""

import json
import os

import pytest
import trio

from support.kiosk import kiosk_in
from support.rig import cap, on_mock_clock

AMBIENT = "ambient = true\n"


async def off_and_on(kiosk, lux):
    await kiosk.light.switch(False).wait()
    await kiosk.in_light(lux, 3600)
    kiosk.light.switch(True)


async def reboot(kiosk, lux):
    await kiosk.stop()
    kiosk.lux = lux
    await kiosk.start()


@pytest.mark.parametrize("pause", [off_and_on, reboot, lambda kiosk, lux: kiosk.suspend(lux)])
@on_mock_clock
async def test_a_choice_belongs_to_the_light_in_which_it_was_made(tmp_path, pause):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.lux = 10
        light = await kiosk.start("ambient = { lux = [10, 1000], levels = [30, 500] }", "cp2113")
        assert await kiosk.after(20) == 30
        await light.step(-1).wait()
        chosen = await kiosk.after(0.5)
        await pause(kiosk, 1000)
        assert await kiosk.after(20) == 500
        assert kiosk.stored == {"brightness": chosen, "levels": 511, "anchor": [chosen, 10]}


@on_mock_clock
async def test_a_level_chosen_while_dark_has_its_light_measured_then_or_never(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start(AMBIENT)
        await light.switch(False).wait()
        await kiosk.in_light(50)
        light.set_brightness(20)
        await kiosk.after(20)
        assert kiosk.stored["anchor"] == [20, 50]
        kiosk.bad_readings = [None]
        light.set_brightness(2)
        await kiosk.suspend(5000)
        light.switch(True)
        assert (await kiosk.after(20), kiosk.stored) == (32, {"brightness": 2, "levels": 32})


@on_mock_clock
async def test_a_level_chosen_while_the_sensor_fails_is_not_tied_to_a_later_light(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start(AMBIENT)
        await kiosk.in_light(None)
        light.set_brightness(2)
        assert await kiosk.after(600) == 2
        assert await kiosk.in_light(5000, 120) == 32
        assert kiosk.stored == {"brightness": 2, "levels": 32}


@pytest.mark.parametrize(
    ("level", "levels"), [(77, [26, 77, 511]), (5, [5, 5, 511]), (511, [26, 511, 511])]
)
@on_mock_clock
async def test_the_curve_bends_through_the_choice_and_keeps_its_ends(tmp_path, level, levels):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start(AMBIENT, "cp2113")
        await kiosk.after(10)
        light.set_brightness(level)
        await kiosk.after(10)
        assert [await kiosk.in_light(lux) for lux in (5, 300, 50_000)] == levels


@on_mock_clock
async def test_a_kill_loses_neither_auto_off_nor_the_level(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start(AMBIENT)
        light.set_auto(False)
        await light.set_brightness(3).wait()
        for how in ("kill", "reboot"):
            light = await kiosk.start(how=how)
            assert (await kiosk.after(20), light.auto) == (3, False)


@on_mock_clock
async def test_a_default_is_not_handed_over_as_a_choice(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("default = 16")
        for how in ("restart", "reboot"):
            await kiosk.start("default = 28", how=how)
            assert (kiosk.screen, kiosk.stored) == (28, None)


@pytest.mark.parametrize(("zero", "more"), [(False, ""), (True, ""), (False, AMBIENT)])
@on_mock_clock
async def test_a_narrower_range_does_not_alter_the_choice(tmp_path, zero, more):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start(more)
        await light.set_brightness(24).wait()
        await light.set_brightness(0 if zero else 24).wait()
        for extra, level in [("max_brightness = 10", 10), ("min_brightness = 30", 30), ("", 24)]:
            light = await kiosk.start(more + extra)
            await light.switch(True).wait()
            assert kiosk.screen == level


@on_mock_clock
async def test_the_sensors_level_is_never_stored_and_ends_with_the_sensor(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start(AMBIENT)
        await kiosk.after(10)
        light.set_brightness(10)
        await kiosk.after(10)
        assert await kiosk.in_light(0) == 2
        light.set_auto(True)
        await kiosk.after(10)
        assert kiosk.stored == {"brightness": 10, "levels": 32}
        kiosk.seen.clear()
        await kiosk.start()
        assert (await kiosk.after(10), kiosk.seen) == (2, {2})
        await kiosk.start("")
        assert (await kiosk.after(10), kiosk.stored["brightness"]) == (10, 10)


@on_mock_clock
async def test_an_anchor_is_fitted_to_another_chip(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        record = {"brightness": 24, "levels": 32, "anchor": [24, 300]}
        kiosk.state_file.write_text(json.dumps({"version": 1, "backlights": {"panel": record}}))
        await kiosk.start(AMBIENT, "cp2113")
        assert (await kiosk.after(20), kiosk.stored) == (383, record)


async def upgrade(kiosk, extra, stored, left):
    """From a release that left this record in state.json, and this in the handover state."""
    await kiosk.start(extra)
    await kiosk.stop("restart")
    backlights = {"panel": {"levels": 32, **stored}} if stored else {}
    kiosk.state_file.write_text(json.dumps({"version": 1, "backlights": backlights}))
    fd = kiosk.systemd.stored("note panel")
    kiosk.systemd.keep_only("note panel")
    os.pwrite(fd, (b"N" + json.dumps({"version": 1, **left}).encode()).ljust(1024), 0)
    return await kiosk.start()


@pytest.mark.parametrize(
    ("extra", "stored", "left", "levels"),
    [
        ("", {"brightness": 9}, {"requests": {"panel": [9, 32, True]}}, [9, 9]),
        ("", None, {"requests": {"panel": [16, 32, True]}}, [16, 16]),
        ("default = 0\n" + AMBIENT, None, {"requests": {"panel": [0, 32, True]}}, [0, 32]),
        ("default = 0", None, {"requests": {"panel": [0, 32, True]}}, [0, 32]),
        ("", {"brightness": 9}, {"requests": {"panel": [9, 32, False]}}, [0, 9]),
        (
            "",
            {"brightness": 0},
            {"requests": {"panel": [0, 32, True]}, "last_lit": {"panel": 7}},
            [0, 7],
        ),
        (
            AMBIENT,
            {"brightness": 9, "manual": True},
            {"requests": {"panel": [9, 32, True]}},
            [9, 9],
        ),
        (
            AMBIENT,
            {"brightness": 0, "anchor": [20, 300]},
            {"requests": {"panel": [0, 32, True]}, "last_lit": {"panel": 7}},
            [0, 7],
        ),
    ],
)
@on_mock_clock
async def test_what_an_earlier_release_left_opens_whole(tmp_path, extra, stored, left, levels):
    """`levels` are those after the upgrade, and after `on`."""
    async with kiosk_in(tmp_path) as kiosk:
        light = await upgrade(kiosk, extra, stored, left)
        assert await kiosk.after(10) == levels[0]
        kept = kiosk.stored and {
            key: kiosk.stored[key] for key in kiosk.stored.keys() - {"last_lit"}
        }
        assert kept == (stored and {"levels": 32, **stored})
        light.switch(True)
        assert await kiosk.after() == levels[1]


@on_mock_clock
async def test_a_level_that_an_earlier_release_could_not_store_is_a_choice(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await upgrade(kiosk, "", None, {"requests": {"panel": [9, 32, True]}})
        await kiosk.start(how="reboot")
        assert kiosk.screen == 9


@on_mock_clock
async def test_a_failed_write_is_shown_and_tried_again(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        (obstacle := tmp_path / "state.json.new").mkdir()
        (await kiosk.start("")).set_brightness(3)
        await kiosk.after(600)
        assert "cannot write" in kiosk.notices[-1]
        obstacle.rmdir()
        await kiosk.after(60)
        assert (kiosk.stored["brightness"], kiosk.notices[-1]) == (3, "all well")
        assert trio.lowlevel.current_statistics().seconds_to_next_deadline == float("inf")


@pytest.mark.parametrize(("value", "change"), [("down", -2), ("1-", -1), ("+2", 2)])
@on_mock_clock
async def test_a_step_in_a_fade_starts_from_the_screen(tmp_path, value, change):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        light.set_brightness(2)
        light.set_brightness(32, 60_000)
        shown = await kiosk.after(15)  # 13, where a step is two levels
        light.adjust(value)
        assert await kiosk.after() == await kiosk.after(60) == shown + change


@on_mock_clock
async def test_steps_that_fade_add_up_and_under_a_cap_only_down_starts_from_it(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        for _ in range(5):
            light.adjust("+2", 1000)
        assert await kiosk.after(2) == 26
        light.limit(cap("cap"), 8)
        light.adjust("+1")
        assert (await kiosk.after(), light.brightness) == (8, 27)
        light.adjust("1-")
        assert (await kiosk.after(), light.brightness) == (7, 7)


@on_mock_clock
async def test_a_fade_starts_from_the_screen(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        light = await kiosk.start("idle.off_after_s = 100")
        assert await kiosk.after(101) == 0
        light.set_brightness(0, 5000)
        assert {await kiosk.after(0.1) for _ in range(60)} == {0}
        light.set_brightness(2)
        light.set_brightness(32, 60_000)
        shown = await kiosk.after(15)
        await light.switch(False).wait()
        await light.switch(True).wait()
        assert (kiosk.screen, await kiosk.after(46)) == (shown, 32)
        await light.limit(cap("cap"), 4).wait()
        await light.limit(cap("cap"), 20, 5000).wait()
        assert (kiosk.screen, await kiosk.after(6)) == (4, 20)


@on_mock_clock
async def test_a_percentage_below_the_lowest_level_leaves_no_debt(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        light.adjust("1%")
        light.adjust("+2")
        assert await kiosk.after() == 3


@pytest.mark.parametrize("bad", [None, 0, 90_000])
@on_mock_clock
async def test_a_lone_bad_reading_is_skipped(tmp_path, bad):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.bad_readings = [bad]
        await kiosk.start(AMBIENT)
        assert (await kiosk.after(20), kiosk.seen) == (16, {16})
        kiosk.bad_readings = [5, 5, 5, 5, 5, 5, bad] * 9
        assert (await kiosk.in_light(5), kiosk.notices) == (2, ["all well"])


@on_mock_clock
async def test_a_sensor_that_reads_0_after_a_resume_changes_nothing_unless_it_stays_so(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(AMBIENT)
        await kiosk.after(10.5)
        await kiosk.daemon.suspend().wait()
        await kiosk.after(2)
        kiosk.bad_readings = [0] * 4
        await kiosk.daemon.resume().wait()
        assert (await kiosk.after(20), kiosk.seen) == (16, {16})
        await kiosk.suspend(0)
        assert await kiosk.after(12) == 2


@on_mock_clock
async def test_points_in_near_darkness_are_followed(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("ambient = { lux = [0.1, 0.5, 1, 20, 400], levels = [1, 3, 5, 16, 32] }")
        lights = 400, 1, 0.5, 0.1, 0.5, 1
        assert [await kiosk.in_light(lux) for lux in lights] == [32, 5, 3, 1, 3, 5]
