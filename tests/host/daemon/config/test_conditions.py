"""What every condition in the table must have. A new one is held to this with no change here."""

import inspect
import re
import typing

import pytest

from support import CHECKOUT
from support.kiosk import kiosk_in
from support.programs import backlight
from support.rig import configure, on_mock_clock
from wirelight import ConfigError
from wirelight.daemon.config.conditions import CONDITIONS, Condition
from wirelight.daemon.sources.source import Source


def keys_in_the_manual():
    """The keys in the first column of the table of conditions, which has a row for `between`."""
    tables = re.findall(r"(?m)(?:^\|.*\n)+", (CHECKOUT / "docs/kiosk.md").read_text())
    (table,) = [each for each in tables if "\n| `between`" in each]
    first_cells = re.findall(r"(?m)^\|(.*?)\|", table)
    return {key for cell in first_cells for key in re.findall(r"`(\w+)`", cell)}


def is_whole(kind):
    return not inspect.isabstract(kind)


def has_a_source(condition):
    source = condition.source
    is_property = isinstance(source, property)
    kind = typing.get_type_hints(source.fget).get("return") if is_property else type(source)
    return inspect.isclass(kind) and issubclass(kind, Source) and is_whole(kind)


def test_the_manual_has_a_row_for_each_condition_and_for_no_other():
    fix = "give each key of CONDITIONS a row in the table of conditions in docs/kiosk.md"
    assert keys_in_the_manual() == set(CONDITIONS), fix


def test_the_man_page_names_each_condition_and_no_other():
    page = "packaging/man/wirelight.toml.5"
    fix = f'name each key of CONDITIONS after "The conditions are" in {page}'
    sentence = re.search(r"The conditions are\s([^.]*)\.", (CHECKOUT / page).read_text())
    assert sentence, fix
    assert set(re.findall(r"\w+", sentence[1])) - {"and"} == set(CONDITIONS), fix


@pytest.mark.parametrize("key", CONDITIONS)
def test_each_condition_is_whole_and_names_a_source_that_is(key):
    kind = CONDITIONS[key]
    place = f"{kind.__name__} in daemon/config/conditions.py"
    assert is_whole(kind), f"{place} lacks {', '.join(sorted(kind.__abstractmethods__))}"
    assert has_a_source(kind), (
        f"the `source` of {place} must be a Source, or a property whose annotation is that "
        "source's own class; and that class needs `subject`, `read` and `follow`"
    )


def test_a_condition_without_its_source_would_be_caught():
    class OnlyParsed(Condition):
        def __init__(self, rule):
            self.value = rule.flag("new")

    class WithNone(OnlyParsed):
        source = None

    assert not is_whole(OnlyParsed)
    assert not has_a_source(OnlyParsed)
    assert not has_a_source(WithNone)


def test_rules_share_a_source_only_if_they_read_the_same_device():
    def sources(conditions):
        rule = f"rules.r = {{ {conditions}, cap = 1 }}"
        return configure(backlight("ln2113", en="BL0", extra=rule)).backlights[0].rules[0].sources

    assert sources("on_battery = true") == sources("battery_below = '5%'")
    assert sources("on_battery = true") != sources("on_battery = true, sensor = 'a'")
    assert sources("lux_above = 1, sensor = 'a'") != sources("temperature_above = 1, sensor = 'a'")


@pytest.mark.parametrize(
    "conditions", ["lid = 'open'", "days = 'Mon'", "lux_above = 1, temperature_above = 1"]
)
def test_a_sensor_needs_just_one_device_that_it_could_name(conditions):
    rule = f"rules.r = {{ {conditions}, sensor = 'x', cap = 1 }}"
    with pytest.raises(ConfigError, match=r"rules\.r\.sensor: names a battery, or the sensor"):
        configure(backlight("ln2113", en="BL0", extra=rule))


@pytest.mark.parametrize(
    ("text", "span"), [("9:30-11pm", "09:30-23:00"), ("10:30-7am", "10:30-07:00")]
)
@on_mock_clock
async def test_an_ambiguous_span_holds_as_before_and_warns_until_it_is_mended(tmp_path, text, span):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(f"rules.night = {{ between = '{text}', cap = 6 }}")
        assert kiosk.screen == 6, "it holds at noon"
        for shown in (kiosk.problems, kiosk.notices[-1]):
            assert f"night: '{text}' is ambiguous" in shown
            assert f"it is read as {span}" in shown
        await kiosk.set_settings({"rules.night.between": "9:30pm-11pm"})
        assert (await kiosk.after(), kiosk.problems) == (16, "")


@pytest.mark.parametrize(
    "text", ["09:30-11pm", "21:30-7am", "9:30-11:00", "9:30am-11pm", "noon-5pm"]
)
def test_a_span_that_has_one_meaning_gets_no_warning(text):
    rule = f"rules.r = {{ between = '{text}', cap = 1 }}"
    (config,) = configure(backlight("ln2113", en="BL0", extra=rule)).backlights
    assert config.rules[0].warnings == ()


@pytest.mark.parametrize(("text", "days"), [("weekdays", (0, 1, 2, 3, 4)), ("weekend", (5, 6))])
def test_groups_of_days(text, days):
    rule = f"rules.r = {{ days = '{text}', cap = 1 }}"
    (config,) = configure(backlight("ln2113", en="BL0", extra=rule)).backlights
    assert config.rules[0].schedule.days == days
