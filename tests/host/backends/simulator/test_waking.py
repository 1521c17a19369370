"""What the manual says that a chip shows when a boot loader only drives its pin high."""

import re

import pytest

from support import CHECKOUT
from wirelight.backends.chips import CHIPS
from wirelight.backends.simulator.parameters import make_model

PINS = {"bl244": ["enb1"], "pwm": ["pwm", "en"]}
SECOND_NS = 10**9


def row_of(name):
    page = (CHECKOUT / "docs/wiring.md").read_text()
    (row,) = re.findall(rf"(?m)^\|.*`{name}`.*", page.partition("## Before the daemon starts")[2])
    return row


@pytest.mark.parametrize("name", CHIPS)
def test_a_pin_that_goes_high_gives_the_level_in_the_manual(name):
    pins, currents = PINS.get(name, ["en"]), CHIPS[name].currents
    model = make_model(name, pins, currents.at_ohms)
    for now_ns, high in ((0, False), (SECOND_NS, True)):
        for pin in pins:
            model.drive(now_ns, pin, high)
    (reading,) = model.read(2 * SECOND_NS)
    if "dimmest" in row_of(name):
        assert reading.level == 1
    elif currents.at_ohms:
        assert reading.microamps == pytest.approx(currents.microamps[-1], rel=0.001)
    elif "PWM of 100%" in row_of(name):
        assert (model.wakes, reading.level) == (1, None), "it is lit, and has taken no code"
    else:
        assert reading.level == currents.levels
