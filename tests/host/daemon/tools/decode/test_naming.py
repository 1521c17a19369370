"""`--decode` names the chips that fit a capture, and no others."""

import itertools
import random
import re

import pytest

from support.captures import DETECTION, LN2113, frame, pulses, session, vcd
from support.levels import random_changes


@pytest.mark.parametrize(
    ("widths_us", "fitting"),
    [
        ([*DETECTION, *frame("01011000", "00000101")], "al3050 tps61158"),
        ([*DETECTION, *frame("01110010", "00000001")], "ocp8178 tps61160 tps61161"),
        ([*DETECTION, *frame("101010101000000011110001")], "cp2113 tps61163 tps61163a"),
        ([5000, 60, *pulses(20, 200, 200)], "aw9364 rt9365"),
        ([5000, 5000, 600, 5000, *pulses(3, 1, 100)], "aic1841 aic1842 ln2113 ln2114 lt3593"),
        ([30, 20] * 50, "pwm"),
        ([700, 300] * 6, "pwm"),
        ([75, 25] * 90, "pwm"),
        ([50_000] * 4, "switch"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_only_the_chips_that_fit_are_named(read, widths_us, fitting):
    found = read(vcd(widths_us))
    assert (found.passed, sorted(found.fitting)) == (True, fitting.split())


def test_pulse_counting_chips_that_fit_alike_are_told_apart_by_their_levels(read):
    text = read(vcd(LN2113)).text
    assert "  aat3194, ln2113, ln2114: 0 1 5 20 0 3\n" in text
    assert "  ktd253, ktd259, ktd259b: 0 32 28 13 0 30\n" in text


@pytest.mark.parametrize(
    ("widths_us", "advice"),
    [
        ([*DETECTION, *frame("01011001", "00000101")], "another address: 0101100100000101"),
        (
            [5000, 150, 300, 5000, 5000, *DETECTION[1:], *frame("01011000", "00000101")],
            "al3050, tps61158",
        ),
        ([5000, 110, 0.1, 1, 1, 9], "Your own chip"),
    ],
)
def test_where_no_chip_fits_the_nearest_is_named(read, widths_us, advice):
    found = read(vcd(widths_us))
    assert not found.passed
    assert "No chip fits" in found.text
    assert advice in found.text


def test_your_own_chip_is_among_them(read):
    config = '[chip.mine]\nlike = "tps61161"\naddress = 0x59'
    data = vcd([*DETECTION, *frame("01011001", "00000101")])
    assert read(data, config=config).fitting == ["mine"]
    assert read(data, "mine", config=config).levels == [0, 5]


def ringing(widths_us):
    """Each rising edge bounces, for a sample each way."""
    sample_us = 1 / 24
    bounces = (
        [sample_us, sample_us, us - 2 * sample_us] if n % 2 else [us]
        for n, us in enumerate(widths_us)
    )
    return [*itertools.chain(*bounces)]


@pytest.mark.parametrize(
    ("widths_us", "glitches"),
    [
        ([600.01, 400] * 5 + [600], 5),
        ([5000.01, 5000, *pulses(3, 2, 2)], 4),
        ([*DETECTION[:-1], 10.01, *frame("01110010", "00000101")], 20),
    ],
    ids=["pwm", "pulses", "frame"],
)
def test_glitches_are_counted_and_do_not_decide(read, widths_us, glitches):
    widths_us = [5000.01 if us == 5000 else us for us in widths_us]
    clean, dirty = read(vcd(widths_us)), read(vcd(ringing(widths_us)))
    assert (dirty.passed, dirty.rows) == (True, clean.rows)
    assert f" {glitches} glitches" in dirty.text
    assert "glitch" not in clean.text


def test_a_switch_that_rings_is_a_switch_and_the_shortest_pulses_may_be_meant(read):
    assert read(vcd(ringing([50_000.01] * 4))).fitting[0] == "switch"
    quick = read(vcd([50_000.01, 50_000, *pulses(3, 0.08, 0.08, 50_000)]))
    assert (quick.rows[0], "glitch" in quick.text) == ("bl244: 0 7 4", False)
    assert read(vcd([999, 1] * 30, hertz=1e6)).rows == ["pwm: 1"]


@pytest.mark.parametrize(("levels", "count"), [(64, 50), (256, 200)])
def test_a_long_burst_suits_a_chip_with_so_many_levels_best(read, levels, count):
    config = f'[chip.mine]\nlike = "ktd253"\nlevels = {levels}\nfirst = {levels}'
    found = read(vcd([5000, 5000, *pulses(count, 2, 2)]), config=config)
    assert found.rows[0] == f"mine: 0 {levels} {levels - count}"


def test_a_chip_that_needs_no_lap_comes_first(read):
    fitting = read(vcd([5000, 5000, *pulses(20, 2, 2)])).fitting
    assert fitting.index("ktd253") < min(fitting.index("rt9365"), fitting.index("cat4004"))


def test_a_chip_for_which_each_burst_changes_the_level_comes_first(read):
    fitting = read(vcd([5000, 5000, *pulses(5, 2, 2) * 3])).fitting
    assert fitting.index("ktd253") < fitting.index("lt3593")


REMOTE_BITS = [us for bit in random.Random(1).choices((600, 1700), k=32) for us in (600, bit)]


@pytest.mark.parametrize(
    "widths_us",
    [[50_000, 9000, 4500, *REMOTE_BITS, 600] * 3, random.Random(1).choices((30, 60, 90), k=900)],
    ids=["remote control", "serial data"],
)
def test_no_chip_is_likely_for_another_signal(read, widths_us):
    found = read(vcd(widths_us, hertz=1e5, high=True))
    assert (found.passed, found.rows) == (False, [])
    assert "None is likely" in found.text


def wiegand(low_us):
    """One data line of a door reader: it idles high, and has a pulse for each 0 of a card."""
    periods_us = random.Random(1).choices((2000, 4000, 6000), k=15)
    return [20_000, *(us for period_us in periods_us for us in (low_us, period_us - low_us))]


@pytest.mark.parametrize(
    ("widths_us", "high"),
    [
        (wiegand(150), True),
        (wiegand(50), True),  # A latching chip would take one level, over and over.
        ([*wiegand(150), 100_000], True),  # It loses its supply, so every chip would be at 0.
        ([*wiegand(50), 100_000], True),
        (wiegand(150), False),
    ],
    ids=["slow", "quick", "slow, then off", "quick, then off", "inverted"],
)
def test_timing_alone_names_no_chip(read, widths_us, high):
    found = read(vcd(widths_us, hertz=1e6, high=high))
    assert (found.passed, "These chips fit" in found.text) == (False, False)
    assert "Cannot tell, since only the timing fits" in found.text
    assert "Start with the screen off" in found.text
    assert ("add --invert" in found.text) == (not high)


def test_a_chip_that_was_lit_is_named_by_its_frame_or_by_a_change_of_level(read):
    framed = read(vcd([5000, *frame("01110010", "00000101")], high=True))
    assert (framed.passed, "tps61161" in framed.fitting) == (True, True)
    latched = read(vcd([5000, *pulses(3), *pulses(5)], high=True))
    assert (latched.passed, latched.rows[:2]) == (True, ["aat1401: 30 28", "aat3151: 13 11"])


@pytest.mark.parametrize(
    ("widths_us", "caveat"),
    [
        ([1000, 4000, *pulses(8, 4, 4, 100_000) * 7], "a chip that counts pulses too"),
        ([30, 20] * 50, "follow the brightness"),
        ([50_000] * 4, "follow the brightness"),
        ([*DETECTION, *frame("01110010", "00000101")], None),
    ],
    ids=["a shift register's clock", "a fan", "a reset line", "an address"],
)
def test_a_fit_that_another_signal_could_give_says_how_to_tell(read, widths_us, caveat):
    found = read(vcd(widths_us, hertz=2e6))
    caveats = re.findall("Other signals.* To tell, .*", found.text)
    assert found.passed
    assert [caveat in each for each in caveats] == ([True] if caveat else [])


def test_a_driver_that_goes_through_many_levels_is_named(read):
    """Like the recording that `make test-capture` reads."""
    lit = [[32, *random_changes(15, 31)], random_changes(15, 31, seed=2)]
    widths_us = []
    for levels in lit:
        widths_us += [10_000, 0.6]
        for before, level in itertools.pairwise([32, *levels]):
            count = (before - level) % 32
            widths_us[-1:] = [widths_us[-1], *pulses(count, 0.6, 0.6, 10_000)] if count else [1e4]
    levels, data = [0, *lit[0], 0, *lit[1]], session(widths_us)
    assert read(data, "ktd253").levels == levels
    found = read(data)
    assert found.passed
    shown = " ".join(map(str, levels[:12]))
    assert f"ktd253, ktd259, ktd259b: {shown} and 21 more" in found.rows


@pytest.mark.parametrize(
    ("name", "widths_us", "levels"),
    [
        ("ktd253", [9000, 9000, *pulses(4, 2, 2, 9000)], "0 32 28"),
        ("tps61161", [*DETECTION, *frame("01110010", "00000101")], "0 5"),
    ],
)
def test_a_capture_that_fits_only_inverted_is_said_to(read, name, widths_us, levels):
    data = vcd(widths_us, high=True)
    judged, named = read(data, name), read(data)
    assert f"fits only inverted, with the levels {levels}\n" in judged.text
    assert (judged.passed, named.passed, name in named.fitting) == (False, False, True)
    assert "add --invert" in named.text
    assert read(data, name, invert=True).text == read(vcd(widths_us), name).text
    assert read(data, invert=True).text == read(vcd(widths_us)).text


def test_a_rare_width_late_in_a_long_capture_still_rules_a_chip_out(read):
    usual = pulses(9) * 300
    found = read(vcd([5000, 5000, *usual, 90, 5000, *usual]))
    assert ("ktd253" in found.fitting, "ln2113" in found.fitting) == (True, False)
    assert "only parts were tried" in found.text
    frames = [*DETECTION, *frame("01110010", "00000101")]
    odd = [*DETECTION, *frame("01110010", "00000111", long_us=40)]
    assert "tps61161" in read(vcd(frames * 120 + odd + frames * 9)).fitting
