"""Cuts the supply of a simulated chip, and sees whether `refresh_s` alone mends it in time."""

import random
from dataclasses import astuple, dataclass

import trio

PERIOD_S = 60
REFRESHING = f"refresh_s = {PERIOD_S}"
# A refresh that begins at the end of the period takes a moment, and longer if it has to retry.
SENDING_S = 1.5
POLL_S = 0.01


@dataclass
class CutTally:
    cuts: int = 0
    # The chip was still wrong a period after the cut, and no error said so.
    wrong: int = 0
    # It was wrong too, but an error said so.
    refused: int = 0
    # A refresh that promises no blink blinked, though nothing disturbed it.
    blinks: int = 0

    @property
    def failures(self):
        return self.wrong + self.blinks

    def __add__(self, other):
        return CutTally(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    def __str__(self):
        return (
            f"{self.wrong} wrong a period after {self.cuts} cuts of the supply, and {self.blinks} "
            f"blinks where none is promised; {self.refused} refused"
        )


async def cut_and_refresh(rig, periods, seed):
    """Runs the core of a rig that has REFRESHING. Most periods have a cut, at a random moment."""
    chance, tally, counts = random.Random(seed), CutTally(), rig.backend.counts
    may_blink = rig.wiring.effective_chip.refresh_resets(rig.wiring.pins)
    async with rig:
        for _ in range(periods):
            level = chance.randint(rig.wiring.effective_chip.lowest_level, rig.top)
            await rig.light.set_brightness(level, fade_ms=0).wait()
            await trio.sleep(chance.uniform(0, PERIOD_S))
            wakes, retries = rig.model.wakes, counts["retries"]
            was_in_order = rig.level == level and rig.driver.problem is None
            if chance.random() < 0.75:
                rig.devices.cut_supply()
                tally.cuts += 1
            await trio.sleep(PERIOD_S)
            for _ in range(round(SENDING_S / POLL_S)):
                if rig.level == level:
                    break
                await trio.sleep(POLL_S)
            if rig.level != level:
                tally += CutTally(refused=1) if rig.driver.problem else CutTally(wrong=1)
            elif was_in_order and counts["retries"] == retries and rig.model.wakes > wakes:
                tally += CutTally(blinks=0 if may_blink else 1)
    return tally
