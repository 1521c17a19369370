"""What `--check` prints. The board has the part that looks for real devices."""

import os
from contextlib import closing

import pytest
from evdev import ecodes as e

from support.fake_sysfs import try_again
from support.machine import InputLine, MadeUpDevices
from support.programs import backlight, run
from support.rig import configure
from wirelight.daemon.tools.check import report

PANEL = backlight("ln2113", en="BL0")


@pytest.fixture
def machine(tmp_path):
    machine = MadeUpDevices(tmp_path, simulate=True)
    with closing(machine.sysfs):
        yield machine


@pytest.fixture
def checked(machine, capsys):
    def lines_for(extra):
        assert report(configure(PANEL + extra), machine)
        return capsys.readouterr().out.splitlines()

    return lines_for


def test_each_backlight_is_printed_as_it_was_understood(lab):
    config = PANEL + 'led = "lcd"\nkeys = true\n'
    config += backlight("BL244", "b", 'max_brightness = 6\nkeys = "keyboard"', ENB1="BL1")
    *lines, verdict = run(*lab.command(config, "--check")).stdout.splitlines()
    assert [line for line in lines if not line.startswith("  note: lows may last")] == [
        "panel: ln2113, 0 to 32 (up to 20 mA), default 16",
        "  en on GPIO BL0",
        "  LED /sys/class/leds/lcd",
        "  follows the brightness keys",
        "b: bl244, 0 to 6 (up to 12 mA), default 3",
        "  enb1 on GPIO BL1",
        "  follows the keys for the keyboard's light",
        f"read from {lab.folder}/wirelight.toml",
    ]
    assert verdict == "The configuration is good. No device was looked for."


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("on_battery = true", "on battery: holds now"),
        ("battery_below = '15%'", "on a battery that is below 15%: does not hold now"),
        ("temperature_above = 75", "above 75 °C: holds now"),
        ("lux_below = 10", "below 10 lux: does not hold now"),
        ("lid = 'closed'", "with the lid closed: holds now"),
        (
            "on_battery = true, sensor = 'BAT1'",
            "on battery BAT1: does not hold, since no battery is named 'BAT1'; the batteries are "
            "BAT0",
        ),
    ],
)
def test_each_rule_is_judged_from_the_daemons_own_source(machine, checked, condition, words):
    machine.sysfs.supply("BAT0", type="Battery", status="Discharging", capacity=50)
    machine.sysfs.heat(80)
    machine.sysfs.put("bus/iio/devices/iio:device0", name="als", in_illuminance_input=300)
    machine.plug_in("lid").send(e.EV_SW, e.SW_LID, 1)
    assert f"  rule r: at most 9 {words}" in checked(f"rules.r = {{ {condition}, cap = 9 }}")


def test_a_gpio_rule_takes_no_line_and_is_not_taken_for_the_lid(machine, checked):
    machine.plug_in("lid").send(e.EV_SW, e.SW_LID, 1)
    machine.lines["GPIO23"] = InputLine()
    requests = []
    machine.request_input_line = requests.append
    lines = checked("rules.r = { gpio = { gpio = 'GPIO23', inverted = true }, cap = 9 }")
    assert requests == []
    words = "at most 9 while GPIO23 is low: is known only to the running daemon"
    assert f"  rule r: {words}" in lines


def test_a_zone_that_gives_eagain_is_a_doubt_and_no_traceback(machine, checked):
    machine.sysfs.heat(80)
    machine.sysfs.faults["temp"] = try_again
    output = "\n".join(checked("rules.r = { temperature_above = 75, cap = 9 }"))
    assert "does not hold, since no thermal zone gives a temperature" in output


def test_an_ambiguous_span_is_a_warning_and_no_failure(checked):
    assert (
        "warning: backlight.panel.rules.r: '9:30-11pm' is ambiguous, since 9:30 could be am or pm; "
        "it is read as 09:30-23:00, so write am or pm after both times"
    ) in checked("rules.r = { between = '9:30-11pm', cap = 9 }")


@pytest.mark.parametrize("encoding", ["ascii", "latin-1"])
def test_an_output_that_lacks_a_character_gets_the_rest(lab, encoding):
    # The rule is switched off, so that no thermal zone of this machine is read.
    rule = "rules.r = { temperature_above = 75, sensor = '\u6e29', cap = 3, enabled = false }"
    command = lab.command(backlight("bl244", extra=rule, enb1="BL1"), "--check")
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    output = run(*command, env=environment, encoding=encoding).stdout
    assert "at most 3 above 75 " in output
    assert "The configuration is good" in output
