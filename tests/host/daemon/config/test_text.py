"""A file as editors save it, and mistakes in its syntax."""

import re

import pytest

from support.programs import backlight
from support.rig import configure
from wirelight import ConfigError

PANEL = backlight("ln2113", en="BL0")
CLEAN = f"# Réglage: 0.3 µs\n{PANEL}keys = true\ntiming.low_max_us = 60\n"


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "latin-1", "cp437")),
        *(CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")),
        ("\ufeff" + CLEAN.replace("\n", "\r\n")).encode("utf-16-be"),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", " \t\n")),
        CLEAN.replace(" = ", "\xa0=\xa0"),
        CLEAN.rstrip(),
    ],
    ids=lambda data: "",
)
def test_any_way_of_saving_it_gives_the_same(data):
    assert configure(data) == configure(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PANEL + "chip = 'x'", "line 5: "),
        (PANEL + PANEL, "'[backlight.panel]'; merge this table into the earlier one"),
        (PANEL + "idle.dim_to = 3\n[backlight.panel.idle]", "; merge this table into the earlier"),
        (PANEL + "default = 50%", "line 5: expected newline"),
        (PANEL + "led = \u201clcd\u201d", "use plain quotes"),
        (PANEL + "led = 'lcd", "line 5: "),
        (PANEL + "idle.off_after_s = 5min", "off_after_s must be a number of seconds"),
        (PANEL + "idle = { dim_to = 3, dim_after_s = 1.5 h }", "dim_after_s must be a number of s"),
        (PANEL + "rules.a = { temperature_above = 75°C, cap = 1 }", "number of degrees Celsius"),
        (PANEL + "default = 3,", "a line takes no comma at its end"),
        (PANEL + "rules.a = { days = 'Mon', cap = 1 },", "a line takes no comma at its end"),
        (PANEL + "idle = { off_after_s = 9 }\nidle.dim_after_s = 3", "inside the braces"),
        (PANEL.encode().replace(b"BL0", b"BL\xb5"), "not UTF-8"),
        (PANEL.encode("utf-16")[:-1], "save it as UTF-8"),
        ("#\n" * 200_000, "limit of 256 KiB"),
        ("a." * 4000 + "a = 1", "50 parts or more"),
        ("a = " + "[" * 9000, "nested too deeply"),
        (PANEL + "default = " + "9" * 5000, "far too large"),
    ],
    ids=lambda value: value if len(value) < 60 and isinstance(value, str) else "",
)
def test_a_mistake_in_the_syntax_is_explained(text, message):
    with pytest.raises(ConfigError, match=re.escape(message)) as raised:
        configure(text)
    assert str(raised.value).isprintable()


@pytest.mark.parametrize(
    "rule",
    [
        'rules.night = {\n  days = "Mon",\n  cap = 1\n}',
        'rules.night = {  # Dim }\n  days = "Mon", cap = 1 }',
        'rules.night = { days = "Mon",\n  cap = 1 }',
        'rules.night = { days = "Mon", cap = 1\n}',
        'rules.night = { days = "Mon", cap = 1, }',
        '[backlight.panel.rules]\nnight = { days = "Mon", cap = 1,}',
    ],
)
def test_an_inline_table_that_is_not_one_line_is_shown_the_form_that_works(rule):
    with pytest.raises(ConfigError, match="an inline table, in braces, is one line") as raised:
        configure(PANEL + rule)
    header = re.search(r"write (\[.*?\])", str(raised.value))[1]
    (config,) = configure(f'{PANEL}{header}\ndays = "Mon"\ncap = 1').backlights
    assert [each.name for each in config.rules] == ["night"]
