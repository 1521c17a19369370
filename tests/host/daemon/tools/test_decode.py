"""`wirelightd --decode`, on captures as analysers and spreadsheets write them."""

import bisect
import contextlib
import io
import itertools
import random
import re
import sys
import tempfile
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.captures import archive, csv, in_members, metadata, pulses, samples, session, vcd
from support.levels import random_changes
from support.pinlab import spi
from support.programs import program, run
from support.rig import Rig, on_mock_clock
from wirelight import WirelightError
from wirelight.backends.chips import CHIPS
from wirelight.daemon.outputs.chip import trace_row
from wirelight.daemon.tools.decode import decode
from wirelight.dbus.ctl import traces

PULSE_CHIPS = sorted(set(CHIPS) - {"pwm", "switch", "yb1313"})
PWM = '{ pwm = "pwmchip0:0" }'


def frame(*words, short_us=5, long_us=15):
    bit = {"0": [long_us, short_us], "1": [short_us, long_us]}
    widths = [each for word in words for each in [*(w for b in word for w in bit[b]), 5, 5]]
    return [*widths[:-1], 5000]


LN2113 = [5000, 5000, *pulses(4), *pulses(15), 5000, 1, *pulses(2)]
LN2113_LEVELS = [0, 1, 5, 20, 0, 3]
DETECTION = [5000, 150, 500, 10]


class Decoded:
    def __init__(self, passed, text):
        self.passed, self.text = passed, text
        self.levels = [int(level) for level in re.findall(r"level (\d+)", text)]
        self.faults = re.findall("fault: (.*)", text)
        self.rows = re.findall(r"(?m)^  ([a-z].*)", text)
        self.fitting = ", ".join(re.findall(r"(?m)^  ([a-z].*):", text)).split(", ")


