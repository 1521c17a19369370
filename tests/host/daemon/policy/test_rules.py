"""Each condition of a rule, and how rules meet users, in a made-up machine on a mock clock."""

import re
import time

import pytest
import trio

from support.kiosk import kiosk_in
from support.pinlab import spi
from support.programs import backlight
from support.rig import configure, on_mock_clock
from wirelight import ConfigError

HOUR_S = 3600
NIGHT = "rules.night = { between = '22:00-07:00', cap = 6 }\n"
ASLEEP = "rules.asleep = { between = '00:00-05:30', cap = 0, wake_s = 30 }\n"
SHUT = "rules.shut = { lid = 'closed', cap = 0 }\n"


async def changes(kiosk, hours):
    """The wall clock's day and time at each new level."""
    found = []

    def note():
        if kiosk.light.sent.level != (found or [(0, first)])[-1][1]:
            when = time.strftime("%a %H:%M %Z", time.localtime(kiosk.clock.time()))
            found.append((when, kiosk.light.sent.level))

    first = kiosk.light.sent.level
    kiosk.observe(note)
    await trio.sleep(hours * HOUR_S)
    kiosk.light.observers.remove(note)
    return [f"{when} {level}" for when, level in found]


@pytest.mark.parametrize(
    ("start", "keys", "hours", "expected"),
    [
        ("2027-01-04 03:00", "between = '06:00-02:00'", 24, "Mon 06:00 CET 6, Tue 02:00 CET 16"),
        (
            "2027-01-08 12:00",
            "between = '22:00-07:00', days = 'Mon-Fri'",
            83,
            "Fri 22:00 CET 6, Sat 07:00 CET 16, Mon 22:00 CET 6",
        ),
        ("2027-01-08 12:00", "days = 'Sat, Sun'", 99, "Sat 00:00 CET 6, Mon 00:00 CET 16"),
        # The clocks skip from 02:00 to 03:00, and go back from 03:00 to 02:00.
        ("2027-03-27 20:00", "between = '02:30-07:00'", 20, "Sun 03:00 CEST 6, Sun 07:00 CEST 16"),
        ("2027-03-27 20:00", "between = '02:10-02:40'", 20, ""),
        ("2027-10-30 20:00", "between = '22:00-02:30'", 20, "Sat 22:00 CEST 6, Sun 02:30 CEST 16"),
        ("2027-10-30 20:00", "between = '02:30-07:00'", 20, "Sun 02:30 CEST 6, Sun 07:00 CET 16"),
    ],
)
@on_mock_clock
async def test_a_schedule_keeps_to_the_wall_clock(tmp_path, start, keys, hours, expected):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.clock.set(start)
        await kiosk.start(f"rules.night = {{ {keys}, cap = 6 }}")
        assert trio.lowlevel.current_statistics().seconds_to_next_deadline > HOUR_S
        assert ", ".join(await changes(kiosk, hours)) == expected


