"""Batteries and chargers as real drivers show them, under the two rules that read them."""

import pytest

from support.fake_sysfs import MadeUpSysfs, try_again
from support.kiosk import kiosk_in
from support.rig import on_mock_clock
from wirelight.daemon.sources.battery import read_power

ON_MAINS, ON_BATTERY, LOW = 30, 15, 2
RULES = f"""default = {ON_MAINS}
rules.unplugged = {{ on_battery = true, cap = {ON_BATTERY} }}
rules.low = {{ battery_below = '15%', cap = {LOW} }}
"""
MOUSE = {"type": "Battery", "scope": "Device", "capacity": 1, "status": "Discharging"}


def battery(status, capacity, **more):
    attributes = {"type": "Battery", "status": status, "capacity": capacity, **more}
    return {name: value for name, value in attributes.items() if value is not None}


def mains(online):
    return {"type": "Mains", "online": online}


def usb(online):
    return {"type": "USB", "online": online}


def put(sysfs, supplies):
    for name, attributes in supplies.items():
        sysfs.supply(name, **attributes)


MACHINES = {
    "a charger with no driver": ([mains(0), usb(0), battery("Charging", 9)], ON_MAINS),
    "the same, once full": ([mains(0), usb(0), battery("Full", 100)], ON_MAINS),
    "a status that is stuck at full": ([mains(0), battery("Full", 50)], ON_BATTERY),
    "a port that stays online": ([mains(0), usb(1), battery("Discharging", 9)], LOW),
    "the same, half full": ([mains(0), usb(1), battery("Discharging", 50)], ON_BATTERY),
    "the same, nearly full": ([mains(0), usb(1), battery("Discharging", 98)], ON_BATTERY),
    "a weak charger": ([mains(1), battery("Discharging", 4)], LOW),
    "resting near full": ([mains(1), battery("Discharging", 97)], ON_MAINS),
    "an RK817 resting near full": ([usb(1), battery("Discharging", 100)], ON_MAINS),
    "just unplugged": ([mains(0), battery("Discharging", 100)], ON_BATTERY),
    "a limit on the charge": ([mains(1), battery("Not charging", 60)], ON_MAINS),
    "a status from an unplugged charger": ([usb(0), battery("Not charging", 60)], ON_BATTERY),
    "a USB-C charger and no status": ([mains(0), usb(2), battery(None, 9)], ON_MAINS),
    "a MAX17040 beside a charger": ([mains(0), battery(None, 50, online=1)], ON_BATTERY),
    "a lone gauge that drains": ([battery("Discharging", 50)], ON_BATTERY),
    "a lone gauge that charges": ([battery("Charging", 9)], ON_MAINS),
    "a lone gauge that rests": ([battery("Not charging", 80)], ON_MAINS),
    "one of two draining": ([mains(0), battery("Full", 99), battery("Discharging", 5)], ON_BATTERY),
    "an AXP20X with no battery": ([usb(0), battery("Discharging", 0, present=0)], ON_MAINS),
    "a mouse": ([mains(1), MOUSE], ON_MAINS),
}


@pytest.mark.parametrize("machine", MACHINES)
@on_mock_clock
async def test_the_level_for_each_machine(tmp_path, machine):
    supplies, level = MACHINES[machine]
    async with kiosk_in(tmp_path) as kiosk:
        put(kiosk.sysfs, {f"supply{number}": each for number, each in enumerate(supplies)})
        await kiosk.start(RULES)
        assert (await kiosk.after(99), kiosk.sent, kiosk.problems) == (level, [level], "")


@pytest.mark.parametrize(("capacity", "level"), [(9, LOW), (50, ON_BATTERY), (98, ON_BATTERY)])
@on_mock_clock
async def test_an_ip5xxxs_boost_converter_is_no_charger(tmp_path, capacity, level):
    async with kiosk_in(tmp_path) as kiosk:
        put(kiosk.sysfs, {"ip5xxx-boost": usb(1), "gauge": battery("Discharging", capacity)})
        await kiosk.start(RULES)
        assert kiosk.screen == level


