"""`--decode` on signals made from the timings of drivers that products ship with."""

import pytest

from support.captures import DETECTION, frame, pulses, vcd

IDLE_US = 200_000
TPS61161_AND_KIN = "ocp8178, tps61160, tps61161"


def byte(value, short_us, long_us):
    bits = {"0": (long_us, short_us), "1": (short_us, long_us)}
    return [width for bit in f"{value:08b}" for width in bits[bit]]


def two_bytes(address, code, short_us, long_us, start_us, end_us):
    """From the first bit's low to the low that ends the frame."""
    first, second = (byte(value, short_us, long_us) for value in (address, code))
    return [*first, end_us, start_us, *second, end_us]


def capture(widths_us, write_us):
    """Each delay of a driver is longer by the time that its next write takes."""
    return vcd([width + write_us for width in widths_us])


def clockworkpi_ocp8178(levels):
    """It shuts the chip down before each frame, and sends all that twice with no pause between."""
    widths = [IDLE_US, IDLE_US]
    for level in levels:
        once = [3000, 200, 500, 1010, *two_bytes(0x72, level, 10, 50, 10, 10)]
        widths += [*once, 0, *once, IDLE_US]
    return widths


def proposed_ocp8178(levels):
    """It keeps to the least times that it cites from the datasheet."""
    frames = (two_bytes(0x72, level, 2, 5, 2, 2) for level in levels)
    return [IDLE_US, 110, 270, 2, *(width for each in frames for width in (*each, IDLE_US))]


def samsung_tps61158(levels):
    """It sends a detection sequence before every frame, though a lit chip takes it for bits."""
    widths = [IDLE_US]
    for level in levels:
        if level:
            widths[-1] += 300
            widths += [150, 500, 3500, *two_bytes(0x58, level, 180, 400, 10, 300), IDLE_US, 0]
        else:
            widths[-1] += IDLE_US
    return widths[:-1]


def kt_tech_tps61161(levels):
    """Its bits are 4 to 2 µs, which the time of a write brings under the ratio of two."""
    widths, lit = [], False
    for level in levels:
        if level:
            wake = [] if lit else [IDLE_US, 100, 280, 1004]
            widths += [*wake, *two_bytes(0x72, level, 2, 4, 4, 4), IDLE_US]
        lit = level > 0
    return widths


@pytest.mark.parametrize("write_us", [0.1, 0.6])
@pytest.mark.parametrize("driver", [clockworkpi_ocp8178, proposed_ocp8178])
def test_both_drivers_of_the_ocp8178_fit_with_no_fault(read, driver, write_us):
    data = capture(driver([12, 28, 1, 0, 20]), write_us)
    named, judged = read(data), read(data, "ocp8178")
    assert (named.passed, named.rows) == (True, [f"{TPS61161_AND_KIN}: 0 12 28 1 0 20"])
    assert (judged.passed, judged.faults, judged.levels[-1]) == (True, [], 20)


@pytest.mark.parametrize("write_us", [0, 0.1, 0.6])
def test_frames_with_faults_between_them_name_their_chip_and_not_an_inverted_count(read, write_us):
    data = capture(samsung_tps61158([18, 6, 27, 2, 0, 9]), write_us)
    named, judged = read(data), read(data, "tps61158")
    assert named.rows == ["al3050, tps61158: 0 18 6 27 2 0 9, with 3 faults"]
    assert (named.passed, "invert" in named.text + judged.text) == (False, False)
    assert (judged.passed, len(judged.faults)) == (False, 3)


@pytest.mark.parametrize("write_us", [0.1, 0.6, 2])
def test_frames_whose_bits_are_under_two_to_one_give_their_chip_and_their_levels(read, write_us):
    data = capture(kt_tech_tps61161([18, 6, 30, 4, 0, 9]), write_us)
    named, judged = read(data), read(data, "tps61161")
    assert named.rows == [f"{TPS61161_AND_KIN}, tps61165: 0 18 6 30 4 0 9, with 5 faults"]
    assert (named.passed, judged.passed) == (False, False)
    assert (judged.levels, len(judged.faults)) == ([0, 18, 6, 30, 4, 0, 9], 5)
    assert judged.text.count("if the chip took the frame despite the fault") == 5


