"""The CPU is taken away at any edge, for any time, and the level is still right."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.pinlab import UART
from support.rig import Rig, on_mock_clock
from wirelight import TimingError
from wirelight.backends.chips import CHIPS

WIRINGS = [
    *((name, {"en": "BL0"}) for name in sorted(set(CHIPS) - {"bl244", "pwm"})),
    ("bl244", {"enb1": "BL0", "enb2": "BL1"}),
    ("yb1313", {"en1": "BL0", "en2": "BL1"}),
    ("cp2113", {"en": '{ gpio = "BL0", open_drain = true }', "pwm": "BL1"}),
    ("ktd3102", {"en": "BL0", "pwm": "BL1"}),
    ("cp2113", {"en": UART}),
    ("ln2113", {"en": UART}),
]
# From 1 ns to 100 ms, with every order of magnitude as likely as the next.
LENGTHS_NS = st.floats(0, 8).map(lambda power: round(10**power))
STALLS = st.dictionaries(
    st.integers(0, 150), st.tuples(st.just(0) | LENGTHS_NS, st.just(0) | LENGTHS_NS), max_size=4
)


def stall_at(rig, stalls_by_edge):
    edges = itertools.count()
    rig.devices.stalls_ns = lambda: stalls_by_edge.get(next(edges), (0, 0))


@pytest.mark.parametrize(("name", "pins"), WIRINGS)
@settings(max_examples=60)
@given(stalls=STALLS, shares=st.lists(st.floats(0, 1), min_size=2, max_size=5))
@on_mock_clock
async def test_no_stall_leaves_a_wrong_level(name, pins, stalls, shares):
    rig = Rig(name, **pins)
    stall_at(rig, stalls)
    for pair in itertools.pairwise(shares):
        levels = tuple(round(share * rig.top) for share in pair[: rig.wiring.backlight_count])
        await rig.reach(*levels)
        lowest = rig.wiring.effective_chip.lowest_level
        assert rig.levels == tuple(level and max(level, lowest) for level in levels)


@pytest.mark.parametrize("name", ["ln2113", "aic1841", "cp2113", "tps61165", "ktd2801", "lt3593"])
@pytest.mark.parametrize("start", [0, 20])
@on_mock_clock
async def test_a_stall_on_either_side_of_each_edge(name, start):
    lengths_us = (30, 76, 130, 355, 501, 700, 1990, 2400, 3100)
    rig = Rig(name)
    for edge, length_us, side in itertools.product(range(64), lengths_us, (1, -1)):
        await rig.reach(start)
        stall_at(rig, {edge: (length_us * 1000, 0)[::side]})
        await rig.reach(19)
        assert rig.level == 19, (edge, length_us, side)
    assert rig.backend.counts["retries"] > 100


@on_mock_clock
async def test_a_stall_inside_the_window_costs_only_margin():
    rig = Rig("ln2113")
    await rig.reach(20)
    stall_at(rig, {0: (0, 60_000)})
    await rig.reach(19)
    assert (rig.level, rig.backend.counts["retries"]) == (19, 0)
    assert rig.backend.min_margin_ns == pytest.approx(15_000, abs=500)


@pytest.mark.parametrize(("stall_us", "resets"), [(700, 0), (2400, 1)])
@on_mock_clock
async def test_a_failed_frame_needs_a_reset_only_after_a_low_near_the_shutdown(stall_us, resets):
    rig = Rig("cp2113")
    await rig.reach(20)
    stall_at(rig, {10: (0, stall_us * 1000)})
    await rig.reach(300)
    assert (rig.level, rig.backend.counts["retries"], rig.model.wakes) == (300, 1, 1 + resets)


@on_mock_clock
async def test_a_line_that_is_always_too_slow_gives_the_width_and_an_unknown_level():
    rig = Rig("bl244", "timing.off_us = 1000", enb1="BL0")  # Waits let the mock clock move.
    rig.devices.stalls_ns = lambda: (1000, 0)
    with pytest.raises(TimingError, match=r"took 1\.04 µs for a low of 0\.02 to 0\.2 µs"):
        await rig.reach(3)
    assert rig.backend.held.levels is None
