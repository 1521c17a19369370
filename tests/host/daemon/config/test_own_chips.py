"""A chip that the user describes is the same data as one that is built in."""

import itertools
from dataclasses import replace

import pytest

from support.pinlab import spi
from support.programs import backlight
from support.rig import Rig, configure, on_mock_clock
from wirelight.backends.chips import CHIPS
from wirelight.backends.simulator.parameters import make_model

COUNTING = [name for name, chip in CHIPS.items() if hasattr(chip, "sequence")]
PINS = {"bl244": {"enb1": spi()}, "pwm": {"pwm": '{ pwm = "pwmchip0:0" }'}}
TIMING = "timing = { low_min_us = 1, low_max_us = 50, high_min_us = 1, off_us = 900 }\n"


def described(text, name="mine", **pins):
    config = configure(backlight(name, **pins or {"en": "BL0"}) + f"[chip.{name}]\n{text}")
    return config.outputs[0].wiring.configured_chip


def under_the_name_of(built_in, chip):
    labels = ("name", "source", "order_suffix", "pin_aliases")
    return replace(chip, **{label: getattr(built_in, label) for label in labels})


@pytest.mark.parametrize("name", COUNTING)
def test_a_built_in_counter_can_be_written_out_in_a_file(name):
    chip = CHIPS[name]
    protocol = "latched" if chip.protocol == "latched burst" else "counter"
    rows = [f'protocol = "{protocol}"', f"sequence = {list(chip.sequence)}"]
    rows += [f"timing.{key} = {value}" for key, value in vars(chip.timing).items()]
    rows += [f"wraps = {chip.wraps}"] if hasattr(chip, "wraps") else []
    own = under_the_name_of(chip, described("\n".join(rows)))
    # Only `like` gives a described chip a second pin.
    assert replace(own, currents=chip.currents) == (
        replace(chip, has_pwm_pin=False) if name == "ktd3102" else chip
    )


@pytest.mark.parametrize("name", CHIPS)
@on_mock_clock
async def test_a_chip_like_another_is_that_chip_and_can_be_simulated(name):
    rig = Rig("mine", f'[chip.mine]\nlike = "{name}"', **PINS.get(name, {}))
    assert under_the_name_of(CHIPS[name], rig.wiring.configured_chip) == CHIPS[name]
    for level in (rig.top, 0, min(3, rig.top), rig.top // 2, rig.top):
        await rig.reach(level)
        assert rig.level == level


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "tps61158",
            'like = "tps61161"\naddress = 0x58\n'
            "timing = { entry_low_us = 450, short_min_us = 4, off_us = 4000 }",
        ),
        ("cat3648", 'like = "cat4004"\nsequence = ' + str(list(range(31, -1, -1)))),
        ("rt9365", 'like = "ktd253"\nlevels = 16\n' + TIMING.replace("900", "3e3, wake_us = 50")),
        ("aat3151", 'protocol = "latched"\nlevels = 15\nfirst = 15\ndirection = "down"\n' + TIMING),
    ],
    ids=lambda text: text.split()[0],
)
@on_mock_clock
async def test_a_description_drives_the_model_of_the_real_chip(name, text):
    rig = Rig("mine", f"[chip.mine]\n{text}")
    rig.devices.model = make_model(name, ["en"])
    for level in (10, 11, 1, rig.top, 0, 7):
        await rig.reach(level)
        assert rig.level == level


@pytest.mark.parametrize(
    ("text", "sequence"),
    [
        ('protocol = "counter"\nlevels = 5\nfirst = 1\ndirection = "up"', (1, 2, 3, 4, 5)),
        ('protocol = "counter"\nlevels = 5\nfirst = 3\ndirection = "up"', (3, 4, 5, 1, 2)),
        ('protocol = "counter"\nlevels = 3\nfirst = 2\ndirection = "down"', (2, 1, 3)),
        ('protocol = "counter"\nsequence = [3, 2, 1, 0]', (3, 2, 1, 0)),
        ('protocol = "counter"\nsequence = [0, 2, 0, 3, 1]', (0, 2, 0, 3, 1)),
        ('protocol = "counter"\nsequence = [2, 3, 1]\nwraps = false', (2, 3, 1)),
        ('protocol = "latched"\nsequence = [0, 1, 3, 2]', (0, 1, 3, 2)),
        ('like = "cat3648"\nlevels = 3', (3, 2, 1, 0)),
        ('like = "ln2113"\nlevels = 3\ndirection = "down"', (3, 2, 1)),
    ],
)
@on_mock_clock
async def test_every_pair_of_levels(text, sequence):
    rig = Rig("mine", f"[chip.mine]\n{TIMING}{text}")
    assert (rig.wiring.configured_chip.sequence, rig.top) == (sequence, max(sequence))
    for level in itertools.chain(*itertools.product(range(rig.top + 1), repeat=2)):
        await rig.reach(level)
        assert rig.level == level


@pytest.mark.parametrize(
    "name",
    [
        *("cat4004a", "switch", "aw9364e"),
        *("aat1401", "aat3194", "ktd259b", "ktd3102", "sgm3727"),
    ],
)
@on_mock_clock
async def test_a_description_outlasts_a_new_built_in_chip_of_its_name(name):
    rig = Rig(name, f'[chip.{name}]\nprotocol = "counter"\nsequence = [1, 2]\n{TIMING}')
    await rig.reach(2)
    assert (rig.top, rig.level) == (2, 2)
