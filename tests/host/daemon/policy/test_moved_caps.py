"""A user's level under a rule's cap, and the day's level that comes back when the rule ends."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.kiosk import kiosk_in
from support.rig import on_mock_clock

DAY, NIGHT, MORNING = "2027-01-04 12:00", "2027-01-04 23:00", "2027-01-05 08:00"


async def under_a_night_cap(kiosk, choice, cap, levels=255, more=""):
    """Returns the kernel's device."""
    device = kiosk.sysfs.backlight("panel", max_brightness=levels)
    await kiosk.start(f"rules.night = {{ between = '22:00-07:00', cap = {cap}{more} }}", "kernel")
    await kiosk.call("SetBrightness", "uu", choice, 0)
    await at(kiosk, NIGHT)
    return device


async def at(kiosk, time):
    kiosk.clock.set(time)
    await kiosk.after()


@pytest.mark.parametrize(
    ("levels", "choice", "cap", "slider", "morning"),
    [
        (400, 400, 40, [400, 60], 400),
        (255, 153, 51, [255, 51], 153),
        (255, 153, 51, [255, 200], 200),
        (255, 153, 51, [20], 153),
        # A cap that is above the choice hides nothing, so a level under it is a plain choice.
        (255, 40, 51, [255, 20], 20),
    ],
)
@pytest.mark.parametrize("between_levels", [None, "reload", "restart", "kill", "reboot"])
@on_mock_clock
async def test_the_days_level_survives_a_slider_at_night(
    tmp_path, levels, choice, cap, slider, morning, between_levels
):
    async with kiosk_in(tmp_path) as kiosk:
        device = await under_a_night_cap(kiosk, choice, cap, levels)
        for level in slider:
            await kiosk.call("SetBrightness", "uu", level, 0)
            if between_levels == "reload":
                await kiosk.reload()
            elif between_levels:
                await kiosk.start(how=between_levels)
            assert device.panel == level
        await at(kiosk, MORNING)
        assert device.panel == morning


@settings(max_examples=40)
@given(st.integers(52, 255), st.lists(st.integers(1, 255), min_size=1, max_size=5), st.booleans())
def test_the_morning_has_the_old_choice_or_the_last_level_if_that_is_higher(choice, slider, locked):
    @on_mock_clock
    async def night(folder):
        async with kiosk_in(folder) as kiosk:
            more = ", locked = true" if locked else ""
            device = await under_a_night_cap(kiosk, choice, 51, more=more)
            for level in slider:
                await kiosk.call("SetBrightness", "uu", level, 0)
                assert device.panel == (min(level, 51) if locked else level)
            await at(kiosk, MORNING)
            assert device.panel == max(choice, slider[-1])

    with tempfile.TemporaryDirectory() as folder:
        night(Path(folder))


@on_mock_clock
async def test_a_level_of_0_at_night_stays_and_on_then_finds_the_days_level(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device = await under_a_night_cap(kiosk, 153, 51)
        await kiosk.call("SetBrightness", "uu", 0, 0)
        await at(kiosk, MORNING)
        assert device.panel == 0
        await kiosk.call("Switch", "bu", True, 0)
        assert device.panel == 153


@pytest.mark.parametrize("cap", range(100, 141, 7))
@on_mock_clock
async def test_a_step_from_a_cap_can_be_seen(tmp_path, cap):
    async with kiosk_in(tmp_path) as kiosk:
        device = await under_a_night_cap(kiosk, 204, cap)
        await kiosk.call("Step", "i", -1)
        assert device.panel <= cap * 0.95


@on_mock_clock
async def test_a_cap_that_is_moved_on_a_run_of_days_stays_past_midnight(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("panel")
        kiosk.clock.set("2027-01-07 20:00")  # A Thursday
        await kiosk.start("rules.long = { days = 'Thu-Sun', cap = 40 }", "kernel")
        await kiosk.call("SetBrightness", "uu", 120, 0)
        shown = []
        for _ in range(7):
            await kiosk.after(24 * 3600)
            shown.append(device.panel)
        assert shown == [120, 120, 120, 128, 128, 128, 40]


@on_mock_clock
async def test_a_rule_ends_with_no_fade_when_the_clock_is_set_back_to_before_the_release(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        device = await under_a_night_cap(kiosk, 200, 40, more=", fade_s = 600")
        assert device.panel == 40
        await at(kiosk, "2020-01-01 23:00")
        assert device.panel == 200