@pytest.mark.parametrize("status", ["Unknown", None])
@on_mock_clock
async def test_a_lone_gauge_can_be_low_though_it_cannot_tell_of_a_plug(tmp_path, status):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.sysfs.supply("battery", **battery(status, 5, online=1))
        await kiosk.start(RULES + "rules.plugged = { on_battery = false, cap = 20 }")
        assert kiosk.screen == LOW
        for name in ("unplugged", "plugged"):
            assert "does not hold, since it cannot tell" in kiosk.policies.describe_rules()[name]
        kiosk.sysfs.supply("battery", capacity=50)
        assert await kiosk.after() == ON_MAINS


PHONE = {
    "axp20x-battery": battery("Discharging", 28),
    "axp20x-usb": usb(0),
    "ip5xxx-battery": battery("Discharging", 0),
    "ip5xxx-boost": usb(1),
}


@on_mock_clock
async def test_sensor_names_the_one_battery_that_counts(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        put(kiosk.sysfs, PHONE)
        await kiosk.start(RULES)
        assert kiosk.screen == LOW
        await kiosk.reload(RULES.replace(", cap", ", sensor = 'AXP20X-battery', cap"))
        assert await kiosk.after() == ON_BATTERY
        kiosk.sysfs.supply("ip5xxx-battery", status="Charging")
        kiosk.sysfs.supply("axp20x-battery", capacity=14)
        assert await kiosk.after() == LOW
        assert kiosk.policies.describe_rules()["low"] == (
            "at most 2 on battery AXP20X-battery while it is below 15%: holds now"
        )
        await kiosk.reload(RULES.replace(", cap", ", sensor = 'BAT0', cap"))
        assert await kiosk.after() == ON_MAINS
        assert kiosk.problems.endswith("'BAT0'; the batteries are axp20x-battery, ip5xxx-battery")


@on_mock_clock
async def test_beside_a_temperature_sensor_still_names_the_zone(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        put(kiosk.sysfs, PHONE)
        kiosk.sysfs.heat(50, kind="case")
        keys = "on_battery = true, temperature_above = 45, sensor = 'case', cap = 3"
        await kiosk.start(f"rules.warm = {{ {keys} }}")
        assert (kiosk.screen, kiosk.problems) == (3, "")


@on_mock_clock
async def test_a_gauge_that_notices_the_plug_late_and_silently_is_read_again(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        put(kiosk.sysfs, {"AC": mains(1), "BAT0": battery("Charging", 50)})
        await kiosk.start(RULES)
        for online, status, level in ((0, "Discharging", ON_BATTERY), (1, "Charging", ON_MAINS)):
            kiosk.sysfs.supply("AC", online=online)
            await kiosk.after(1)
            kiosk.sysfs.put("class/power_supply/BAT0", status=status)
            assert await kiosk.after(2.1) == level


@on_mock_clock
async def test_a_charger_that_keeps_up_only_while_it_is_dim_makes_no_flicker(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        put(kiosk.sysfs, {"port": usb(1), "BAT0": battery("Charging", 50)})
        await kiosk.start(RULES)
        for _ in range(55):
            status = "Discharging" if kiosk.screen == ON_MAINS else "Charging"
            kiosk.sysfs.supply("BAT0", status=status)
            await kiosk.after(1)
        assert kiosk.sent == [ON_MAINS, ON_BATTERY]
        assert await kiosk.after(40) == ON_MAINS
        kiosk.sysfs.supply("BAT0", status="Discharging")
        assert await kiosk.after(1) == ON_BATTERY
        put(kiosk.sysfs, {"AC": mains(1), "BAT0": battery("Charging", 50)})
        assert await kiosk.after() == ON_MAINS, "another charger counts at once"


@on_mock_clock
async def test_a_capacity_that_cannot_be_read_leaves_the_other_rule_alone(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.sysfs.supply("BAT0", **battery("Discharging", 5))
        kiosk.sysfs.faults["capacity"] = try_again
        await kiosk.start(RULES)
        assert kiosk.screen == ON_BATTERY
        assert "no battery tells how full it is" in kiosk.policies.describe_rules()["low"]


def test_several_batteries_count_by_their_size(tmp_path):
    supplies = {
        "BAT0": battery("Discharging", 4, energy_full=20),
        "BAT1": battery("Not charging", None, energy_now=60, energy_full=60),
        "BAT2": battery(None, 0, present=0),
        "mouse": MOUSE,
    }
    put(sysfs := MadeUpSysfs(tmp_path), supplies)
    assert read_power(sysfs) == (True, 76, ())
