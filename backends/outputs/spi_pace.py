"""What the duration of an SPI message proves about the pulses in it.

A message may take longer than its bits should for three reasons: the controller paused, its clock
ran slowly, or it reported late. Only the total can be seen. If every window has room for all of
that excess, the message is proven as it is.

Otherwise the controller's pace is measured, with messages that keep the line where it is. A pace
does not last, since a Raspberry Pi's SPI clock follows its core clock without Linux being told. So
it is measured both before and after the message, and whichever is worse counts. That proves the
message unless the clock changes twice in the meantime.
"""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import NamedTuple

from wirelight.backends.outputs.spi_words import SLOWEST_CLOCK, WORD_BITS, SpiMessage
from wirelight.backends.waveform import Played, Violation

# The best of so many tries is taken to have had no stall.
TRIES, LONG_TRIES, LONG_BYTES = 8, 2, 16
# A message that differs by this much from what a pace foretells did not go at that pace.
NOISE_NS = 20_000
# A pace is trusted for messages up to this many times as long as those that gave it.
REACH = 4


class Pace(NamedTuple):
    """How long a message takes if nothing holds it up. A coarse clock gives only bounds."""

    latency_ns: float
    least_word_ns: float
    most_word_ns: float

    def least_ns(self, size: int) -> float:
        return self.latency_ns + size * self.least_word_ns


async def measure_pace(
    time_ns: Callable[[int], Awaitable[int]], error_ns: int, message: SpiMessage, shortest: int
) -> Pace:
    """Short messages come first: few stalls hit them.

    `time_ns` times one of so many bytes. It overstates that time by 0 to `error_ns`.
    """

    async def best_ns(size: int) -> int:
        tries = TRIES if size < LONG_BYTES else LONG_TRIES
        return min([await time_ns(size) for _ in range(tries)])

    first_ns, size, pace = await best_ns(shortest), shortest, None
    while pace is None or size < max(LONG_BYTES // 2, len(message.data) / REACH):
        size *= 2
        took_ns = await best_ns(size)
        # Either time may be the overstated one, so their difference may be off either way.
        words, added_ns = size - shortest, took_ns - first_ns
        if pace and added_ns - error_ns > words * pace.most_word_ns + NOISE_NS:
            break
        least_word_ns = max((added_ns - error_ns) / words, WORD_BITS * message.bit_ns)
        most_word_ns = max((added_ns + error_ns) / words, least_word_ns)
        pace = Pace(first_ns - error_ns - shortest * least_word_ns, least_word_ns, most_word_ns)
    return pace


def judge(
    message: SpiMessage, took_ns: float, paces: Sequence[Pace] = (), start_ns: int = 0
) -> Played:
    """Check that each window held, wherever the time went that is not accounted for."""
    played = message.edges.played_from(start_ns)
    margin_ns, most_stretch_ns, violation = played.margin_ns, 0, None
    stretches_ns = map(round, _stretches_ns(message, took_ns, paces))
    for window, stretch_ns in zip(message.windows, stretches_ns, strict=True):
        most_stretch_ns = max(most_stretch_ns, stretch_ns)
        most_ns = window.bits * message.bit_ns + stretch_ns
        margin_ns = min(margin_ns, window.max_ns - most_ns)
        if margin_ns < 0 and not violation:
            violation = Violation(window.segment, most_ns)
    return played._replace(margin_ns=margin_ns, violation=violation, stretch_ns=most_stretch_ns)


def _stretches_ns(message: SpiMessage, took_ns: float, paces: Sequence[Pace]) -> Iterator[float]:
    """For each window, the most that it may have lasted beyond its bits."""
    pause_ns = max((took_ns - pace.least_ns(len(message.data)) for pace in paces), default=None)
    # A message that beats both paces disproves them.
    if pause_ns is None or pause_ns < -NOISE_NS:
        excess_ns = max(0, took_ns - message.nominal_ns)
        slower = max(SLOWEST_CLOCK, took_ns / message.nominal_ns) - 1
        for window in message.windows:
            by_clock_ns = slower * window.bits * message.bit_ns
            yield excess_ns if window.pauses else min(excess_ns, by_clock_ns)
    else:
        least_word_ns = max(pace.least_word_ns for pace in paces)
        most_word_ns = max(pace.most_word_ns for pace in paces)
        for window in message.windows:
            # What the least leaves out counts as a pause. A window with none must take the most.
            word_ns = least_word_ns if window.pauses else most_word_ns
            # What a word takes beyond its bits is a slow clock, or a gap after it.
            gap_ns = word_ns - WORD_BITS * message.bit_ns
            by_pace_ns = gap_ns * max(window.bits / WORD_BITS, window.pauses)
            yield by_pace_ns + (max(0, pause_ns) if window.pauses else 0)
