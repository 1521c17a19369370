"""`make soak`: a million disturbed changes in the simulator, over every chip and output.

After each round of changes, the same wiring runs with `refresh_s` and has its supply cut.
"""

import itertools
import random
import sys

from support.controllers import (
    PINS,
    Controller,
    Tally,
    hard_quirks,
    simulated,
    simulated_changes,
    wiring_for,
    with_known_dma,
)
from support.rig import Rig, on_mock_clock
from support.supply import REFRESHING, CutTally, cut_and_refresh
from wirelight.backends.chips import CHIPS

ROUND_CHANGES = 200
ROUND_PERIODS = 8
STALL_EVERY_EDGES = 300
# On an open-drain line a chip can acknowledge, which changes how it is refreshed.
LINES = [*PINS.values(), '{ gpio = "BL0", open_drain = true }']
# The wirings that take no pulses.
STATIC = [
    ("yb1313", {"en1": "BL0", "en2": "BL1"}),
    ("switch", {"en": "BL0"}),
    ("pwm", {"pwm": '{ pwm = "pwmchip0:0", inverted = true }', "en": "BL0"}),
    ("tps61165", {"en": '{ pwm = "pwmchip0:0" }'}),
]


def disturbed(wiring, seed):
    """A backend whose controller has random quirks, and whose CPU vanishes now and then."""
    chance = random.Random(seed)
    quirks = hard_quirks(chance)
    if quirks["spi_dma_from"] == 96:  # A Raspberry Pi's, which is known not to pause.
        wiring = with_known_dma(wiring, 96)
    backend = simulated(wiring, quirks, seed)

    def stalls_ns():
        if chance.randrange(STALL_EVERY_EDGES):
            return 0, 0
        return (round(10 ** chance.uniform(3, 7)), 0)[:: chance.choice((1, -1))]

    backend.devices.stalls_ns = stalls_ns
    return backend


@on_mock_clock
async def one_round(name, pins, seed, tallies, cut_tallies):
    rig = Rig(name, REFRESHING, **pins)
    backend = disturbed(rig.wiring, seed)
    tallies.append(await simulated_changes(backend, 4, seed, patience_s=0.2))
    # A controller that lets nothing through would only repeat one refusal, at length.
    if tallies[-1].refused:
        return
    tallies.append(await simulated_changes(backend, ROUND_CHANGES, seed, patience_s=0.2))
    rig.backend, rig.devices, rig.model = backend, backend.devices, backend.devices.model
    cut_tallies.append(await cut_and_refresh(rig, ROUND_PERIODS, seed))


def all_wirings():
    for (name, chip), pin in itertools.product(CHIPS.items(), LINES):
        if chip.pulsed and wiring_for(name, Controller(pin, {})):
            yield name, {chip.pin_names[0]: pin}
    yield from STATIC


def verdict(failures):
    return "NO" if failures else "yes"


def main(changes="1000000"):
    wirings, total, cuts = list(all_wirings()), Tally(), CutTally()
    for seed, (name, pins) in enumerate(itertools.cycle(wirings)):
        if total.changes >= int(changes):
            break
        one_round(name, pins, seed, tallies := [], cut_tallies := [])
        total, cuts = sum(tallies, total), sum(cut_tallies, cuts)
        if any(each.wrong for each in tallies) or any(each.failures for each in cut_tallies):
            print(f"wrong: {name}, {pins}, seed {seed}", flush=True)
    print(f"| Simulator, {len(wirings)} wirings | {total} | | 0 wrong | {verdict(total.wrong)} |")
    print(f"| The same with `refresh_s` | {cuts} | | 0 and 0 | {verdict(cuts.failures)} |")
    return bool(total.wrong or cuts.failures)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