@on_mock_clock
async def test_it_fades_at_its_times_but_not_at_a_start_a_jump_or_a_resume(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.clock.set("2027-01-04 21:59")
        light = await kiosk.start(NIGHT.replace("}", ", fade_s = 600 }"))
        assert (6 < await kiosk.after(360) < 16, light.brightness) == (True, 6)
        await kiosk.start(how="restart")
        await kiosk.after(9 * HOUR_S)
        assert (6 < kiosk.screen < 16, kiosk.light.brightness) == (True, 16)
        await kiosk.after(600)
        assert kiosk.sent == [*range(16, 6, -1), *range(6, 17)]

        kiosk.sent.clear()
        kiosk.clock.set("2027-01-05 23:00")
        await kiosk.after()
        await kiosk.start(how="reboot")
        await kiosk.suspend(meanwhile=lambda: kiosk.clock.set("2027-01-06 08:00", cancels=False))
        kiosk.set_zone("America/Los_Angeles")
        await kiosk.after()
        assert kiosk.sent == [6, 0, 16, 6]


@on_mock_clock
async def test_a_stale_clock_makes_no_rule_hold_and_is_followed_when_it_jumps(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.clock.set("2020-01-01 23:00")
        await kiosk.start(NIGHT)
        assert (kiosk.screen, "before this release" in kiosk.problems) == (16, True)
        assert (
            "does not hold, since the clock says 2020" in kiosk.policies.describe_rules()["night"]
        )
        kiosk.clock.set("2027-01-04 23:00")
        assert (await kiosk.after(), kiosk.problems, kiosk.reason) == (6, "", "rule:night")


@on_mock_clock
async def test_a_users_level_moves_the_cap_until_the_rule_ends_and_across_a_reboot(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await (await kiosk.start(NIGHT)).set_brightness(24).wait()
        await kiosk.after(11 * HOUR_S)
        kiosk.light.adjust("+2")
        assert (await kiosk.after(2 * HOUR_S), kiosk.light.brightness) == (8, 8)
        await kiosk.stop()
        kiosk.clock.set("2020-01-01 12:00")  # It has no battery for its clock.
        await kiosk.start()
        kiosk.clock.set("2027-01-05 02:00")
        assert await kiosk.after() == 8
        assert await changes(kiosk, 21) == ["Tue 07:00 CET 24", "Tue 22:00 CET 6"]

        kiosk.light.set_brightness(10)
        await kiosk.stop()
        kiosk.clock.set("2027-01-06 23:00")
        await kiosk.start()
        assert (kiosk.screen, kiosk.stored["brightness"]) == (6, 24)


@pytest.mark.parametrize("level", [2, 12, 30])
@on_mock_clock
async def test_a_users_fade_under_a_rule_goes_straight_to_its_level(tmp_path, level):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.clock.set("2027-01-04 23:00")
        (await kiosk.start(NIGHT)).set_brightness(level, 5000)
        await kiosk.after(6)
        assert kiosk.sent == [*range(6, level, 1 if level > 6 else -1), level]


@on_mock_clock
async def test_a_dark_rule_gives_way_to_each_sign_of_a_user_and_returns(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.clock.set("2027-01-04 01:00")
        light = await kiosk.start(NIGHT + ASLEEP)
        assert await kiosk.after(99) == 6, "nothing could wake it"
        touch = kiosk.plug_in("touch")
        assert [await kiosk.after(29), await kiosk.after(2), light.brightness] == [6, 0, 6]
        for sign in (
            touch.tap,
            kiosk.policies.on_wake,
            lambda: light.switch(True),
            lambda: light.set_brightness(6),
            kiosk.daemon.resume,
        ):
            assert (kiosk.reason, touch.grabbed) == ("rule:asleep", True)
            sign()
            assert [await kiosk.after(), await kiosk.after(29), await kiosk.after(2)] == [6, 6, 0]
        assert touch.taps_seen == 0
        kiosk.policies.on_inhibit("film")
        assert await kiosk.after(999) == 6
        kiosk.policies.on_uninhibit("film")
        assert [await kiosk.after(29), await kiosk.after(2)] == [6, 0]


@on_mock_clock
async def test_presence_neither_lifts_a_rule_nor_lets_it_darken(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.clock.set("2027-01-04 01:00")
        line = kiosk.add_line()
        await kiosk.start(ASLEEP + "idle = { off_after_s = 600, presence = 'GPIO23' }")
        line.set(True)
        assert await kiosk.after(99) == 16
        kiosk.plug_in("keyboard")
        await kiosk.after(31)
        line.set(False)
        await kiosk.after(1)
        line.set(True)
        assert await kiosk.after(1) == 0


@on_mock_clock
async def test_a_keypad_is_off_by_day_and_takes_no_touch_while_the_panel_is_off(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        touch = kiosk.plug_in("touch")
        keypad = "rules.day = { lux_above = 30, cap = 0 }\nidle.off_after_s = 5"
        light = await kiosk.start(
            backlight("ln2113", "keypad", keypad, en="BL1")
            + backlight("ln2113", extra="ambient = true", en="BL0")
        )
        await kiosk.controllers[1].light.switch(False).wait()
        await kiosk.after(10)
        touch.tap()
        assert (kiosk.sent, touch.taps_seen, kiosk.policies.lux) == ([0], 1, 300)
        kiosk.policies.on_inhibit("test")
        await light.set_brightness(20).wait()
        kiosk.bad_readings = [1]
        levels = [await kiosk.in_light(lux) for lux in (28, 20, 28, 33, None)]
        assert (levels, kiosk.sent) == ([0, 20, 20, 0, 20], [0, 20, 0, 20])


@on_mock_clock
async def test_on_a_chip_that_blinks_a_sensors_rule_ends_at_most_once_a_minute(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("rules.dusk = { lux_below = 30, cap = 2 }", "aw9364")
        for _ in range(15):
            await kiosk.in_light(5, 10)
            await kiosk.in_light(300, 10)
        await kiosk.after(60)
        assert kiosk.sent == [8, *[2, 8] * 6]


@on_mock_clock
async def test_a_charge_that_flaps_is_one_change_and_the_charger_ends_it(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.power(plugged_in=True, percent=10)
        await kiosk.start("rules.low = { battery_below = '15%', cap = 6, locked = true }")
        for percent in (16, 15, 14, 17, 14, 18, 13):
            kiosk.power(False, percent)
            await kiosk.after(1)
        for level in (30, 4, 20):
            await kiosk.light.set_brightness(level).wait()
        kiosk.power(True, 13)
        await kiosk.after()
        assert kiosk.sent == [16, 6, 4, 6, 20]


@on_mock_clock
async def test_heat_has_hysteresis_and_a_zone_that_cannot_be_read_makes_no_rule_hold(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(
            "rules.hot = { temperature_above = 75, cap = 9 }\n"
            "rules.case = { temperature_above = 45, sensor = 'case', cap = 3 }"
        )
        assert "no thermal zone gives a temperature" in kiosk.problems
        levels = []
        for celsius in (74, 76, 71, 69):
            kiosk.sysfs.heat(celsius)
            levels.append(await kiosk.after(11))
        assert (levels, "the zones are cpu-thermal" in kiosk.problems) == ([16, 9, 9, 16], True)
        kiosk.sysfs.heat(50, 1, "case")
        assert (await kiosk.after(11), kiosk.problems) == (3, "")
        (kiosk.sysfs.folder / "class/thermal/thermal_zone1/temp").unlink()
        assert await kiosk.after(11) == 16


@pytest.mark.parametrize(("more", "woken"), [("", 16), (", locked = true", 0)])
@on_mock_clock
async def test_input_ends_a_stuck_lids_rule_until_the_lid_next_closes(tmp_path, more, woken):
    async with kiosk_in(tmp_path) as kiosk:
        keyboard, _ = kiosk.plug_in("keyboard"), kiosk.plug_in("lid")
        kiosk.close_lid()
        await kiosk.start(SHUT.replace(" }", f"{more} }}"))
        assert kiosk.sent == [0]
        keyboard.tap()
        assert await kiosk.after() == woken
        await kiosk.start()
        assert await kiosk.after(99) == woken
        kiosk.close_lid(False)
        keyboard.tap()
        await kiosk.after(0.1)
        keyboard.press()  # The daemon is pausing, and has not read this when the lid closes.
        kiosk.close_lid()
        await kiosk.after()
        keyboard.press(0)
        assert await kiosk.after(5) == 0
        kiosk.unplug("lid")
        assert (await kiosk.after(), "no input device has a lid" in kiosk.problems) == (16, True)


@on_mock_clock
async def test_a_rule_may_name_one_bank(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        rules = "rules.a = { days = 'Mon', cap = 1, bank = 2 }\nrules.b = { days = 'Mon', cap = 3 }"
        await kiosk.start(backlight("bl244", extra=rules, enb1=spi(0), enb2=spi(1)))
        assert kiosk.screens == [3, 1]


def rule_of(keys):
    (config,) = configure(backlight("ln2113", en="BL0", extra=f"rules.r = {{ {keys} }}")).backlights
    return str(config.rules[0])


@pytest.mark.parametrize(
    "text",
    [
        "22:00-7:00",
        "10pm-7am",
        " 10 PM \u2013 7:00 ",
        "22.00\u201407.00",
        "10:00 p.m. to 07:00",
        "22-7",
    ],
)
def test_times_are_taken_as_people_type_them(text):
    assert rule_of(f"between = '{text}', cap = '25%'") == "at most 8 from 22:00 to 07:00"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("between = '12am-12pm', cap = 0, wake_s = 9", "dark from 00:00 to 12:00, waking for 9 s"),
        (
            "between = 'noon-24:00', days = ['Fri - Sun'], cap = 1",
            "to 00:00, beginning on Fri, Sat, Sun",
        ),
        ("days = 'saturday to Monday, Wed', cap = 1", "all day, beginning on Mon, Wed, Sat, Sun"),
        ("days = 'Weekdays', cap = 1", "beginning on Mon, Tue, Wed, Thu, Fri"),
        ("days = ['weekend', 'Fri'], cap = 1", "beginning on Fri, Sat, Sun"),
        ("on_battery = false, lid = 'Open', cap = 1", "not on battery and with the lid open"),
        ("battery_below = '15 %', cap = 1, locked = true", "that is below 15%, locked"),
    ],
)
def test_a_rule_is_put_in_words(keys, words):
    assert rule_of(keys).endswith(words)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("between = '25:00-07:00', cap = 1", "rules.r.between: '25:00' is not a time of day"),
        ("between = '13pm-7am', cap = 1", "'13pm' is not a time"),
        ("between = '22:60-7:00', cap = 1", "'22:60' is not a time"),
        ("between = '9-5pm', cap = 1", "'9' could be am or pm"),
        ("between = '22:00', cap = 1", "is not a span of time"),
        ("between = '7:00-7am', cap = 1", "ends as it begins"),
        ("days = 'Mon-Fry', cap = 1", "rules.r.days: 'fry' is not a day"),
        ("days = [], cap = 1", "is not a day"),
        ("cap = 1", "needs a condition"),
        ("lid = 'closed'", "cap: is missing"),
        ("lid = 'shut', cap = 0", "the values are closed, open"),
        ("battery_below = 15, cap = 1", 'must be a percentage in quotes, such as "15%"'),
        ("battery_below = '101%', cap = 1", "101% is out of range; give 0% to 100%"),
        ("on_batery = true, cap = 1", "did you mean on_battery?"),
        ("on_battery = true, cap = 1, wake_s = 5", "wake_s: goes with cap = 0"),
        ("on_battery = true, cap = 1, bank = 1", "two banks"),
        ("lid = 'open', cap = 1, sensor = 'x'", "either a temperature or a lux"),
        ("on_battery = true, cap = 1, fade_s = 3601", "give 0 to 3600"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        rule_of(keys)
