"""What is taken from files that have a mistake, when no earlier configuration can be used."""

import pytest

from support.programs import backlight
from wirelight import ConfigError
from wirelight.daemon.config.load import load
from wirelight.daemon.config.salvage import salvage

PANEL = backlight("ln2113", en="BL0")
WIRING = {"chip": "ln2113", "pins": {"en": "BL0"}}
RANGE = {"max_brightness": 20, "min_brightness": 3}
ALL_ELSE = 'default = 0\nkeys = true\nled = "lcd"\nrules.shut = { lid = "closed", cap = 0 }\n'


@pytest.fixture
def salvaged(tmp_path):
    """Returns the backlights' tables that are taken from a file and its drop-ins."""

    def take(text, *drop_ins):
        path = tmp_path / "wirelight.toml"
        path.write_text(text)
        (tmp_path / "wirelight.toml.d").mkdir()
        for number, drop_in in enumerate(drop_ins):
            (tmp_path / f"wirelight.toml.d/{number}.toml").write_text(drop_in)
        with pytest.raises(ConfigError):
            load(str(path))
        config = salvage(str(path))
        assert config.mount is None
        return config.document["backlight"]

    return take


@pytest.mark.parametrize(
    "mistake",
    [
        "idle = { dim_after_s = 300, off_after_s = 120 }",
        "key_of_a_later_release = 1",
        "idle.off_after_s = 5min",
        'rules.night = {\n  between = "22:00-07:00",\n  cap = "20%",\n}',
        "keys = false",
        "[backlight.panel.idle\nmax_brightness = 32",
        "[table_of_a_later_release]",
        "[chip.mine]\nprotocol = 1",
        backlight("ln2131", "other", en="BL1"),
        backlight("ln2113", "other", en="BL0"),
    ],
)
def test_only_the_wiring_and_the_range_are_taken(salvaged, mistake):
    text = f'mount = "/run/x"\n{PANEL}max_brightness = 20\nmin_brightness = 3\n{ALL_ELSE}{mistake}'
    assert salvaged(text) == {"panel": WIRING | RANGE}


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ("max_brightness = 20\nmin_brightness = 21", {"max_brightness": 20}),
        ("max_brightness = 300\nmin_brightness = 3", {"min_brightness": 3}),
        ("max_brightness = 300\nmin_brightness = 299", {}),
    ],
)
def test_a_mistake_in_the_range_costs_only_that_key(salvaged, keys, kept):
    assert salvaged(PANEL + keys) == {"panel": WIRING | kept}


def test_the_layers_are_merged_as_usual(salvaged):
    rewired = "[backlight.panel]\npins.en = 'BL1'\nmax_brightness = 9\nnot TOML"
    assert salvaged(PANEL, rewired, "\0junk" * 999) == {
        "panel": WIRING | {"pins": {"en": "BL1"}, "max_brightness": 9}
    }


@pytest.mark.parametrize("line", ['compatible = "acme,other"\ncolour = 1', "compatible = acme,v2"])
def test_a_file_that_may_be_for_another_board_gives_no_wiring(salvaged, line):
    other_board = f"{line}\n" + backlight("ln2113", en="BL1")
    assert salvaged(PANEL + "colour = 1", other_board) == {"panel": WIRING}


def test_a_chip_of_the_users_own_is_part_of_the_wiring(salvaged):
    own_chip = '[chip.mine]\nlike = "ln2113"\n'
    tables = salvaged(own_chip + backlight("mine", extra="colour = 1", en="BL0"))
    assert tables == {"panel": WIRING | {"chip": "mine"}}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "backlight = 1",
        backlight("ln2131", en="BL0"),
        backlight("ln2113", en='{ gpio = "BL0", invertd = true }'),
        backlight("ln2113", extra='pins.en.gpio = "BL0"\npins.en.inverted = yes'),
        backlight("kernel", extra="sysfs = keyboard"),
    ],
)
def test_wiring_that_has_the_mistake_itself_is_never_guessed(salvaged, text):
    with pytest.raises(ConfigError, match="the wiring of no backlight can be read"):
        salvaged(text)
