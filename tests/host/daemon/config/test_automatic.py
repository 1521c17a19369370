"""min_brightness, idle and ambient in the configuration."""

import pytest

from support.programs import backlight
from support.rig import configure
from wirelight import ConfigError
from wirelight.common.spelling import did_you_mean
from wirelight.daemon.config.keys import read_keys


def panel(extra, chip="ln2113"):
    (config,) = configure(backlight(chip, en="BL0", extra=extra)).backlights
    return config


def test_percentages_are_shares_of_max_brightness_and_are_put_in_words():
    config = panel(
        'max_brightness = 20\nmin_brightness = "10%"\n'
        'idle = { dim_after_s = 30, dim_to = "25%", off_after_s = 300 }\n'
        'ambient = { sensor = "bh1780", lux = [10, 200, 1e3], levels = [1, "40%", "100%"] }'
    )
    assert config.min_brightness == 2
    assert str(config.idle) == (
        "dims to 5 after 30 s and goes dark after 300 s without input, "
        "and swallows the waking touch"
    )
    assert str(config.ambient) == "follows bh1780: 2 at 10, 8 at 200, 20 at 1000 lux"
    assert str(panel('idle = { wake_from_off = true, ignore = ["pad"] }').idle) == (
        "has no time-out, ignores 'pad', wakes from off, and swallows the waking touch"
    )


def test_a_chips_lowest_level_is_a_floor_like_any_other():
    assert panel("default = 1\nidle = { dim_after_s = 1, dim_to = 1 }", "tps61165") == panel(
        "min_brightness = 3\ndefault = 3\nidle = { dim_after_s = 1, dim_to = 3 }", "tps61161"
    )
    with pytest.raises(ConfigError, match="max_brightness: 2 is out of range; give 3 to 31"):
        panel("max_brightness = 2", "tps61165")


@pytest.mark.parametrize(
    ("dim_after_s", "off_after_s", "stages"),
    [(30, 0, ((30, 3),)), (0, 300, ((300, 0),)), (0, 0.0, ())],
)
def test_an_idle_time_of_0_is_never(dim_after_s, off_after_s, stages):
    idle = panel(f"idle = {{ {dim_after_s = }, {off_after_s = }, presence = 'PIR' }}").idle
    assert idle.stages == stages


def test_inhibitor_locks_count_only_if_asked_for():
    assert not panel("idle.off_after_s = 9").idle.inhibitor_locks
    idle = panel("idle = { off_after_s = 9, inhibitor_locks = true }").idle
    assert idle.inhibitor_locks
    assert "stays awake while logind has an idle lock" in str(idle)


def test_backlights_may_share_a_motion_sensor_but_a_chip_may_not():
    idle = "idle = { off_after_s = 9, presence = 'PIR' }\n"
    first = backlight("ln2113", en="BL0", extra=idle)
    assert len(configure(first + backlight("ln2113", "b", en="BL1", extra=idle)).outputs) == 2
    with pytest.raises(ConfigError, match=r"panel.idle.presence and by backlight.b.pins.en"):
        configure(first + backlight("ln2113", "b", en="PIR"))


def test_levels_above_a_small_devices_range_can_be_lowered_to_it():
    table = panel(
        "default = '30'\nidle = { dim_after_s = 9, dim_to = 25 }\n"
        "ambient = { lux = [1, 2, 3], levels = [2, '50%', 32] }\n"
        "rules.a = { days = 'Mon', cap = 20 }"
    ).origin.table
    config = read_keys("panel", table.with_levels_lowered(), 10)
    assert (config.default, config.idle.dim_to, config.rules[0].cap) == (10, 10, 10)
    assert config.ambient.levels == (2, 5, 10)
    with pytest.raises(ConfigError, match="default: 30 is out of range"):
        read_keys("panel", table, 10)


def test_false_is_the_same_as_leaving_it_out():
    assert panel("idle = false\nambient = false\nmin_brightness = 0") == panel("")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("max_brightness = 9\nmin_brightness = 10", "min_brightness: 10 is out of range"),
        ("idle = true", "idle: must be a table, such as"),
        ("idle = {}", "idle: needs dim_after_s, off_after_s or both"),
        ('idle = { off_after_s = 9, ignore = "mouse" }', "idle.ignore: must be a list of names"),
        ("idle = { off_after_s = 9, ignore = [3] }", "idle.ignore: must be text in quotes"),
        ("idle.dim_after = 3", "did you mean dim_after_s?"),
        ("idle.dim_after_s = 0.05", "dim_after_s: 0.05 is out of range; .* or 0 for never"),
        ("idle.off_after_s = -1", "off_after_s: -1 is out of range"),
        ("idle.off_after_s = false", "off_after_s: must be a number"),
        ("idle.off_after_s = nan", "off_after_s: nan is out of range"),
        ("idle = { dim_after_s = 9, off_after_s = 9 }", "must be more than dim_after_s"),
        ("idle = { dim_to = 3, off_after_s = 9 }", "dim_to: needs dim_after_s"),
        ('ambient = "bh1780"', "ambient: must be true, or a table such as"),
        ("ambient.lux = [1, 2]", "ambient.levels: is missing"),
        ("ambient = { lux = [1, 2], levels = [1] }", "lux has 2 and levels has 1"),
        ("ambient = { lux = [2, 2], levels = [1, 2] }", "lux: each must be more"),
        ("ambient = { lux = [1, 2], levels = [2, 1] }", "levels: none may be less"),
        ("ambient = { lux = [1, 2], levels = [0, 1] }", "levels: 0 is dark"),
        ('ambient = { lux = [1, 2], levels = [1, "101%"] }', "ambient.levels: 101% is out of"),
        ("ambient = { lux = [1, 2], levels = [1, 1.5] }", "levels: must be a whole number"),
    ],
)
def test_a_mistake_names_its_place_and_its_cause(extra, message):
    with pytest.raises(ConfigError, match=message):
        panel(extra)


@pytest.mark.parametrize(
    ("wrong", "opposite", "meant"),
    [
        ("minimum_brightness", "max_brightness", "min_brightness"),
        ("Max-Brightnes", "min_brightness", "max_brightness"),
        ("high_mn_us", "low_min_us", "high_min_us"),
        ("entry_hi_max_us", "entry_hi_min_us", "entry_high_max_us"),
        ("BL_ON1", "BL_OFF", "BL_ON"),
    ],
)
def test_no_hint_leads_to_an_opposite(wrong, opposite, meant):
    assert did_you_mean(wrong, [opposite]) == ""
    assert did_you_mean(wrong, [opposite, meant]) == f"did you mean {meant}? "
