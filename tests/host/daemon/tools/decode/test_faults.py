"""`--decode --chip` tells each level and each fault of one chip."""

import pytest

from support.captures import DETECTION, csv, frame, pulses, vcd


@pytest.mark.parametrize(
    ("name", "widths_us", "fault"),
    [
        ("ln2113", [5000, 9, 80, 9], "low of 80 µs, and the window is 0.3 to 75 µs"),
        ("ln2113", [5000, 9, 0.125, 9], "low of 0.125 µs, and the window is 0.3 to 75 µs"),
        (
            "ln2113",
            [5000, 9, 1, 0.25, 0.5, 9],
            "period of 0.75 µs, and the window is at least 1 µs",
        ),
        ("aic1841", [5000, 100, 1, 9], "first high of 100 µs, and the window is at least 400 µs"),
        ("aw9364e", [5000, 30, *pulses(16, 1)], "a pulse past the last level"),
        ("aat3151", [5000, 200, 1, 900], "high of 200 µs, and the window is 0.05 to 75 µs"),
        ("lt3593", [5000, 2, *pulses(32, 2, 2)], "a burst of more than 32 rising edges"),
        ("cp2113", [5000, 150, 200, 10], "detection low of 200 µs, and the window is at least 260"),
        ("tps61161", [*DETECTION, *frame("01110010", "00000101", long_us=8)], "long part of 8 µs"),
        ("tps61161", [*DETECTION, *frame("01011000", "00000101")], "not for this chip"),
        ("tps61161", [*DETECTION, *frame("01110010"), 5000], "high inside a frame of 5000 µs"),
        ("tps61165", [*DETECTION, *frame("01110010", "00000010")], "code 2, and one under 3"),
        ("tps61163", [5000, 5000, 5000, 5000], "low before a wake of 5000 µs"),
        ("yb1313", [50, 50] * 9, "period of 100 µs, and the window is at least 200 µs"),
    ],
)
def test_a_fault_is_told_with_its_value_and_its_window(read, name, widths_us, fault):
    found = read(vcd(widths_us), name)
    assert (found.passed, len(found.faults)) == (False, 1)
    assert fault in found.faults[0]


def test_a_fault_has_its_time_and_leaves_the_level_unknown_until_a_shutdown(read):
    text = read(vcd([5000, 5000, 80, 5000, *pulses(2, 1, 2), 600, 5000]), "ln2113").text
    assert text.splitlines() == [
        "D1: 9 edges, a sample every 0.042 µs",
        " 0.000000000 s  level 0",
        " 0.005000000 s  level 1",
        " 0.010000000 s  fault: low of 80 µs, and the window is 0.3 to 75 µs",
        " 0.020084000 s  level 0",
        " 0.020684000 s  level 1",
        "ln2113: 1 fault",
    ]


@pytest.mark.parametrize("written", [vcd, csv])
def test_a_width_is_only_a_fault_beyond_the_sample_period(read, written):
    near = read(written([5000, 5000.01, *pulses(20, 0.3, 0.71)]), "ln2113")
    assert (near.passed, near.levels) == (True, [0, 1, 21])
    assert "a sample every 0.042 µs" in near.text
    assert "Too near a limit to judge" in near.text
    assert "coarse" not in near.text
    assert not read(written([5000, 5000.01, *pulses(20, 0.21, 0.9)]), "ln2113").passed


@pytest.mark.parametrize("written", [vcd, csv])
def test_samples_that_are_too_coarse_are_said_to_be(read, written):
    some_lost = read(written([5000, 5001, *pulses(20, 0.32, 0.9)], hertz=1e6), "ln2113")
    assert "too coarse to judge" in some_lost.text
    all_lost = read(written([5000, 5001.1, *pulses(3, 0.32, 0.68)], hertz=1e6), "ln2113")
    assert "between two samples would not show" in all_lost.text


@pytest.mark.parametrize(
    ("name", "high", "widths_us", "levels", "remark"),
    [
        (
            "ktd253",
            True,
            [900, *pulses(7), 4000, 1, *pulses(2)],
            [0, 30],
            "7 pulses, to an unknown",
        ),
        ("ktd253", True, [900, *pulses(7)], [], "The level at the end is unknown"),
        ("ktd253", False, [0.1, 1, *pulses(2)], [], "unknown until the next shutdown"),
        ("ktd253", False, [900, 1, *pulses(2)], [0, 30], "too short to prove"),
        ("aat3151", True, [900, *pulses(3)], [13], "Each whole burst"),
        ("aat3151", True, [0.5, *pulses(3), *pulses(2)], [14], "Each whole burst"),
        ("aat3151", False, [0.2, 1, *pulses(3), *pulses(2)], [14], "Each whole burst"),
        ("tps61161", True, [10, *frame("01110010", "00000101")], [5], "in EasyScale mode"),
        (
            "tps61161",
            True,
            [5, *frame("0101"), *frame("01110010", "00000111")],
            [7],
            "Each whole frame",
        ),
        (
            "tps61158",
            True,
            [*DETECTION[1:], *frame("01011000", "00000101")],
            [5],
            "Each whole frame",
        ),
        ("ktd253", False, [5000, 900, 1], [0, 32, 0], "level 0 if the line then stayed low"),
        ("lt3593", False, [5000, 2, 2, 2], [0, 31], "if the line then stayed high"),
    ],
)
def test_a_capture_may_begin_and_end_anywhere(read, name, high, widths_us, levels, remark):
    found = read(vcd(widths_us, high=high), name)
    assert (found.passed, found.levels) == (True, levels)
    assert remark in found.text


def test_the_chips_acknowledge_is_no_fault(read):
    asked = [*frame("01110010", "10000101")[:-2], 500, 10]
    found = read(vcd([*DETECTION, *asked, *frame("01110010", "00000111")]), "tps61161")
    assert (found.passed, found.levels) == (True, [0, 5, 7])
    unasked = [*frame("01110010", "00000101")[:-2], 500, 10]
    assert not read(vcd([*DETECTION, *unasked]), "tps61161").passed
