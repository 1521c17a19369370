"""How long an SPI message takes if nothing holds it up. Whatever it takes beyond may be a pause.

A controller rounds its clock down and takes a while to report, and says nothing of either. So
both are measured, with messages that keep the line where it is.
"""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

# The best of so many tries is taken to have had no stall.
TRIES, LONG_TRIES, LONG_BYTES = 8, 2, 16
# A length that takes this much more than the shorter ones foretell has a pause of its own.
NOISE_NS = 20_000
# A pace is trusted for messages up to this many times as long as those that gave it.
REACH = 4


class Pace(NamedTuple):
    first_word_ns: int
    word_ns: float
    # The longest message that it was learnt for.
    size: int

    def least_ns(self, size: int) -> int:
        return round(self.first_word_ns + (size - 1) * self.word_ns)


async def learn(time_ns: Callable[[int], Awaitable[int]], nominal_word_ns: int, size: int) -> Pace:
    """`time_ns` times one message of so many bytes. Short ones come first: few stalls hit them."""

    async def best_ns(count: int) -> int:
        tries = TRIES if count < LONG_BYTES else LONG_TRIES
        return min([await time_ns(count) for _ in range(tries)])

    pace, count = Pace(await best_ns(1), nominal_word_ns, size), 1
    while count < max(LONG_BYTES // 2, size / REACH):
        count *= 2
        took_ns = await best_ns(count)
        if count > 2 and took_ns > pace.least_ns(count) + NOISE_NS:
            break
        word_ns = (took_ns - pace.first_word_ns) / (count - 1)
        pace = pace._replace(word_ns=max(word_ns, nominal_word_ns))
    return pace