@pytest.mark.parametrize(
    ("widths_us", "fault"),
    [
        ([5000, 80, 500, 10, *frame("01110010", "00000101")], "detection delay of 80"),
        ([5000, 150, 200, 10, *frame("01110010", "00000101")], "detection low of 200"),
        ([*DETECTION, *frame("01110010", "00000101", short_us=1)], "bit's short part of 1"),
        ([*DETECTION, *two_bytes(0x72, 5, 5, 15, 1, 5), 5000], "start of 1"),
        ([*DETECTION, *two_bytes(0x72, 5, 5, 15, 5, 1), 5000], "end of 1"),
    ],
)
def test_any_width_that_a_driver_cuts_short_is_one_fault_and_hides_no_level(read, widths_us, fault):
    judged = read(vcd(widths_us), "tps61161")
    assert (judged.levels, [fault in each for each in judged.faults]) == ([0, 5], [True])
    assert "tps61161" in read(vcd(widths_us)).fitting


@pytest.mark.parametrize(
    ("name", "words", "long_us"),
    [("tps61161", ("01110010", "00000101"), 5.5), ("ktd2801", ("00000101",), 9)],
    ids=["bits that cannot be told apart", "a frame with no address"],
)
def test_no_level_is_presumed_without_clear_bits_and_an_address(read, name, words, long_us):
    judged = read(vcd([*DETECTION, *frame(*words, long_us=long_us)]), name)
    assert (judged.passed, 5 in judged.levels) == (False, False)


def test_a_good_frame_after_a_bad_one_is_not_presumed(read):
    bad, good = frame("01110010", "00000101", long_us=8), frame("01110010", "00000111")
    text = read(vcd([*DETECTION, *bad, *good]), "tps61161").text
    assert "level 5 if the chip took" in text
    assert "level 7\n" in text


@pytest.mark.parametrize("write_us", [0.1, 0.6])
def test_an_address_in_the_inverse_outweighs_a_count_that_fits_as_it_is(read, write_us):
    upright = capture(samsung_tps61158([18, 6, 27]), write_us)
    named = read(upright, invert=True)
    assert (named.passed, named.fitting) == (False, ["al3050", "tps61158"])
    assert "Leave out --invert" in named.text


@pytest.mark.parametrize(
    ("name", "short_high"),
    [("aic1841", [5000, 100]), ("lt3593", [5000, 0.5]), ("tps61161", [*DETECTION[:-1], 0.5])],
)
def test_a_short_high_is_no_fault_if_a_shutdown_follows_it(read, name, short_high):
    assert read(vcd([*short_high, 5000, 50_000]), name).faults == []
    assert read(vcd([*short_high, 5000]), name).faults == []
    assert len(read(vcd([*short_high, 5, 50_000]), name).faults) >= 1
    assert len(read(vcd([*short_high, 5]), name).faults) == 1


@pytest.mark.parametrize(
    ("name", "widths_us", "levels"),
    [
        ("ktd253", [IDLE_US, 55, *pulses(4, 1, 1)], [0, 28]),
        ("ktd259b", [IDLE_US, 2, *pulses(4, 2, 2)], [0, 28]),
        ("ktd3102", [IDLE_US, 102, *pulses(4, 2, 2)], [0, 28]),
        ("sgm3727", [IDLE_US, 100, *pulses(4, 10, 10)], [0, 28]),
        ("aat1401", [IDLE_US, 2, *pulses(3, 2, 2), 82, 2, *pulses(9, 2, 2)], [0, 29, 23]),
        ("aat3194", [IDLE_US, 0, *pulses(4, 0, 0), 2000, 0, *pulses(9, 0, 0)], [0, 5, 0, 10]),
    ],
)
def test_the_counting_chips_take_what_their_drivers_send(read, name, widths_us, levels):
    judged = read(capture(widths_us, 0.4), name)
    assert (judged.passed, judged.levels) == (True, levels)


@pytest.mark.parametrize(
    ("period_us", "passed"), [(1000, False), (200, True), (50, True), (8, False)]
)
def test_pwm_on_a_tps61161_is_judged_by_its_rate(read, period_us, passed):
    judged = read(vcd([IDLE_US, *[period_us / 4, period_us * 3 / 4] * 100]), "tps61161")
    assert (judged.passed, judged.levels[:2]) == (passed, [0, 250])
    assert ("can pass for the detection sequence" in judged.text) == (period_us == 1000)
