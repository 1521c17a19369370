"""Following the light, on a mock clock."""

import itertools
import math
import tempfile
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
import trio

from support.fake_sysfs import hang, try_again
from support.kiosk import kiosk_in
from support.pinlab import spi
from support.programs import backlight
from support.rig import cap, on_mock_clock

CURVE = 'ambient = { lux = [10, 200, 1000], levels = ["5%", "40%", "100%"] }\n'


class Room:
    """The light that a test sets, and each new Brightness with the time at which it came."""

    def __init__(self, kiosk):
        self._kiosk, self._level, self.moves = kiosk, kiosk.light.brightness, []
        kiosk.observe(self._record_a_move)

    async def lit_by(self, lux, seconds=20):
        """Returns the level after that."""
        return await self._kiosk.in_light(lux, seconds)

    def _record_a_move(self):
        if self._kiosk.light.brightness != self._level:
            self._level = self._kiosk.light.brightness
            self.moves.append((trio.current_time(), self._level))


@asynccontextmanager
async def following(lux, chip="cp2113", extra=CURVE, **pins):
    with tempfile.TemporaryDirectory() as folder:
        async with kiosk_in(Path(folder)) as kiosk:
            kiosk.lux = lux
            await kiosk.start(backlight(chip, extra=extra, **pins or {"en": "BL0"}))
            await trio.sleep(10.5)
            yield kiosk, Room(kiosk)


@on_mock_clock
async def test_it_meets_the_curves_points_and_stays_at_its_ends():
    async with following(200) as (kiosk, room):
        assert (kiosk.screen, kiosk.policies.sensor_words) == (204, "made-up, 200 lux")
        levels = [await room.lit_by(lux) for lux in (1000, 10, 50_000, 0, 45, 450)]
        assert levels[:4] == [511, 26, 511, 26]
        assert 26 < levels[4] < 204 < levels[5] < 511


@on_mock_clock
async def test_the_default_curve_keeps_to_the_floor_and_the_top():
    extra = "ambient = true\nmin_brightness = 100\nmax_brightness = 400"
    async with following(0, extra=extra) as (kiosk, room):
        assert (kiosk.screen, await room.lit_by(300), await room.lit_by(10_000)) == (100, 200, 400)


@on_mock_clock
async def test_it_moves_in_one_slow_fade():
    async with following(200, "ln2113") as (kiosk, room):
        kiosk.lux = 1000
        levels = [await kiosk.after(0.05) for _ in range(200)]
        assert levels == sorted(levels)
        assert set(levels) == set(range(13, 33))
        assert len(room.moves) == 1


@on_mock_clock
async def test_passing_shadows_and_flashes_are_ignored():
    async with following(200) as (_, room):
        for lux, seconds in [(5, 7), (200, 2), (5, 7), (5000, 3), (5, 7), (200, 30)]:
            await room.lit_by(lux, seconds)
        assert room.moves == []


@pytest.mark.parametrize(
    ("chip", "pins"), [("bl244", {"enb1": spi()}), ("ln2113", {}), ("aw9364", {})]
)
@on_mock_clock
async def test_it_never_hunts_at_any_light_however_coarse_the_chip(chip, pins):
    async with following(0, chip, **pins) as (kiosk, room):
        for lux in (8 * 1.25**step for step in range(24)):
            room.moves.clear()
            for _ in range(3):
                await room.lit_by(lux * 0.88, 14)
                await room.lit_by(lux * 1.12, 14)
            levels = [level for _, level in room.moves]
            assert levels == sorted(levels)
        assert await room.lit_by(5000, 70) == kiosk.light.range.levels


@on_mock_clock
async def test_the_last_count_of_a_sensor_in_the_dark_moves_nothing():
    async with following(0, extra="ambient = { lux = [0, 9], levels = [1, 99] }") as (_, room):
        for lux in (1, 0, 2, 0):
            assert await room.lit_by(lux) == 1


