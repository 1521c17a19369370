"""Each fact has one source, which outlasts a reload and is read again after a resume."""

import pytest

from support.fake_sysfs import Slow
from support.kiosk import kiosk_in
from support.programs import backlight
from support.rig import on_mock_clock

RULES = """
rules.hot = { temperature_above = 70, cap = 4 }
rules.low = { battery_below = "15%", cap = 5 }
rules.dusk = { lux_below = 10, cap = 6 }
rules.shut = { lid = "closed", cap = 7 }
rules.parked = { gpio = "GPIO23", cap = 8 }
rules.sunday = { days = "Sun", cap = 9 }
"""
# By rule: a change of the machine that makes it hold, and the level that it then gives.
CHANGES = {
    "hot": (lambda kiosk: kiosk.sysfs.heat(80), 4),
    "low": (lambda kiosk: kiosk.power(plugged_in=False, percent=5), 5),
    "shut": (lambda kiosk: kiosk.close_lid(), 7),
    "parked": (lambda kiosk: kiosk.machine.lines["GPIO23"].set(True), 8),
    "sunday": (lambda kiosk: kiosk.clock.set("2027-01-10 12:00"), 9),
}


async def start_with_every_source(kiosk, backlights=1):
    kiosk.sysfs.heat(40)
    kiosk.power(plugged_in=True)
    kiosk.plug_in("lid")
    kiosk.add_line()
    names = ["panel", "second"][:backlights]
    await kiosk.start("".join(backlight("ln2113", name, RULES, en=name) for name in names))


def test_two_backlights_cost_no_more_reads_or_devices_than_one(tmp_path):
    costs = []

    @on_mock_clock
    async def measure(backlights):
        (folder := tmp_path / str(backlights)).mkdir()
        async with kiosk_in(folder) as kiosk:
            reads = []
            kiosk.sysfs.faults["temp"] = lambda: reads.append("temp")
            kiosk.sysfs.faults["capacity"] = lambda: reads.append("capacity")
            await start_with_every_source(kiosk, backlights)
            await kiosk.after(62.5)
            opened = len(kiosk.devices["lid"].clients), len(kiosk.clock.timers)
            costs.append((sorted(reads), kiosk.reads, opened))
            assert reads

    measure(1)
    measure(2)
    assert costs[0] == costs[1]


@pytest.mark.parametrize("rule", CHANGES)
@on_mock_clock
async def test_one_source_tells_both_backlights(tmp_path, rule):
    change, level = CHANGES[rule]
    async with kiosk_in(tmp_path) as kiosk:
        await start_with_every_source(kiosk, backlights=2)
        change(kiosk)
        await kiosk.after(60)
        assert kiosk.screens == [level, level]


@on_mock_clock
async def test_a_source_goes_on_through_a_reload_for_as_long_as_one_backlight_needs_it(tmp_path):
    def tables(first, second):
        return backlight("ln2113", "panel", first, en="A") + backlight(
            "ln2113", "b", second, en="B"
        )

    shut = "rules.shut = { lid = 'closed', cap = 7, locked = true }"
    async with kiosk_in(tmp_path) as kiosk:
        lid = kiosk.plug_in("lid")
        await kiosk.start(tables(shut, shut))
        opened = list(lid.clients)
        assert (await kiosk.reload(tables("", shut)), lid.clients) == (None, opened)
        kiosk.close_lid()
        await kiosk.after(5)
        assert kiosk.screens == [16, 7]
        assert await kiosk.reload(tables("", "")) is None
        await kiosk.after()
        assert (kiosk.screens, lid.clients) == ([16, 16], [])


@pytest.mark.parametrize("rule", CHANGES)
@on_mock_clock
async def test_a_resume_shows_no_level_from_before_the_suspend(tmp_path, rule):
    change, level = CHANGES[rule]
    async with kiosk_in(tmp_path) as kiosk:
        await start_with_every_source(kiosk)
        await kiosk.after(21)
        kiosk.fall_asleep()
        await kiosk.after()
        kiosk.sysfs.faults["temp"] = Slow(0.1)
        kiosk.sent.clear()
        change(kiosk)
        kiosk.wake_up()
        assert await kiosk.after(0.3) == level
        assert [each for each in kiosk.sent if each] == [level]
