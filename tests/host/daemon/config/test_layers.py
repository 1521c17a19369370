"""The layers of files: which count, how they merge, and which file an error names."""

import json
import os
import re
from pathlib import Path

import pytest

from support import CHECKOUT
from support.pinlab import spi
from support.programs import backlight
from support.rig import configure
from wirelight import ConfigError
from wirelight.daemon.config import layers
from wirelight.daemon.config.load import load, load_own_chips, parse_config

VENDOR, MAIN, DROP_IN = "usr/10-vendor.toml", "etc/wl.toml", "etc/wl.toml.d/50-owner.toml"
PANEL = backlight("ln2113", en="BL0")
TABLE = "[backlight.panel]\n"
NIGHT = 'rules.night = { between = "22:00-07:00", cap = 4 }\n'


@pytest.fixture(autouse=True)
def system(tmp_path, monkeypatch):
    """The system's places are in an empty folder, which is the current one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(layers, "VENDOR_FOLDER", "usr")
    monkeypatch.setattr(layers, "DEFAULT_PATH", MAIN)
    monkeypatch.setattr(layers, "COMPATIBLE_PATH", "compatible")
    os.makedirs("usr")
    os.makedirs(f"{MAIN}.d")


def loaded(files):
    for path, text in files.items():
        Path(path).write_text(text)
    return load(None)


def default_of(config):
    return config.backlights[0].default


def test_the_order_is_vendor_main_file_drop_ins_and_by_name_within_a_folder():
    order = ["usr/10.toml", "usr/9.toml", MAIN, f"{MAIN}.d/10.toml", f"{MAIN}.d/a.toml"]
    for level, path in enumerate(order, 1):
        config = loaded({path: (PANEL if level == 1 else TABLE) + f"default = {level}"})
        assert (default_of(config), config.files) == (level, tuple(order[:level]))


@pytest.mark.parametrize("path", [VENDOR, MAIN, DROP_IN])
def test_any_one_layer_is_enough(path):
    assert not layers.any_layer_exists(None)
    with pytest.raises(ConfigError, match=f"^{MAIN}: no such file"):
        load(None)
    assert loaded({path: PANEL}).files == (path,)
    assert layers.any_layer_exists(None)


def test_a_named_file_has_its_drop_ins_but_not_the_vendors_files():
    loaded({VENDOR: PANEL + "default = 1", MAIN: PANEL, DROP_IN: TABLE + "led = 'lcd'"})
    config = load(MAIN)
    assert (config.files, default_of(config)) == ((MAIN, DROP_IN), 16)
    assert not layers.any_layer_exists("other.toml")


@pytest.mark.parametrize(
    "name", ["a.toml~", ".a.toml.swp", "#a.toml#", ".#a.toml", "._a.toml", "a.toml.dpkg-old"]
)
def test_what_editors_and_packages_leave_behind_does_not_count(name):
    assert loaded({MAIN: PANEL, f"{MAIN}.d/{name}": "not TOML"}).files == (MAIN,)


@pytest.mark.parametrize("link", [MAIN, DROP_IN])
def test_a_link_that_leads_nowhere_is_left_out_and_named(link):
    os.symlink("/data/gone.toml", link)
    with pytest.raises(ConfigError, match=f"{link} is a link to a file that does not exist"):
        load(None)
    config = loaded({VENDOR: PANEL})
    assert config.files == (VENDOR,)
    assert config.left_out == (f"{link} is a link to a file that does not exist",)


def test_only_a_link_to_dev_null_hides_the_vendors_file_of_the_same_name():
    same_name = f"{MAIN}.d/20.toml"
    files = {VENDOR: PANEL, "usr/20.toml": TABLE + "default = 3"}
    assert default_of(loaded({**files, same_name: ""})) == 3
    os.remove(same_name)
    os.symlink(os.devnull, same_name)
    assert default_of(load(None)) == 16


@pytest.mark.parametrize(
    ("board", "level"),
    [
        (b"acme,meter-v2\0acme,meter\0", 2),
        (b"acme,Meter-V1\0acme,meter\0", 1),
        (b"acme,meter-v20\0acme,meter\0", 9),
        (b"acme,meter-v2-lite\0", 16),
        (None, 16),
    ],
)
def test_a_file_with_compatible_counts_only_on_its_board(board, level):
    if board:
        Path("compatible").write_bytes(board)
    config = loaded(
        {
            VENDOR: PANEL,
            "usr/20.toml": f'compatible = "acme,meter"\n{TABLE}default = 9',
            "usr/21.toml": f'Compatible = "acme,meter-v1"\n{TABLE}default = 1',
            "usr/22.toml": f'compatible = "acme,meter-v2"\n{TABLE}default = 2',
        }
    )
    assert default_of(config) == level
    assert len(config.files) + len(config.left_out) == 4


@pytest.mark.parametrize(("revision", "chip"), [("v1", "ln2113"), ("v2", "cp2113")])
def test_the_manuals_layers_do_what_it_says(revision, chip):
    page = (CHECKOUT / "docs/configuration.md").read_text()
    folders = {"/usr/lib": "usr", "/etc": f"{MAIN}.d"}
    blocks = re.findall(r"(?s)```toml\n# (/\S+)/wirelight.toml.d/(\S+)\n(.*?)```", page)
    Path("compatible").write_text(f"acme,meter-{revision}\0")
    config = loaded({f"{folders[folder]}/{name}": text for folder, name, text in blocks})
    (light,) = config.backlights
    assert config.outputs[0].wiring.configured_chip.name == chip
    assert (light.idle.dim_after_s, light.idle.off_after_s, light.rules) == (60, 900, ())


def test_it_says_so_if_every_file_is_for_another_board():
    with pytest.raises(ConfigError, match=f"counts: {VENDOR} is only for .* 'acme,v2'"):
        loaded({VENDOR: 'compatible = "acme,v2"\n' + PANEL})


@pytest.mark.parametrize(
    ("lower", "upper", "same_as"),
    [
        pytest.param(
            PANEL + "idle = { dim_after_s = 5, off_after_s = 9 }\n" + NIGHT,
            TABLE + "idle.off_after_s = 20\nrules.night.cap = 2",
            PANEL + "idle = { dim_after_s = 5, off_after_s = 20 }\n" + NIGHT.replace("4", "2"),
            id="tables merge key by key",
        ),
        pytest.param(
            PANEL + "idle.off_after_s = 9\n" + NIGHT,
            "[Backlight.PANEL]\nIdle.Off-After-S = 20\nRULES.Night.cap = 4",
            PANEL + "idle.off_after_s = 20\n" + NIGHT,
            id="names keep their first spelling",
        ),
        pytest.param(
            PANEL + "idle = { off_after_s = 9, ignore = ['a'] }",
            TABLE + "idle.ignore = ['b']",
            PANEL + "idle = { off_after_s = 9, ignore = ['b'] }",
            id="a list is replaced",
        ),
        pytest.param(
            backlight("ln2113", en="{ gpio = 'BL0', inverted = true }"),
            TABLE + "pins.en.gpio = 'BL1'",
            backlight("ln2113", en="BL1"),
            id="a pin is replaced whole",
        ),
        pytest.param(
            PANEL,
            TABLE + "pins.'EN/SET' = 'BL1'",
            backlight("ln2113", en="BL1"),
            id="a pin is replaced under its other name",
        ),
        pytest.param(
            PANEL + "idle = { off_after_s = 9, presence = { gpio = 'A', inverted = true } }",
            TABLE + "idle.presence.gpio = 'B'",
            PANEL + "idle = { off_after_s = 9, presence = 'B' }",
            id="an input pin is replaced whole",
        ),
        pytest.param(
            backlight("bl244", enb1=spi(0), enb2=spi(1)),
            TABLE + "pins.enb2 = false",
            backlight("bl244", enb1=spi(0)),
            id="false removes one pin",
        ),
        pytest.param(
            PANEL + "timing.off_us = 900\nwraps = false\ndefault = 3",
            backlight("bl244", enb1=spi()),
            backlight("bl244", enb1=spi(), extra="default = 3"),
            id="chip replaces the wiring alone",
        ),
        pytest.param(
            TABLE + "chip = 'kernel'\nsysfs = 'lcd'", PANEL, PANEL, id="chip replaces sysfs"
        ),
        pytest.param(
            PANEL + "idle.off_after_s = 9\nambient = true\ntiming.off_us = 900\n" + NIGHT,
            TABLE + "idle = false\nambient = false\ntiming = false\nrules = false",
            PANEL,
            id="false removes tables",
        ),
        pytest.param(
            PANEL + NIGHT + backlight("ln2113", "keypad", en="BL1"),
            "backlight.keypad = false\nbacklight.panel.rules.night = false",
            PANEL + "rules = {}",
            id="false removes a backlight and a rule",
        ),
        pytest.param(
            PANEL + NIGHT,
            "backlight.keypad = false\nchip.mine = false\nbacklight.panel.rules.day = false",
            PANEL + NIGHT,
            id="false for a table that is not there does no harm",
        ),
        pytest.param(
            PANEL + "device = true\nrules.a = { on_battery = true, cap = 1 }",
            TABLE + "device = false\nwraps = false\nrules.a.on_battery = false",
            PANEL + "device = false\nwraps = false\nrules.a = { on_battery = false, cap = 1 }",
            id="elsewhere false is a value",
        ),
        pytest.param(
            PANEL + "ambient = true",
            TABLE + "ambient.sensor = 'als'",
            PANEL + "ambient.sensor = 'als'",
            id="a table replaces true",
        ),
    ],
)
def test_two_layers_give_the_same_as_one_file(lower, upper, same_as):
    config = loaded({VENDOR: lower, DROP_IN: upper})
    assert config.outputs == configure(same_as).outputs
    assert parse_config(json.loads(json.dumps(config.document))).outputs == config.outputs


def test_a_table_that_was_removed_comes_back_without_its_old_keys():
    (light,) = loaded(
        {
            VENDOR: PANEL + "idle.dim_after_s = 5",
            MAIN: TABLE + "idle = false",
            DROP_IN: TABLE + "idle.off_after_s = 3",
        }
    ).backlights
    assert light.idle.stages == ((3, 0),)


def test_a_chip_of_ones_own_is_read_from_all_layers_though_no_backlight_uses_it():
    Path(VENDOR).write_text("[chip.mine]\nlike = 'ln2113'\ntiming.off_us = 900")
    Path(DROP_IN).write_text("chip.mine.timing.low_max_us = 60")
    timing = load_own_chips(None)["mine"].timing
    assert (timing.off_us, timing.low_max_us) == (900, 60)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("default = 50%", "line "),
        ("default = 99", "backlight.panel.default: 99 is out of range"),
        ("defualt = 3", "backlight.panel: unknown key 'defualt'"),
        ("led = 'a'\nLED = 'b'", "backlight.panel: 'led' and 'LED' are the same key"),
        ("led = false", "backlight.panel.led: must be text"),
        ("compatible = 'acme,v2'", "backlight.panel.compatible: belongs at the top"),
        ("idle.ignore = [3]", "backlight.panel.idle.ignore: must be text"),
        ("idle.presence = 17", "backlight.panel.idle.presence: a number alone"),
        ("idle.presence = { inverted = true }", "backlight.panel.idle.presence: needs exactly"),
        ("rules.night.fade_s = -1", "backlight.panel.rules.night.fade_s: -1 is out of range"),
        ("rules.day.lux_above = 3", "backlight.panel.rules.day.cap: is missing"),
        ("[backlight.'a/b']", "backlight: 'a/b' cannot be a name"),
        ("[backlight.b]\nchip = 'ln2113'", "backlight.b: ln2113 needs pins.en"),
        ("[backlight.b]\nchip = 'kernel'\nsysfs = '/'", "backlight.b.sysfs: must be"),
        ("[chip.b]\nprotocol = 'counter'\nsequence = [1]", "chip.b.timing.low_min_us: is missing"),
        ("[other]\nx" + ".x" * 40 + " = 1", "unknown key 'other'"),
    ],
)
def test_an_error_names_the_one_file_that_has_the_mistake(mistake, message):
    vendor = PANEL + "idle.off_after_s = 9\n" + NIGHT
    drop_in = TABLE + "keys = true\nidle.swallow_touch = false\nrules.night.cap = 3"
    with pytest.raises(ConfigError) as raised:
        loaded({VENDOR: vendor, MAIN: TABLE + mistake, DROP_IN: drop_in})
    assert str(raised.value).startswith(f"{MAIN}: {message}")


@pytest.mark.parametrize(
    ("upper", "message"),
    [
        (TABLE + "idle.dim_after_s = 300", "backlight.panel.idle.off_after_s: must be more"),
        (backlight("ln2113", "other", en="BL0"), "used twice"),
    ],
)
def test_a_conflict_names_both_files(upper, message):
    vendor = PANEL + "idle.off_after_s = 120"
    with pytest.raises(ConfigError, match=f"^{VENDOR} and {DROP_IN}: .*{message}"):
        loaded({VENDOR: vendor, MAIN: TABLE + "default = 3", DROP_IN: upper})


def test_a_key_that_does_not_fit_a_late_devices_range_names_its_file():
    config = loaded({VENDOR: TABLE + "chip = 'kernel'", DROP_IN: TABLE + "default = 200"})
    (lowered,), mistake = config.outputs[0].fitted_to(100)
    assert mistake.startswith(f"{DROP_IN}: backlight.panel.default: 200 is out")
    assert lowered.default == 100


def test_a_file_that_cannot_be_read_is_an_error_in_printable_text():
    os.mkdir(os.fsdecode(b"usr/caf\xe9\n.toml"))
    with pytest.raises(ConfigError, match=r"usr/caf.*toml': cannot be read") as raised:
        loaded({MAIN: PANEL})
    assert str(raised.value).isprintable()
