"""`--decode` reads the chips that have two control pins."""

import bisect
import itertools
import re

import pytest

from support.captures import (
    pulses,
    vcd,
)
from wirelight import WirelightError


def two_channels(first_us, second_us, names="A,B"):
    """Both begin low."""
    times = [list(itertools.accumulate(each)) for each in (first_us, second_us)]
    rows = (
        f"{now:.3f},{','.join(str(bisect.bisect(each[:-1], now) % 2) for each in times)}\n"
        for now in sorted({0, *times[0], *times[1]})
    )
    return f"Time [us],{names}\n" + "".join(rows)


def test_a_yb1313_is_read_on_both_pins(read):
    widths_us = [1e5, 100_010, 99_990, 1e5], [2e5, 2e5]
    data = two_channels(*widths_us)
    assert read(data, "yb1313", ["A", "B"]).levels == [0, 1, 2, 3]
    assert read(data, "yb1313", ["B", "A"]).levels == [0, 2, 1, 3]
    assert read(data, None, ["A", "B"]).rows == ["yb1313: 0 1 2 3"]
    assert "other pin is not seen" in read(data, "yb1313", "A").text
    assert "level 2 of 3\n" in read(two_channels([1e5] * 2, [2e5], "EN2,EN1"), "yb1313").text
    # A fifth of the 0.4 V that EN2 selects, out of 0.62 V.
    dimmed = read(two_channels([50_000], [800, 200] * 50), "yb1313", ["A", "B"])
    assert dimmed.levels == [round(255 * 0.2 * 0.4 / 0.62)]
    with pytest.raises(WirelightError, match="twice for a chip with two control pins"):
        read(data, "ktd253", ["A", "B"])


@pytest.mark.parametrize(
    ("first_us", "second_us", "levels"),
    [
        ([4000, 17_000], [16_000, 5000], [0, 1, 3]),
        ([4000, 5000], [9000], [0, 1]),
        ([1e5, 105_000], [2e5, 5000], [0, 1, 3]),
        ([4000, 196_000], [16_000, 84_000, 1e5], [0, 1, 3, 1]),
        ([105_000, 105_000], [1e5, 10_000, 1e5], [0, 2, 3, 1]),
    ],
    ids=["all", "one pin is still", "the end", "the start", "the middle"],
)
def test_a_yb1313s_short_levels_are_read(read, first_us, second_us, levels):
    assert read(two_channels(first_us, second_us), "yb1313", ["A", "B"]).levels == levels


def test_pulses_that_give_no_level_are_said_to(read):
    uneven_us = [50_000, 1000, 2000, 5000, 3000, 700, 50_000]
    remark = "The pulses from 0.050000000 s are too few or too uneven for PWM"
    assert remark in read(vcd(uneven_us), "pwm").text
    assert remark in read(two_channels([sum(uneven_us)], uneven_us), "yb1313", ["A", "B"]).text
    assert "uneven" not in read(vcd([50_000, *[250, 750] * 9, 250, 50_000]), "pwm").text
    no_data = read("Time [s],A,B\n0,0,X\n0.1,1,X\n0.2,1,X", "yb1313", ["A", "B"])
    assert "The level at the end is unknown" in no_data.text


def test_both_banks_of_a_bl244_are_read(read):
    first, second = [100, 400, *pulses(2, 0.1, 0.1)], [300, 400, *pulses(5, 0.1, 0.1)]
    text = read(two_channels(first, second), "bl244", ["A", "B"]).text
    assert re.findall(r"level (\d) on enb(\d)", text)[2:] == [*zip("7752", "1212", strict=True)]
    # One bank alone would take this low for a shutdown.
    data = two_channels([100, 400, 50, 900], [100, 1350])
    assert read(data, "bl244", "A").passed
    assert read(data, "bl244", ["A", "B"]).faults[0].startswith("enb1 low of 50 µs")
