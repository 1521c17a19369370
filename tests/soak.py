"""`make soak`: a million disturbed changes in the simulator, over every chip and output."""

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
from support.programs import backlight
from support.rig import configure, on_mock_clock
from wirelight.backends.chips import CHIPS

ROUND_CHANGES = 200
STALL_EVERY_EDGES = 300
# The chips that take no pulses.
STATIC = [
    backlight("yb1313", en1="BL0", en2="BL1"),
    backlight("switch", en="BL0"),
    backlight("pwm", pwm='{ pwm = "pwmchip0:0", inverted = true }', en="BL0"),
]


@on_mock_clock
async def one_round(wiring, seed, tallies):
    """Each round has a controller with other quirks, and a CPU that vanishes now and then."""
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
    # A controller that lets nothing through would only repeat one refusal, at length.
    tallies.append(await simulated_changes(backend, 4, seed, patience_s=0.2))
    if not tallies[-1].refused:
        tallies.append(await simulated_changes(backend, ROUND_CHANGES, seed, patience_s=0.2))


def main(changes="1000000"):
    pulsed = [name for name, chip in CHIPS.items() if chip.pulsed]
    pairs = itertools.product(pulsed, PINS.values())
    wirings = [wiring_for(name, Controller(pin, {})) for name, pin in pairs]
    wirings = [*filter(None, wirings), *(configure(text).outputs[0].wiring for text in STATIC)]
    total = Tally()
    for seed, wiring in enumerate(itertools.cycle(wirings)):
        if total.changes >= int(changes):
            break
        one_round(wiring, seed, tallies := [])
        total = sum(tallies, total)
        if any(tally.wrong for tally in tallies):
            print(f"wrong: {wiring.effective_chip.name}, {wiring}, seed {seed}", flush=True)
    verdict = "NO" if total.wrong else "yes"
    print(f"| Simulator, {len(wirings)} wirings | {total} | | 0 wrong | {verdict} |")
    return bool(total.wrong)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