@on_mock_clock
async def test_a_chip_that_brightens_through_a_reset_blinks_at_most_once_a_minute():
    async with following(10, "aw9364") as (kiosk, room):
        model = kiosk.light.driver.output.backend.devices.model
        wakes = model.wakes
        for second in range(200):
            await room.lit_by(10 * 1.03**second, 1)
        assert await room.lit_by(5000, 70) == 16
        assert model.wakes - wakes == len(room.moves) > 1
        assert min(b - a for (a, _), (b, _) in itertools.pairwise(room.moves)) >= 60


@on_mock_clock
async def test_the_users_level_holds_for_that_light_and_bends_the_curve_until_auto_on():
    async with following(200) as (kiosk, room):
        unbent = await room.lit_by(40), await room.lit_by(600)
        await room.lit_by(200)
        kiosk.light.set_brightness(100)
        await room.lit_by(20, 1)  # The hand is still there.
        assert await room.lit_by(200, 600) == 100
        assert await room.lit_by(40) < min(unbent[0], 100)
        assert 100 < await room.lit_by(600) < unbent[1]
        assert await room.lit_by(200) == 100
        kiosk.light.set_auto(True)
        assert await room.lit_by(200, 5) == 204


@on_mock_clock
async def test_a_level_set_just_after_the_light_has_changed_holds_and_a_long_fade_runs_out():
    async with following(200) as (kiosk, room):
        await room.lit_by(1000, 2)
        kiosk.light.set_brightness(50, fade_ms=600_000)
        await room.lit_by(1000, 60)
        assert 100 < await room.lit_by(10, 60) < 204
        assert await room.lit_by(1000, 600) == 50


@pytest.mark.parametrize(
    ("pause", "go_on"),
    [
        (lambda kiosk: kiosk.light.switch(False), lambda kiosk: kiosk.light.switch(True)),
        (lambda kiosk: kiosk.light.set_brightness(0), lambda kiosk: kiosk.light.switch(True)),
        (lambda kiosk: kiosk.light.limit(cap(), 0), lambda kiosk: kiosk.light.release(cap())),
        (lambda kiosk: kiosk.daemon.suspend(), lambda kiosk: kiosk.daemon.resume()),
        (lambda kiosk: kiosk.light.set_auto(False), lambda kiosk: kiosk.light.set_auto(True)),
    ],
)
@on_mock_clock
async def test_it_is_not_read_while_dark_or_off_and_then_catches_up_soon(pause, go_on):
    async with following(200) as (kiosk, room):
        pause(kiosk)
        reads = kiosk.reads
        await room.lit_by(10, 600)
        assert kiosk.reads == reads
        assert trio.lowlevel.current_statistics().seconds_to_next_deadline == math.inf
        go_on(kiosk)
        assert await room.lit_by(10, 5.5) == 26


@on_mock_clock
async def test_only_the_users_choices_are_stored_and_they_outlast_a_boot(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start(CURVE, "cp2113")
        assert [await kiosk.in_light(lux) for lux in (10, 1000, 200)] == [26, 511, 204]
        assert not kiosk.state_file.exists()
        light.set_brightness(100)
        assert await kiosk.in_light(200) == 100 < await kiosk.in_light(1000)
        assert kiosk.stored == {"brightness": 100, "levels": 511, "anchor": [100, 200]}
        light = await kiosk.start(how="reboot")
        assert [await kiosk.in_light(lux) for lux in (1000, 200)] == [511, 100]
        kept = await kiosk.in_light(600)
        await light.set_auto(False).wait()
        light = await kiosk.start(how="reboot")
        assert (light.auto, await kiosk.in_light(10)) == (False, kept)


@on_mock_clock
async def test_a_read_that_hangs_or_fails_is_told_and_does_not_hold_up_a_stop(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(CURVE)
        kiosk.sysfs.faults["in_illuminance_input"] = hang
        await kiosk.after(7)
        assert kiosk.problems == "light sensor: it does not answer; check its wiring"
        assert kiosk.policies.sensor_words in kiosk.problems
        stopped_at = trio.current_time()
        await kiosk.stop()
        assert trio.current_time() < stopped_at + 0.1
        kiosk.sysfs.faults["in_illuminance_input"] = try_again
        await kiosk.start()
        await kiosk.after(3)
        assert "Resource temporarily unavailable" in kiosk.problems
