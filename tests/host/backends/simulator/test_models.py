"""The models take waveforms made straight from the datasheets, and reject bad ones."""

import pytest

from wirelight.backends.simulator.parameters import make_model

DETECTION = [3000, 150, 300, 10]


def level_after(name, widths_us, pin="en"):
    """The widths are of a low, a high, a low and so on."""
    model, now_ns = make_model(name, [pin]), 0
    for number, width_us in enumerate(widths_us):
        model.drive(now_ns, pin, bool(number % 2))
        now_ns += round(width_us * 1000)
    return model.read(now_ns)[0].level


def frame(bits, short_us=5, long_us=15, hold_us=1000):
    pairs = [(short_us, long_us) if bit == "1" else (long_us, short_us) for bit in bits]
    return [width for pair in pairs for width in pair] + [5, hold_us]


def burst(rising_edges):
    """From its first high."""
    return [*[1, 1] * (rising_edges - 1), 500]


TPS_ADDRESS = frame("01110010", hold_us=5)
DETECTION_58 = [4000, 100, 450, 4]
FRAME_58 = frame("01011000", 4, 9, hold_us=4) + frame("00000101", 4, 9)
CODE_341 = "101010101000000011110001"


@pytest.mark.parametrize(
    ("name", "widths_us", "level"),
    [
        ("ln2113", [500, 1], 1),
        ("ln2113", [500, 1, 0.3, 0.7, 75, 1], 3),
        ("ln2113", [500, 1, *[1, 1] * 32], 1),
        ("ln2113", [500, 1, 500], 0),
        ("aic1841", [500, 400, 1, 1], 2),
        ("ktd253", [3000, 1, 1, 1], 31),
        ("lt3593", [1000, 2, 2, 2, 2, 200], 30),
        ("aw9364", [3000, 30, *[1, 1] * 16], 16),
        ("cat4004a", [3000, 10, *[1, 1] * 30], 1),
        ("cat3648", [1500, 10, *[1, 1] * 31], 0),
        ("cat3648", [1500, 10, *[1, 1] * 32], 31),
        ("aat3151", [500, *burst(15)], 1),
        ("aat3151", [500, *burst(16)], 0),
        ("aat3151", [500, *burst(5), 1, *burst(2)], 14),
        ("aat3151", [500, *burst(17), 1, *burst(3)], 13),
        ("tps61158", [*DETECTION_58, *FRAME_58], 5),
        ("al3050", [*DETECTION_58, *FRAME_58], 5),
        ("cp2113", DETECTION, 511),
        ("cp2113", [*DETECTION, *frame(CODE_341)], 341),
        ("cp2113", [*DETECTION, *frame(CODE_341)[:9], 1000, *frame(CODE_341)], 341),
        ("tps61161", [*DETECTION, *TPS_ADDRESS, *frame("00000101")], 5),
    ],
)
def test_good_waveforms(name, widths_us, level):
    assert level_after(name, widths_us) == level


@pytest.mark.parametrize(
    ("name", "widths_us"),
    [
        pytest.param("ln2113", [1, 1], id="an inherited count"),
        pytest.param("ln2113", [499, 1], id="a short reset"),
        pytest.param("ln2113", [500, 1, 76, 1], id="a long low"),
        pytest.param("ln2113", [500, 1, 0.29, 1], id="a short low"),
        pytest.param("ln2113", [500, 0.04, 2, 1], id="a short high"),
        pytest.param("ln2113", [500, 0.5, 0.4, 1], id="above 1 MHz"),
        pytest.param("ln2113", [500, 1, 400], id="not yet off"),
        pytest.param("aic1841", [500, 399, 1, 1], id="an edge during soft start"),
        pytest.param("aw9364e", [3000, 30, *[1, 1] * 16], id="a wrap that is in doubt"),
        pytest.param("cat4004a", [1500, 10], id="the CAT3648's reset"),
        pytest.param("aat3151", [500, 1, 1, 499], id="a burst not yet latched"),
        pytest.param("aat3151", [500, 76, 1, 500], id="a high that may have latched"),
        pytest.param("aat3151", [500, *burst(20), 1, *burst(2)], id="another register"),
        pytest.param("tps61158", [5000, 100, 440, 10, *FRAME_58], id="a TPS61161's detection"),
        pytest.param("tps61158", [*DETECTION_58, *TPS_ADDRESS, *frame("00000101")], id="0x72"),
        pytest.param("lt3593", [1000, 2, 2, 100], id="not yet latched"),
        pytest.param("cp2113", [3000, 90, 300, 10, *frame(CODE_341)], id="a short detection high"),
        pytest.param("cp2113", [3000, 150, 250, 10, *frame(CODE_341)], id="a short detection low"),
        pytest.param("cp2113", [3000, 800, 300, 10, *frame(CODE_341)], id="a late detection"),
        pytest.param("cp2113", [*DETECTION, 2400, 10], id="a low near the shutdown"),
        pytest.param("tps61163", [3000, 10, *DETECTION], id="woken within 100 ms"),
        pytest.param(
            "tps61165",
            [*DETECTION, *TPS_ADDRESS, *frame("00000000"), *TPS_ADDRESS, *frame("00000001")],
            id="up from code 0",
        ),
    ],
)
def test_bad_waveforms_leave_the_level_unknown(name, widths_us):
    assert level_after(name, widths_us) is None


@pytest.mark.parametrize(
    "widths_us",
    [
        frame(CODE_341, short_us=8),
        frame(CODE_341, short_us=1.9),
        frame(CODE_341, short_us=2, long_us=4),
        frame(CODE_341, long_us=361),
        frame(CODE_341[:-1] + "0"),
    ],
    ids=["ratio under 2", "too short", "too quick", "too long", "another address"],
)
def test_a_cp2113_does_not_take_a_bad_frame(widths_us):
    assert level_after("cp2113", [*DETECTION, *widths_us]) != 341


@pytest.mark.parametrize(
    ("widths_us", "level"),
    [
        ([11, 10], 7),
        ([11, 0.02, 0.2, 10], 6),
        ([11, 0.1, 0.21, 10], None),
        ([11, 0.21, 0.1, 10], None),
        ([11, 0.019, 0.1, 10], None),
        ([11, 9], None),
    ],
)
def test_bl244(widths_us, level):
    assert level_after("bl244", widths_us, "enb1") == level


@pytest.mark.parametrize(
    ("name", "pin", "period_ns"), [("cp2113", "pwm", 9000), ("yb1313", "en", 199_000)]
)
def test_pwm_outside_the_datasheet_gives_no_current(name, pin, period_ns):
    model = make_model(name, [pin])
    model.modulate(0, pin, period_ns, 0)
    model.modulate(10**8, pin, period_ns, period_ns // 2)
    assert model.read(10**9)[0].microamps is None
