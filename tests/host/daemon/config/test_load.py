"""The keys and values of a configuration, as people write them."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import CHECKOUT
from support.pinlab import UART, spi
from support.programs import backlight
from support.rig import configure
from wirelight import ConfigError
from wirelight.backends.outputs.gpio import GpioPin

CLEAN = """\
# Réglage: 0.3 µs
mount = "/run/wirelight/backlight"

[backlight.panel]
chip = "ln2113"
pins.en = { gpio = "gpiochip0:17", open_drain = true }
default = "50%"
keys = true
connector = "HDMI-A-1"
timing.low_max_us = 60

[backlight.phone]
chip = "bl244"
pins.enb1 = { spi = "/dev/spidev0.0", mosi = "holds-last-bit" }
"""
OWN_CHIP = """
[chip.mine]
protocol = "counter"
levels = 4
first = 1
direction = "up"
timing = { low_min_us = 0.3, low_max_us = 75, high_min_us = 0.05, off_us = 500 }
""" + backlight("mine", en="BL0")
COUSINS = """
[chip.mine]
like = "tps61161"
address = 0x58
timing.entry_low_us = 450

[chip.short]
like = "cat3648"
levels = 8

[chip.burst]
protocol = "latched"
sequence = [3, 2, 1, 0]
timing = { low_min_us = 1, low_max_us = 50, high_min_us = 1, settle_us = 300, off_us = 500 }
""" + backlight("mine", en="BL0")
PANEL = backlight("ln2113", en="BL0")
PWM_PANEL = backlight("pwm", pwm="{ pwm = 'pwmchip0:0' }")


def meaning(data):
    config = configure(data)
    return config.mount, config.outputs


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('chip = "ln2113"', 'Chip = " LN2113-20-4"'),
        ("pins.en ", 'PINS."EN/SET" '),
        ("[backlight.", "[Backlight."),
        ("gpiochip0:17", "/dev/GPIOCHIP0: 17"),
        ("open_drain = true", "Open-Drain = True"),
        ("keys = true", "keys=TRUE"),
        ('"50%"', '"50 %"'),
        ('"50%"', '"50\xa0%"'),
        ('"50%"', '"16"'),
        ('"50%"', "16"),
        ("holds-last-bit", "Holds_Last_Bit"),
        ("/dev/spidev0.0", "spidev0.0"),
        ('backlight"', 'backlight/"'),
        ("= 60", "= 60.0"),
        ("HDMI-A-1", "card1-HDMI-A-1"),
    ],
)
def test_any_way_of_typing_it_gives_the_same(clean, typed):
    assert clean in CLEAN
    assert meaning(CLEAN.replace(clean, typed)) == meaning(CLEAN)


@pytest.mark.parametrize(
    ("ordered", "name"),
    [
        ("AAT3151IWP-T1", "aat3151"),
        ("AAT3151BIWP-T1", "aat3151"),
        ("AL3050FDC-7", "al3050"),
        ("AW9364DNR", "aw9364"),
        ("AW9364EDNR", "aw9364e"),
        ("AW9364-E", "aw9364e"),
        ("CAT3648HV3-GT2", "cat3648"),
        ("CAT4004VP2-GT3", "cat4004"),
        ("CAT4004AHU2-GT3", "cat4004a"),
        ("KTD253EHD-TR", "ktd253"),
        ("LT3593ES6#TRMPBF", "lt3593"),
        ("RT9365GQW", "rt9365"),
        ("TPS61158DRVR", "tps61158"),
        ("TPS61163AYFFR", "tps61163a"),
        ("TPS61165DBVT", "tps61165"),
    ],
)
def test_an_order_number_names_its_chip(ordered, name):
    assert configure(backlight(ordered, en="BL0")).outputs[0].wiring.configured_chip.name == name


@pytest.mark.parametrize(
    "part",
    ["TPS61156", "TPS61161A", "CAT4004B", "CAT3649", "AAT3193", "LM2113", "KTD2537", "LN2131"],
)
def test_a_part_number_that_is_not_known_is_not_corrected(part):
    with pytest.raises(ConfigError, match="Your own chip") as raised:
        configure(backlight(part, en="BL0"))
    assert "did you mean" not in str(raised.value)


def test_text_in_quotes_is_left_as_it_is():
    (chip,) = configure(backlight("ln2113", en="a=TRUE#b")).outputs
    assert chip.wiring.pins == {"en": GpioPin("a=TRUE#b")}


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("", "keys", None),
        ("keys = false", "keys", None),
        ("keys = true", "keys", "screen"),
        ('keys = "Keyboard"', "keys", "keyboard"),
        ("", "refresh_s", None),
        ("refresh_s = 0", "refresh_s", None),
        ("refresh_s = 60", "refresh_s", 60),
    ],
)
def test_what_a_key_comes_to(line, key, value):
    (config,) = configure(PANEL + line).backlights
    assert getattr(config, key) == value


def test_two_banks_give_two_backlights_and_two_leds():
    extra = 'led = "lcd"\nmax_brightness = 6'
    (chip,) = configure(backlight("BL244", extra=extra, ENB2=spi(1), enb1=spi(0))).outputs
    found = [(each.name, each.max_brightness, each.default, each.led) for each in chip.backlights]
    assert found == [("panel_1", 6, 3, "lcd_1"), ("panel_2", 6, 3, "lcd_2")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no backlight"),
        ('[backlight]\nchip = "ln2113"', "such as [backlight.panel]"),
        (PANEL.replace("backlight", "backlights"), "did you mean backlight?"),
        (PANEL + "defualt = 3", "backlight.panel: unknown key 'defualt'; did you mean default?"),
        (PANEL + 'mount = "/mnt"', "belongs at the top"),
        (PANEL + "Chip = 'x'", "'chip' and 'Chip' are the same key"),
        (backlight("nl2113", en="BL0"), "panel.chip: unknown chip 'nl2113'; did you mean ln2113?"),
        (backlight("swich", en="BL0"), "did you mean switch?"),
        (backlight("pwm", pwm="BL0"), 'use chip = "switch"'),
        (backlight("pwm", en="BL0"), "needs a PWM channel"),
        (backlight("switch", en="{ pwm = 'pwmchip0:0' }"), "takes no PWM"),
        (backlight("bl244", enb1=spi(), extra="set_resistor_ohms = [9e3, 8e3]"), "for each bank"),
        (backlight("cp2113", en="a", extra="set_resistor_ohms = []"), "is empty"),
        ("[backlight.panel]\npins.en = 'a'", "backlight.panel.chip: is missing"),
        (backlight("ln2113"), "ln2113 needs pins.en"),
        (backlight("bl244", enb3=spi()), "unknown pin 'enb3'; did you mean enb"),
        (backlight("yb1313", en1="BL0", en="BL1"), "needs pins.en1 and pins.en2"),
        (PANEL + "pins.'en/set' = 'BL1'", "en is given twice"),
        (backlight("ln2113", extra="pins.en = 17"), 'like "gpiochip0:17"'),
        (backlight("ln2113", en="/dev/ttyS1"), "uart = "),
        (backlight("ln2113", en="{ gpoi = 'a' }"), "did you mean gpio?"),
        (backlight("ln2113", en="{ gpio = 'a', uart = 'b' }"), "exactly one of"),
        (backlight("ln2113", en="{ uart = 'b', inverted = true }"), "unknown key 'inverted'"),
        (backlight("ln2113", en="{ spi = 'b' }"), "mosi: is missing; give one of holds-last-bit"),
        (backlight("yb1313", en="{ pwm = '0' }"), 'like "pwmchip0:0"'),
        (PANEL + "default = 33", "default: 33 is out of range; give 0 to 32"),
        (PANEL + "default = '101%'", "give 0 to 32, or 0% to 100%"),
        (PANEL + "default = '+2'", "is not a level"),
        (PANEL + "default = 0.5", "must be a whole number, not 0.5"),
        (PANEL + "default = true", "must be a whole number, not true"),
        (PANEL + "idle.off_after_s = '5min'", "must be a number of seconds, written with no unit"),
        (PANEL + "refresh_s = '1h'", "a number of seconds"),
        (PANEL + "rules.a = { temperature_above = '75C', cap = 1 }", "number of degrees Celsius"),
        (PANEL + "rules.a = { lux_above = '10 lx', cap = 1 }", "a number of lux"),
        (PANEL + "ambient = { lux = ['1k'], levels = [1] }", "only numbers of lux"),
        (PANEL + "timing.off_us = '1ms'", "a number of microseconds"),
        (backlight("cp2113", en="a", extra="set_resistor_ohms = '63k4'"), "a number of ohms"),
        (backlight("pwm", pwm="{ pwm = 'pwmchip0:0', hertz = '1kHz' }"), "whole number of hertz"),
        (PANEL + "max_brightness = 0", "give 1 to 32"),
        (PANEL + "keys = 'yes'", "must be true, false or \"keyboard\", not 'yes'"),
        (PANEL + "device = 'yes'", "must be true or false, not 'yes'"),
        (PANEL + "refresh_s = 0.5", "0.5 is out of range; give 1 to 1000000, or 0 for never"),
        (PANEL + "connector = '../card0'", "must name a connector"),
        (PANEL + f"connector = '{'A' * 32}'", "must name a connector"),
        (PANEL + "duty = ['28%', '100%']", "duty: does not apply to ln2113"),
        (PWM_PANEL + "duty = ['28%']", "two or more rising points"),
        (PWM_PANEL + "duty = ['50%', '50%']", "two or more rising points"),
        (PWM_PANEL + "duty = ['100%', '28%']", "two or more rising points"),
        (PWM_PANEL + "duty = ['28%', '101%']", "101% is out of range; give 0% to 100%"),
        (PWM_PANEL + "duty = [28, 100]", "a list of percentages in quotes"),
        (PWM_PANEL + "duty = '28%'", "a list of percentages in quotes"),
        (PWM_PANEL + "duty = ['28%', '101%']", "101% is out of range"),
        (PWM_PANEL + "timing.off_delay_us = 10", "give pins.en"),
        (PANEL + "shutdown = false", "does not apply to ln2113"),
        (PANEL + "set_resistor_ohms = 10", "does not apply to ln2113"),
        (backlight("yb1313", en="a", extra="set_resistor_ohms = 0"), "out of range"),
        (backlight("cp2113", en="a", extra="set_resistor_ohms = 63.4"), "not kilohms"),
        (PANEL + "timing.low_max = 3", "did you mean low_max_us?"),
        (PANEL + "timing.off_us = nan", "nan is out of range"),
        (PANEL + "timing.low_max_us = 600", "low_max_us (600) must be less than off_us (500)"),
        (PANEL + "timing.high_min_us = 9000", "one burst would take"),
        ("mount = 'tree'\n" + PANEL, "must be a full path"),
        (PANEL + "led = '../x'", "cannot be a name"),
        *(
            (backlight("ln2113", name, en="BL0"), "cannot be a name")
            for name in ('"a/b"', '".."', '""', '"écran"', '"a\\nb\\u001b[2J"', "x" * 61)
        ),
        (
            PANEL + backlight("ln2113", "other", en="bl0"),
            "used twice: by backlight.panel.pins.en and by backlight.other.pins.en",
        ),
        (backlight("yb1313", en1="BL0", en2="BL0"), "pins.en1 and by backlight.panel.pins.en2"),
        (
            backlight("ln2113", en=UART)
            + backlight("ln2113", "b", en="{ uart = '/dev//ttyLAB0' }"),
            "used twice",
        ),
        (
            backlight("ln2113", '"a.b"', en="BL0") + backlight("ln2113", "a-b", en="BL1"),
            "/org/wirelight1/a_b is used twice",
        ),
        (OWN_CHIP.replace("first = 1", "first = 5"), "chip.mine.first: 5 is out of range"),
        (OWN_CHIP.replace("first = 1", "first = 2\nwraps = false"), "never reaches level 1"),
        (OWN_CHIP.replace("0.3", "80"), "low_min_us (80) must be less than low_max_us (75)"),
        (OWN_CHIP.replace(", off_us = 500", ""), "chip.mine.timing.off_us: is missing"),
        (OWN_CHIP.replace('"up"', '"upp"'), "did you mean up?"),
        (OWN_CHIP.replace("chip.mine", "chip.ln2113"), "is built in"),
        (OWN_CHIP.replace("first", "microamps = [1, 3, 2, 4]\nfirst"), "4 rising currents"),
        (OWN_CHIP.replace("levels = 4", "levels = 1025"), "give 1 to 1024"),
        (OWN_CHIP.replace("levels = 4", ""), "levels: is missing; give levels, first and"),
        (OWN_CHIP.replace("levels = 4", "sequence = [1]"), "stands in place of levels"),
        (OWN_CHIP.replace("levels = 4", "like = 'ktd253'"), "needs either a protocol"),
        (COUSINS.replace("3, 2, 1, 0", "3, 1"), "from 1 to 3 once, and lacks 2"),
        (COUSINS.replace("3, 2, 1, 0", "1, 2, 3, 2"), "and repeats 2"),
        (COUSINS.replace("3, 2, 1, 0", "1, 2.5"), "must hold whole numbers"),
        (COUSINS.replace("3, 2, 1, 0", ""), "one at least above 0"),
        (COUSINS.replace("3, 2, 1, 0", "1" + ",0" * 2048), "limit of 2048 steps"),
        (COUSINS.replace("sequence", "wraps = true\nsequence"), "wraps: does not apply to burst"),
        (COUSINS.replace("0x58", "0x5800"), "address: 22528 is out of range; give 1 to 255"),
        (COUSINS.replace("tps61161", "ktd2801"), "address: does not apply"),
        (COUSINS.replace("address = 0x58", "levels = 9"), "levels: does not apply"),
        (COUSINS.replace("tps61161", "tps61169"), "chip.mine.like: unknown chip 'tps61169'"),
        ("".join(backlight("ln2113", f"b{n}", en=f"L{n}") for n in range(65)), "limit is 64"),
        (PANEL + "default = 0x" + "f" * 5000, "a huge number is out of range"),
    ],
    ids=lambda value: value if len(value) < 60 and isinstance(value, str) else "",
)
def test_a_mistake_is_named_in_plain_text(text, message):
    with pytest.raises(ConfigError, match=re.escape(message)) as raised:
        configure(text)
    assert str(raised.value).isprintable()


def accepted_or_refused_in_one_line(data):
    try:
        return bool(configure(data).outputs)
    except ConfigError as error:
        return len(str(error).splitlines()) == 1


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.binary(max_size=6))
def test_any_damage_to_the_bytes_is_a_config_error_at_worst(place, cut, inserted):
    data = CLEAN.encode()
    assert accepted_or_refused_in_one_line(data[:place] + inserted + data[place + cut :])


VALUES = st.one_of(
    st.integers(-2, 2000).map(str),
    st.floats().map(str),
    st.floats(0, 1000).map(str),
    st.sampled_from(
        ["true", "[]", "[1]", "{}", "{ a = 1 }", "1979-05-27", "07:32:00", UART, spi()]
    ),
    st.text("0123456789%:+-./ abBL", max_size=8).map(repr),
)
EXAMPLES = CHECKOUT.glob("packaging/examples/*.toml")
SAMPLES = [CLEAN, OWN_CHIP, COUSINS, *(path.read_text() for path in sorted(EXAMPLES))]


@settings(max_examples=600)
@given(st.sampled_from(SAMPLES), st.data(), VALUES)
def test_any_value_for_any_key_is_a_config_error_at_worst(text, data, value):
    spans = [match.span() for match in re.finditer(r'(?<== )("[^"]*"|[\w.]+)', text)]
    start, end = data.draw(st.sampled_from(spans))
    assert accepted_or_refused_in_one_line(text[:start] + value + text[end:])