@pytest.fixture
def read(tmp_path, capsys):
    def read(data, chip=None, channel=None, config=None, name="capture", invert=False):
        (path := tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        if config:
            (tmp_path / "config").write_text(config)
        channels = [channel] if isinstance(channel, str) else channel
        passed = decode(str(path), chip, channels, config and str(tmp_path / "config"), invert)
        return Decoded(passed, capsys.readouterr().out)

    return read


async def drive(rig, levels):
    for level in levels:
        await rig.reach(level)
        await rig.devices.clock.sleep_until(rig.devices.clock.now_ns() + 10**7)


def rig_for(name):
    return Rig(name, enb1=spi()) if name == "bl244" else Rig(name)


@pytest.mark.parametrize("written", [vcd, csv])
@pytest.mark.parametrize("name", PULSE_CHIPS)
@on_mock_clock
async def test_what_wirelight_sends_is_read_back_and_its_chip_is_named(read, name, written):
    rig, times_ns = rig_for(name), []
    changes = random_changes(10, rig.top, lowest=3)
    levels = [0, *changes[:5], 0, *changes[5:]]
    highs = []
    rig.model.drive = lambda now_ns, pin, high: (times_ns.append(now_ns), highs.append(high))
    await drive(rig, levels)
    edges = [
        next(alike)[0]
        for _, alike in itertools.groupby(zip(times_ns, highs, strict=True), lambda e: e[1])
    ]
    data = written([(b - a) / 1000 for a, b in itertools.pairwise([*edges, edges[-1] + 10**7])])
    found = read(data, name)
    # A chip that cannot wrap shows its resets.
    assert found.levels == levels or (
        "aw9364" in name and list(filter(None, found.levels)) == changes
    )
    assert (found.passed, found.faults) == (True, [])
    assert name in read(data).fitting


@pytest.mark.parametrize("name", [*PULSE_CHIPS, "switch"])
@on_mock_clock
async def test_our_own_trace_is_read_though_its_idle_times_are_cut(read, name):
    rig = rig_for(name)
    levels = [0, rig.top, 0, min(5, rig.top)]
    await drive(rig, levels)
    found = read(traces.vcd("panel", map(trace_row, rig.backend.trace)), name)
    assert (found.levels[-4:], found.passed) == (levels, True)


@pytest.mark.parametrize(
    ("header", "end"),
    [
        ("", "#10013000"),  # Releases 0.1 and 0.2
        ("$version wirelight 9 $end $comment Cut to 5000000 ns $end $date now $end ", ""),
    ],
)
def test_a_trace_is_known_by_its_version_or_as_the_first_releases_wrote_it(read, header, end):
    trace = (
        "$timescale 1 ns $end $scope module panel $end $var wire 1 a en $end $upscope $end "
        "$enddefinitions $end #0 0a #5000000 1a #10000000 0a #10003000 1a "
    )
    found = read(header + trace + end, "ktd253")
    assert found.text.startswith("en: 4 edges\n")
    assert (found.levels, "if the line" in found.text) == ([0, 32, 31], False)
    assert read("$version other $end " + trace + end, "ktd253").text.startswith("en: 3 edges")


@on_mock_clock
async def test_the_trace_of_a_pwm_pin_has_duties(read):
    rig = Rig("pwm", pwm=PWM)
    await drive(rig, [250, 0, 1000, 7])
    trace = traces.vcd("panel", map(trace_row, rig.backend.trace))
    assert read(trace, "pwm").levels == [250, 0, 1000, 7]
    assert read(trace).fitting == ["pwm"]
    with pytest.raises(WirelightError, match="holds duty cycles"):
        read(trace, "ln2113")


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


def test_pwm_is_read_as_its_duty(read):
    found = read(vcd([50_000, *[250.01, 750] * 20, *[900, 100.01] * 20, 50_000]), "pwm")
    assert found.levels == [0, 250, 900, 1000]
    assert "level 250 at 1000 Hz" in found.text


def in_ticks(text, timescale, factor):
    text = re.sub(r"#(\d+)", lambda time: f"#{round(int(time[1]) * factor)}", text)
    return text.replace("100 ps", timescale)


VCD, CSV, SESSION = vcd(LN2113), csv(LN2113), session(LN2113)
ISO = re.sub(r"-?\d\.\d+", lambda t: f"2026-03-01T08:00:{float(t[0]) + 8.99:012.9f}+01:00", CSV)
MICROSECONDS = re.sub(r"-?\d\.\d+", lambda time: f"{float(time[0]) * 1e6:.3f}", CSV)
GERMAN = CSV.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "data",
    [
        in_ticks(VCD, "\n 1ns\n", 0.1),
        in_ticks(VCD, "10 fs", 10_000),
        "META samplerate: 24000000\n" + VCD + "A2: 0.0 mV DC\n",
        VCD.replace(" ", "\n").replace("\n", "\r\n"),
        VCD.replace("#0 1# 0$", "$dumpvars x# x$ $end $comment 1! $end #0 b0 $"),
        VCD.replace("$upscope", "$var wire 8 % bus $end $upscope").replace("#0", "#0 b101 %"),
        *(CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        *(CSV.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n")),
        CSV.replace("Time [s]", "Time[s]").replace(",", ", "),
        CSV.replace(",", "\t"),
        CSV.replace("\n", ",checked\n").replace("checked", "Remarks", 1),
        SESSION,
        ISO,
        ISO.replace("+01:00", "Z"),
        *(MICROSECONDS.replace("[s]", f"[{micro}s]") for micro in "u\xb5\u03bc"),
        CSV.replace(",1,", ",X,") + "0.5,X,X",
        CSV.replace("\n", "\n-0.5,X,X\n", 1),
        GERMAN,
        "sep=;\nMessung für Platine 2;;\n".encode("cp1252") + GERMAN.encode(),
        re.sub("[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
        re.sub(r"-?\d\.\d+", lambda time: f"{float(time[0]):.6E}", CSV),
        re.sub(r"-?\d\.\d+", lambda time: f"{float(time[0]) * 1e3:.6f}", CSV).replace(
            "[s]", "(ms)"
        ),
        re.sub(r"(?m)^(.*?),(.*)$", r"\2,\1", CSV),
        CSV.replace("-", "\u2212").replace(",0\n", ",0.0\n"),
    ],
    ids=lambda data: "",
)
def test_any_way_of_saving_it_gives_the_same(read, data):
    found = read(data, "ln2113")
    assert (found.passed, found.levels) == (True, LN2113_LEVELS)


@pytest.mark.parametrize("channel", ["Channel 1", "channel 1", "1"])
def test_a_flag_chooses_among_channels_that_move(read, channel):
    data = CSV + "0.5,0,1\n"
    with pytest.raises(WirelightError, match="--channel among 'Channel 0', 'Channel 1'"):
        read(data, "ln2113")
    assert read(data, "ln2113", channel).levels == LN2113_LEVELS
    with pytest.raises(WirelightError, match="no channel '7', only 'Channel 0', 'Channel 1'"):
        read(data, "ln2113", "7")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "capture: is empty"),
        (b"\x7fELF\2\1\0\0", "line 1: is not text"),
        ("hello\nworld\n", "line 1: this is neither a sigrok session, nor VCD, nor CSV"),
        ("x" * 70_000, "line 1: is longer than 65536"),
        (VCD.replace("$timescale 100 ps $end\n", ""), "line 10: the header has no $timescale"),
        (VCD.replace("100 ps", "fast"), "line 6: 'fast' is not a $timescale"),
        (VCD[: VCD.index(" ps")], "the file ends before the $end of '$timescale'"),
        (VCD.replace("1 $ D1", "D1"), "line 9: a $var needs"),
        (VCD.replace("#50000000", "#5e7"), "line 13: '#5e7' is not a time"),
        (VCD.replace("#100000000", "#7"), "line 14: the time goes back, from #50000000 to #7"),
        (VCD.replace("#50000000 1$", "#50000000 1?"), "line 13: '1?' is for no channel"),
        (VCD.replace("#50000000 1$", "#50000000 2$"), "line 13: '2$' is neither a time nor"),
        (vcd([5000]), "no channel ever moves"),
        (CSV.replace("0.004000000,1,1", "0.004,1"), "line 3: the header has 3 cells, and this"),
        (CSV.replace("0.004000000,1,1", "0,004,1,1"), "and this row has 4"),
        (CSV.replace("0.004000000,1,1", "0.004,1,3.29"), "line 3: 'Channel 1' is '3.29', not 0"),
        (CSV.replace("0.004000000", "2026-06-01T10:00"), "line 3: '2026-06-01T10:00' is not a"),
        (CSV.replace("\n", "\ns,bit,bit\n", 1), "line 2: 's' is not a time"),
        (CSV.replace("0.004000000", "nan"), "line 3: 'nan' is not a time"),
        (CSV.replace("0.004000000", "-1"), "line 3: the time goes back"),
        (re.sub(r"(\.\d{4})\d+", r"\1", CSV), "line 5: the time is that of the row before"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 60 else "",
)
def test_a_bad_file_gets_its_line_and_the_cause(read, data, message):
    with pytest.raises(WirelightError, match=re.escape(message)):
        read(data, "ln2113")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("Time [s], Analyzer Name, Result\n0.5,I2C,Write", "a protocol analyser's table"),
        ('name,type,start_time,duration,"data"\nSPI,result,0.5,1e-6,7', "analyser's table"),
        ("Time [s],Command\n0.5,NAK", "a protocol analyser's table"),
        ("Time [s],Channel 0\n0,0.013\n0.1,3.28", "analogue samples"),
        ("Seconds,Volts\n0,0\n0.1,3.28", "analogue samples"),
        ("X,CH1,\nSequence,Volt,\n-1.2e-3,4.0e-2,", "analogue samples"),
        ("Time [min],D0\n0,0\n1,1", "the unit of 'Time [min]' is not"),
        ("logic,logic\n0,1\n1,1", "no sample rate"),
        ("; Channels (1/1): D0\nTime,D0\n100,0\n200,1", "no sample rate"),
        (b"<SALEAE>\0\0\0\0", "Saleae's binary export"),
        (archive({"meta.json": "{}"}), "is a Saleae session"),
        (archive({"[Content_Types].xml": ""}), "is a workbook"),
        (archive({"a.csv": CSV}), "no sigrok session"),
        (archive({"metadata": metadata(None), "logic-1": "01"}), "has no sample rate"),
        (archive({"metadata": metadata(), "analog-1-1-1": "01"}), "has no logic channel"),
        (archive({"metadata": metadata(), "logic-1-2": "01"}), "samples is missing"),
        (archive({"metadata": metadata(unit=0), "logic-1": "01"}), "unitsize of '0'"),
        (SESSION[:-30], "is a damaged archive"),
        (SESSION[:400] + b"x" + SESSION[401:], "is a damaged archive"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_no_capture_is_called_by_its_name(read, data, message):
    with pytest.raises(WirelightError, match=re.escape(message)):
        read(data, name="capture.vcd")


def test_a_session_may_have_one_member_or_many_and_wide_samples(read):
    data = samples(LN2113, 24e6)
    old = {"metadata": metadata().replace("=", " = "), "logic-1": data}
    wide = bytearray(b"\xff" * 2 * len(data))
    wide[1::2] = data.replace(b"\1", b"\4")
    members = sorted(in_members(bytes(wide), 77_777).items())  # 10 comes before 2.
    new = {"metadata": metadata(probes="probe3=CS\nprobe11=EN", unit=2), **dict(members)}
    for each in (old, new):
        assert (
            read(archive(each), "ln2113").text.splitlines()[1:]
            == (read(VCD, "ln2113").text.splitlines()[1:])
        )


@pytest.mark.parametrize(
    ("hertz", "header", "time"),
    [
        (24e6, "logic,logic", None),
        (24e6, "EN,D1", None),
        (24e6, "", None),
        (24e6, "nanoseconds,logic,logic", lambda n: (n + 1) * 41),  # libsigrok 0.5.2
        (24e6, "Time,EN,D1", lambda n: int(n * 1e9 / 24e6)),
        (1e6, "Time,EN,D1", lambda n: n + 1),
        (2e6, "", lambda n: (n + 1) * 500),
    ],
)
def test_sigroks_csv_has_its_times_from_the_sample_rate(read, hertz, header, time):
    rows = [
        f"{time(number)},{bit},1" if time else f"{bit},1"
        for number, bit in enumerate(samples([200, 9, *pulses(3, 4, 4, 250)], hertz))
    ]
    comments = [
        "CSV generated by libsigrok",
        "Channels (2/8): EN, D1",
        f"Samplerate: {hertz:.0f} Hz",
    ]
    found = read("\n".join([*(f"; {each}" for each in comments), header, *rows]), "ktd253")
    assert found.text.startswith("EN: 7 edges")
    seconds = float(re.search(r"(\S+) s  level 29\n", found.text)[1])
    assert seconds == pytest.approx(229e-6, abs=1.1 / hertz)


def test_sigroks_columns_keep_their_names_when_they_are_moved(read):
    data = "; Channels (2/8): D0, D1\n; Samplerate: 1 kHz\nD1,D0\n0,0\n1,0"
    assert read(data).text.startswith("D1: 1 edge")


def test_a_unit_that_is_assumed_is_said_to_be(read):
    assert "a few percent short" in read("nanoseconds,logic\n41,0\n82,1").text
    assert "read as seconds" not in read(CSV, "ln2113").text
    found = read(CSV.replace("Time [s]", "Time"), "ln2113")
    assert (found.levels, "read as seconds" in found.text) == (LN2113_LEVELS, True)


def test_after_a_gap_in_the_data_the_level_is_unknown(read):
    rows = "0,0 .01,1 .02,X .03,1 .04,0 .040001,1 .05,0 .06,1 .07,X .5,X"
    found = read("Time [s],EN\n" + rows.replace(" ", "\n"), "ktd253")
    assert (found.passed, found.levels) == (True, [0, 32, 0, 32])
    assert "1 gap" in found.text
    assert "1 pulse, to an unknown level" in found.text


def test_channels_of_one_name_are_told_apart_by_their_scopes(read):
    data = VCD.replace("D0 $end", "D1 $end $upscope $end $scope module lcd $end") + "0#"
    with pytest.raises(WirelightError, match=r"among 'libsigrok\.D1', 'lcd\.D1'"):
        read(data, "ln2113", "D1")
    assert read(data, "ln2113", "lcd.D1").levels == LN2113_LEVELS


@pytest.mark.parametrize("name", ["CH1", "ch 1", "D1", "GPIO1"])
def test_a_channel_is_found_by_its_number(read, name):
    assert read(CSV.replace("Channel 1", name), "ln2113", "1").levels == LN2113_LEVELS


def test_pigpio_writes_changes_only_so_its_first_value_is_an_edge(read):
    header = "$version pig2vcd V1 $end $timescale 1 us $end $var wire 1 C 2 $end "
    data = header + "$var wire 1 S 18 $end $enddefinitions $end #9000 1C 1S #19000 0S #19005 1S"
    assert read(data, "ktd253").levels == [0, 32, 31]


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


@pytest.mark.parametrize("seed", range(3))
def test_pwm_that_jitters_has_one_level(read, seed):
    late_us = random.Random(seed).choices([0, 0, 1, 2, 30], k=200)
    edges_us = [n // 2 * 1000 + n % 2 * 250 + late for n, late in enumerate(late_us)]
    found = read(vcd([b - a for a, b in itertools.pairwise(edges_us)], high=True))
    assert found.rows == ["pwm: 250"]
    assert "runs at 1000 Hz" in found.text


def test_each_step_of_a_fade_is_read(read):
    steps = range(100, 900, 70)
    widths_us = [us for duty in steps for us in [1000 - duty, duty] * 16]
    assert read(vcd(widths_us), "pwm").levels == [*steps]
    assert "ktd253" in read(vcd([5000, 5000, *[5, 5000] * 25])).fitting
    assert read(vcd([5000, *[20, 30] * 90])).fitting == ["pwm"]


def test_the_frequency_is_that_of_all_periods(read):
    assert "runs at 71430 Hz" in read(session([9, 5] * 400 + [9.1, 5, 1], hertz=24e6)).text


@pytest.mark.parametrize("widths_us", [[5000, *pulses(6, 2, 2, 1)], pulses(7, 2, 2, 1)[1:]])
def test_a_burst_is_not_pwm(read, widths_us):
    fitting = read(csv(widths_us, high=True)).fitting
    assert ("ktd253" in fitting, "pwm" in fitting) == (True, False)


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


def test_a_level_that_the_capture_cuts_short_may_be_the_start_of_pwm(read):
    found = read(vcd([50_000, 50_000, 5000]), "pwm")
    assert found.levels == [0, 1000, 0]
    assert "level 0 if the line then stayed low" in found.text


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


def test_a_rare_width_late_in_a_long_capture_still_rules_a_chip_out(read):
    usual = pulses(9) * 300
    found = read(vcd([5000, 5000, *usual, 90, 5000, *usual]))
    assert ("ktd253" in found.fitting, "ln2113" in found.fitting) == (True, False)
    assert "only parts were tried" in found.text
    frames = [*DETECTION, *frame("01110010", "00000101")]
    odd = [*DETECTION, *frame("01110010", "00000111", long_us=40)]
    assert "tps61161" in read(vcd(frames * 120 + odd + frames * 9)).fitting


SAMPLES = [VCD, CSV, "; Channels (1/1): D0\n; Samplerate: 1 MHz\nTime,D0\n1,0\n9,1\n12,X\n15,0"]
SPLICES = st.binary(max_size=4) | st.text('019#$ \n,;."-rbeXµ٣', max_size=4).map(str.encode)


@st.composite
def damaged(draw, originals):
    data = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(SPLICES) + data[at + draw(st.integers(0, 4)) :]
    return data


ANY_BYTES = st.one_of(
    st.binary(),
    damaged([*map(str.encode, SAMPLES), CSV.encode("utf-16"), ISO.encode()]),
    damaged([session([9, 9, 9, 9])]),
    st.builds(
        lambda text, data: archive({"metadata": text, "logic-1": data}),
        damaged([metadata(probes="probe1=亮度").encode()]),
        st.binary(),
    ),
)


@settings(max_examples=500, derandomize=True, deadline=None)
@given(
    data=ANY_BYTES,
    chip=st.sampled_from([None, "ln2113", "cp2113", "pwm", "yb1313", "bl244"]),
    channels=st.sampled_from([None, None, ["1"], ["0", "1"]]),
    invert=st.booleans(),
    encoding=st.sampled_from(["utf-8", "ascii", "latin-1", "euc-jp", "koi8-r"]),
)
def test_any_bytes_give_a_result_or_an_error_in_one_line(data, chip, channels, invert, encoding):
    output = io.TextIOWrapper(io.BytesIO(), encoding)
    with tempfile.NamedTemporaryFile() as file, contextlib.redirect_stdout(output):
        Path(file.name).write_bytes(data)
        try:
            decode(file.name, chip, channels, None, invert)
            output.seek(0)
            lines = output.read().splitlines()
        except WirelightError as error:
            lines = [str(error)]
    assert lines
    assert all(line and line.isprintable() for line in lines)


@pytest.mark.parametrize("written", [vcd, csv, session])
def test_memory_does_not_grow_with_the_file(tmp_path, capsys, written):
    def peak_bytes(count):
        data = written([5000, 1, *pulses(count, 5, 15)])
        (path := tmp_path / "capture").write_bytes(data.encode() if written != session else data)
        tracemalloc.start()
        decode(str(path), "ktd253", None, None)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    assert peak_bytes(1000) + 40_000 > peak_bytes(5000)


def test_a_file_past_a_limit_is_refused_unread(read, tmp_path, monkeypatch):
    with (path := tmp_path / "big").open("w") as file:
        file.write(VCD)
        file.truncate(500_000_001)
    with pytest.raises(WirelightError, match="is 501 MB as text, and the limit is 500 MB"):
        decode(str(path), None, None, None)
    size_at = SESSION.rindex(b"PK\1\2") + 24  # In the directory's record of the samples.
    with pytest.raises(WirelightError, match="is 3,000 MB unpacked, and the limit is 2,000 MB"):
        read(SESSION[:size_at] + (3 * 10**9).to_bytes(4, "little") + SESSION[size_at + 4 :])
    monkeypatch.setattr("wirelight.backends.captures.session.EDGES_MAX", 10)
    with pytest.raises(WirelightError, match="more edges than the limit of 10"):
        read(SESSION)


@contextlib.contextmanager
def memory_under(most_bytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most_bytes
    finally:
        tracemalloc.stop()


def test_a_session_of_too_many_members_is_refused_before_they_are_listed(read):
    data = archive({"metadata": metadata(), **in_members(b"\0\1" * 26_000, 1)})
    # zipfile goes by the directory's size, whatever count the end record gives.
    for each in (data, data[:-14] + b"\1\0\1\0" + data[-10:]):
        refusal = pytest.raises(WirelightError, match="list of members, and the limit is 3 MB")
        with memory_under(1_000_000), refusal:
            read(each)


def test_long_names_do_not_multiply_in_memory(read):
    scopes = f"$scope module {'s' * 10_000} $end\n" * 50
    wires = "".join(f"$var wire 1 w{number} W{number} $end\n" for number in range(100))
    data = VCD.replace("$upscope", f"{scopes}{wires}$upscope")
    with memory_under(10_000_000):
        assert read(data, "ln2113").levels == LN2113_LEVELS


@pytest.mark.parametrize("written", [vcd, session])
def test_long_work_shows_its_progress_on_a_terminal_only(tmp_path, capsys, monkeypatch, written):
    data = written([5000, 1, *pulses(2100)])
    (path := tmp_path / "capture").write_bytes(data.encode() if written != session else data)
    monkeypatch.setattr("wirelight.daemon.tools.decode.PROGRESS_S", 0)
    decode(str(path), "ktd253", None, None)
    plain = capsys.readouterr()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    decode(str(path), "ktd253", None, None)
    shown = capsys.readouterr()
    assert (plain.err, shown.out) == ("", plain.out)
    assert re.fullmatch(r"(Reading: \d+%\r +\r)+(Decoding: \d+%\r +\r)+", shown.err)


def test_the_command_and_its_exit_status(tmp_path):
    (path := tmp_path / "capture.vcd").write_text(VCD)
    (config := tmp_path / "wirelight.toml").write_text("[chip")

    def wirelightd(*flags):
        ascii_locale = "env", "LC_ALL=C", "PYTHONUTF8=0"
        done = run(*ascii_locale, *program("wirelightd"), "--config", config, *flags, check=False)
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout + done.stderr

    for flags, status, text in [
        (("--decode", path, "--chip", "LN2113-20-4"), 0, "every 0.042 us"),
        (("--decode", path, "--chip", "aic1841"), 1, "fault: first high"),
        (("--decode", path, "--chip", "ln2115"), 1, "unknown chip 'ln2115'"),
        (("--decode", tmp_path / "none"), 1, "none: cannot be read: No such file"),
        (("--decode", path, "--invert"), 1, "Leave out --invert"),
        (("--decode", path, "--channel", "0", "--channel", "1"), 1, "D0 and D1"),
        (("--chip", "ln2113"), 1, "goes with --decode"),
    ]:
        found_status, output = wirelightd(*flags)
        assert (found_status, text in output) == (status, True), output


def test_the_running_daemon_imports_none_of_it(lab):
    config = '[backlight.panel]\nchip = "ln2113"\npins.en = "BL0"'
    lab.start(config, environment={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "wirelight.daemon.app" in lab.daemon.log
    assert not re.search(r"backends\.captures|daemon\.tools\.decode", lab.daemon.log)
