"""Every chip on controllers with the quirks of real ones: right at each reply, or told.

The backend runs in this process, on the real devices, since a daemon for each chip would take
hours here. test_outputs.py has the same controllers behind the daemon.
"""

import pytest

from support import pinlab
from support.controllers import CONTROLLERS, DISTINCT_CHIPS, Tally, on_the_board, wiring_for

CHANGES = 12


@pytest.mark.parametrize("title", CONTROLLERS)
def test_no_wrong_level(pins, title, report):
    controller, tallies = CONTROLLERS[title], {}
    pinlab.set_parameters(**controller.quirks)
    for name in DISTINCT_CHIPS:
        if wiring_for(name, controller):
            tallies[name] = on_the_board(pins, name, controller, CHANGES)
    total = sum(tallies.values(), Tally())
    refusing = [name for name, tally in tallies.items() if tally.refused]
    report(f"{title}, {len(tallies)} chips: {total} {' '.join(refusing)}")
    assert {name: tally.wrong for name, tally in tallies.items() if tally.wrong} == {}
    assert len(tallies) >= 3
    assert set(refusing) <= set(controller.may_refuse)
    assert total.retries >= controller.disturbs, "the fault never struck"
