"""Thermal zones whose readings are sometimes wrong or missing."""

import pytest

from support.fake_sysfs import try_again
from support.kiosk import kiosk_in
from support.rig import on_mock_clock

HOT = "rules.hot = { temperature_above = 75, cap = 9 }"


def give(kiosk, *readings):
    """The zone gives these readings in turn, and then keeps to the last. None is EAGAIN."""
    waiting = list(readings)

    def read():
        reading = waiting.pop(0) if len(waiting) > 1 else waiting[0]
        return try_again() if reading is None else reading

    kiosk.sysfs.heat(0)
    kiosk.sysfs.live["temp"] = read


@pytest.mark.parametrize(
    ("usual", "wrong", "level"),
    [(48000, 85000, 16), (80000, -650788984, 9), (80000, 0, 9), (80000, None, 9), (80000, "", 9)],
)
@on_mock_clock
async def test_one_wrong_reading_changes_nothing(tmp_path, usual, wrong, level):
    async with kiosk_in(tmp_path) as kiosk:
        give(kiosk, *[usual, wrong, usual] * 4)
        await kiosk.start(HOT)
        await kiosk.after(99)
        assert (kiosk.sent, set(kiosk.notices)) == ([level], {"all well"})


@on_mock_clock
async def test_a_real_change_counts_within_10_s(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        give(kiosk, 48000)
        await kiosk.start(HOT)
        await kiosk.after(99)
        for reading, level in ((85000, 9), (48000, 16), (85000, 9), (None, 16)):
            give(kiosk, reading)
            assert await kiosk.after(10) == level
        assert "no thermal zone gives a temperature" in kiosk.problems


@on_mock_clock
async def test_a_wrong_first_reading_lasts_a_second(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        give(kiosk, 85000, 48000)
        await kiosk.start(HOT)
        assert (kiosk.screen, await kiosk.after(1)) == (9, 16)


@on_mock_clock
async def test_a_zone_that_always_gives_garbage_is_not_the_hottest(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.sysfs.heat(48)
        kiosk.sysfs.heat(2147483, 1, "broken")
        await kiosk.start(HOT)
        assert (await kiosk.after(99), kiosk.sent) == (16, [16])
