"""Idle on a mock clock."""

from contextlib import asynccontextmanager

import pytest
import trio

from support.kiosk import kiosk_in
from support.rig import cap, on_mock_clock

BOTH = "dim_after_s = 30, dim_to = 4, off_after_s = 300"


@asynccontextmanager
async def idling(folder, keys=BOTH, more=""):
    async with kiosk_in(folder) as kiosk:
        kiosk.keyboard = kiosk.plug_in("keyboard")
        await kiosk.start(f"idle = {{ {keys} }}\n{more}")
        yield kiosk


async def levels_at(kiosk, *times_s):
    """Counted from now."""
    began, levels = trio.current_time(), []
    for time_s in times_s:
        await trio.sleep_until(began + time_s)
        levels.append(kiosk.screen)
    return levels


@pytest.mark.parametrize(
    ("keys", "more", "levels"),
    [
        (BOTH, "", [16, 4, 4, 0]),
        ("dim_after_s = 30", "", [16, 3, 3, 3]),
        ("off_after_s = 300", "", [16, 16, 16, 0]),
        (BOTH, "min_brightness = 6", [16, 6, 6, 0]),
        (BOTH, "default = 2", [2, 2, 2, 0]),
    ],
)
@on_mock_clock
async def test_it_dims_and_goes_dark_on_time_and_keeps_the_level(tmp_path, keys, more, levels):
    async with idling(tmp_path, keys, more) as kiosk:
        assert await levels_at(kiosk, 29.9, 31.1, 299.9, 300.1) == levels
        assert (kiosk.light.brightness, kiosk.light.powered) == (levels[0], True)


@on_mock_clock
async def test_dimming_fades_and_input_ends_it_at_once(
    tmp_path,
):
    async with idling(tmp_path) as kiosk:
        await trio.sleep(29.9)
        assert {await kiosk.after(0.01) for _ in range(120)} == set(range(4, 17))
        kiosk.keyboard.tap()
        assert await levels_at(kiosk, 0.001, 29.9) == [16, 16]
        await trio.sleep(0.6)
        assert 4 < kiosk.screen < 16
        kiosk.keyboard.tap()
        assert {await kiosk.after(0.01) for _ in range(200)} == {16}


@pytest.mark.parametrize(
    ("use", "level"),
    [
        (lambda kiosk: kiosk.keyboard.tap(), 16),
        (lambda kiosk: kiosk.light.set_brightness(20), 20),
        (lambda kiosk: kiosk.light.adjust("+1"), 17),
        (lambda kiosk: kiosk.light.set_powered(True), 16),
        (lambda kiosk: kiosk.light.switch(not kiosk.light.lit), 16),
        (lambda kiosk: kiosk.policies.on_wake(), 16),
        (lambda kiosk: kiosk.daemon.resume(), 16),
    ],
)
@on_mock_clock
async def test_a_user_wakes_it_and_the_time_starts_again(tmp_path, use, level):
    async with idling(tmp_path) as kiosk:
        await trio.sleep(400)
        use(kiosk)
        assert await levels_at(kiosk, 0.01, 29.9, 31.1, 300.1) == [level, level, 4, 0]


@on_mock_clock
async def test_the_sensor_and_other_dimmers_do_not_wake_it_and_input_does_not_undo_off(
    tmp_path,
):
    async with idling(tmp_path) as kiosk:
        await trio.sleep(400)
        kiosk.light.suggest(30, fade_ms=0)
        kiosk.light.limit(cap("other"), 9)
        kiosk.light.release(cap("other"))
        kiosk.policies.on_uninhibit("stranger")
        assert await levels_at(kiosk, 1) == [0]
        kiosk.light.switch(False, fade_ms=500)
        kiosk.keyboard.tap()
        assert {await kiosk.after(0.01) for _ in range(100)} == {0}


@on_mock_clock
async def test_it_stays_awake_until_the_last_inhibitor_has_let_go(
    tmp_path,
):
    async with idling(tmp_path) as kiosk:
        await trio.sleep(400)
        kiosk.policies.on_inhibit("a")
        kiosk.policies.on_inhibit("b")
        kiosk.policies.on_uninhibit("a")
        assert await levels_at(kiosk, 0.01, 10_000) == [16, 16]
        kiosk.policies.on_uninhibit("b")
        assert await levels_at(kiosk, 29.9, 31.1) == [16, 4]


@on_mock_clock
async def test_input_costs_the_chip_nothing_and_a_dark_screen_has_no_timer(
    tmp_path,
):
    async with idling(tmp_path) as kiosk:
        kiosk.keyboard.tap()
        await trio.sleep(1)
        tries = []
        kiosk.observe(lambda: tries.append(trio.current_time()))
        for _ in range(100):
            kiosk.keyboard.tap()
            await trio.sleep(20)
        assert tries == []
        await trio.sleep(300)
        assert trio.lowlevel.current_statistics().seconds_to_next_deadline == float("inf")


@on_mock_clock
async def test_presence_keeps_it_lit_until_it_ends_and_for_the_idle_time_after(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start('idle = { off_after_s = 10, presence = "GPIO23" }')
        assert await kiosk.after(60) == 16, "a sensor that cannot be read wakes nothing"
        line = kiosk.add_line()
        while "GPIO23" in kiosk.problems:
            await kiosk.after(0.01)
        assert (await levels_at(kiosk, 9.9, 10.1), kiosk.policies.in_use) == ([16, 0], False)
        line.set(True)
        assert (await levels_at(kiosk, 0.01, 9999), kiosk.policies.in_use) == ([16, 16], True)
        line.set(False)
        assert await levels_at(kiosk, 9.9, 10.1) == [16, 0]
        light.switch(False)
        line.set(True)
        assert await kiosk.after(1) == 0


@on_mock_clock
async def test_it_is_in_use_after_input_and_not_merely_because_it_is_kept_awake(tmp_path):
    async with idling(tmp_path) as kiosk:
        kiosk.policies.on_inhibit("film")
        kiosk.keyboard.tap()
        await kiosk.after(29)
        assert kiosk.policies.in_use
        assert (await kiosk.after(2), kiosk.policies.in_use) == (16, False)
