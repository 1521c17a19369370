"""`wirelightd --decode`, on captures as analysers and spreadsheets write them."""

import itertools
import re
import tracemalloc

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from support.levels import random_changes
from support.pinlab import spi
from support.programs import program, run
from support.rig import Rig, on_mock_clock
from wirelight import WirelightError
from wirelight.backends.captures import capture
from wirelight.backends.chips import CHIPS
from wirelight.daemon.core.diagnostics import trace_row
from wirelight.daemon.decode import decode
from wirelight.dbus.ctl import traces

PULSE_CHIPS = sorted(set(CHIPS) - {"pwm", "switch", "yb1313"})
PWM = '{ pwm = "pwmchip0:0" }'


def sampled(widths_us, hertz, high):
    """Rows of a time in seconds and a value. The last row is the end, and no edge."""
    ticks = [-int(-time_us * hertz // 1e6) for time_us in itertools.accumulate([0, *widths_us])]
    held = {tick: (high + number) % 2 for number, tick in enumerate(ticks[:-1])}
    rows = [next(alike) for _, alike in itertools.groupby(held.items(), lambda row: row[1])]
    return [(tick / hertz, value) for tick, value in [*rows, (ticks[-1], rows[-1][1])]]


def vcd(widths_us, hertz=24e6, high=False):
    """As sigrok writes it. The widths are of a low, a high and so on."""
    (_, first), *edges, (end, _) = sampled(widths_us, hertz, high)
    return "\n".join(
        [
            "$date Mon Jun  1 10:00:00 2026 $end\n$version libsigrok 0.5.2 $end\n$comment",
            f"  Acquisition with 2/8 channels at {hertz / 1e3:g} kHz\n$end",
            "$timescale 100 ps $end\n$scope module libsigrok $end",
            "$var wire 1 # D0 $end\n$var wire 1 $ D1 $end\n$upscope $end\n$enddefinitions $end",
            f"#0 1# {first}$",
            *(f"#{round(time * 1e10)} {value}$" for time, value in edges),
            f"#{round(end * 1e10)}\n",
        ]
    )


def csv(widths_us, hertz=24e6, high=False):
    """As Logic 2 writes it, with the trigger after 1 ms."""
    rows = (f"{time - 0.001:.9f},1,{value}\n" for time, value in sampled(widths_us, hertz, high))
    return "Time [s],Channel 0,Channel 1\n" + "".join(rows)


def pulses(count, low_us=0.5, high_us=1, hold_us=5000):
    return [*[low_us, high_us] * (count - 1), low_us, hold_us]


def frame(*words, short_us=5, long_us=15):
    bit = {"0": [long_us, short_us], "1": [short_us, long_us]}
    widths = [each for word in words for each in [*(w for b in word for w in bit[b]), 5, 5]]
    return [*widths[:-1], 5000]


LN2113 = [5000, 5000, *pulses(4), *pulses(15), 5000, 1, *pulses(2)]
LN2113_LEVELS = [0, 1, 5, 20, 0, 3]
ENTRY = [5000, 150, 500, 10]


class Decoded:
    def __init__(self, passed, text):
        self.passed, self.text = passed, text
        self.levels = [int(level) for level in re.findall(r"level (\d+)", text)]
        self.faults = re.findall("fault: (.*)", text)
        self.fitting = ", ".join(re.findall(r"(?m)^  ([a-z].*):", text)).split(", ")


@pytest.fixture
def read(tmp_path, capsys):
    def read(data, chip=None, channel=None, config=None, name="capture"):
        (path := tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        if config:
            (tmp_path / "config").write_text(config)
        passed = decode(str(path), chip, channel, config and str(tmp_path / "config"))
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
async def test_our_own_trace_is_read_though_its_rests_are_cut(read, name):
    rig = rig_for(name)
    levels = [0, rig.top, 0, min(5, rig.top)]
    await drive(rig, levels)
    found = read(traces.vcd("panel", map(trace_row, rig.backend.trace)), name)
    assert (found.levels[-4:], found.passed) == (levels, True)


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
        ("cp2113", [5000, 150, 200, 10], "entry's low of 200 µs, and the window is at least 260"),
        ("tps61161", [*ENTRY, *frame("01110010", "00000101", long_us=8)], "long part of 8 µs"),
        ("tps61161", [*ENTRY, *frame("01011000", "00000101")], "not for this chip"),
        ("tps61161", [*ENTRY, *frame("01110010"), 5000], "high inside a frame of 5000 µs"),
        ("tps61165", [*ENTRY, *frame("01110010", "00000010")], "code 2, and one under 3"),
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
    ("name", "high", "widths_us", "levels", "note"),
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
        ("tps61161", True, [10, *frame("01110010", "00000101")], [5], "if the chip had its entry"),
        (
            "tps61161",
            True,
            [5, *frame("0101"), *frame("01110010", "00000111")],
            [7],
            "Each whole frame",
        ),
        ("tps61158", True, [*ENTRY[1:], *frame("01011000", "00000101")], [5], "Each whole frame"),
        ("ktd253", False, [5000, 900, 1], [0, 32, 0], "level 0 if the line then stayed low"),
        ("lt3593", False, [5000, 2, 2, 2], [0, 31], "if the line then stayed high"),
    ],
)
def test_a_capture_may_begin_and_end_anywhere(read, name, high, widths_us, levels, note):
    found = read(vcd(widths_us, high=high), name)
    assert (found.passed, found.levels) == (True, levels)
    assert note in found.text


def test_the_chips_acknowledge_is_no_fault(read):
    asked = [*frame("01110010", "10000101")[:-2], 500, 10]
    found = read(vcd([*ENTRY, *asked, *frame("01110010", "00000111")]), "tps61161")
    assert (found.passed, found.levels) == (True, [0, 5, 7])
    unasked = [*frame("01110010", "00000101")[:-2], 500, 10]
    assert not read(vcd([*ENTRY, *unasked]), "tps61161").passed


@pytest.mark.parametrize(
    ("widths_us", "fitting"),
    [
        ([*ENTRY, *frame("01011000", "00000101")], "al3050 tps61158"),
        ([*ENTRY, *frame("01110010", "00000001")], "tps61160 tps61161"),
        ([*ENTRY, *frame("101010101000000011110001")], "cp2113 tps61163 tps61163a"),
        ([5000, 60, *pulses(20, 200, 200)], "aw9364 rt9365"),
        ([5000, 5000, 600, 5000, *pulses(3, 1, 100)], "aic1841 aic1842 ln2113 ln2114 lt3593"),
        ([30, 20] * 50, "pwm"),
        ([700, 300] * 6, "pwm"),
        ([50_000] * 4, "switch"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_only_the_chips_that_fit_are_named(read, widths_us, fitting):
    found = read(vcd(widths_us))
    assert (found.passed, sorted(found.fitting)) == (True, fitting.split())


def test_counters_that_fit_alike_are_told_apart_by_their_levels(read):
    text = read(vcd(LN2113)).text
    assert "  ln2113, ln2114: 0 1 5 20 0 3\n" in text
    assert "  ktd253, ktd259: 0 32 28 13 0 30\n" in text


@pytest.mark.parametrize(
    ("widths_us", "advice"),
    [
        ([*ENTRY, *frame("01011001", "00000101")], "another address: 0101100100000101"),
        (
            [5000, 150, 300, 5000, 5000, *ENTRY[1:], *frame("01011000", "00000101")],
            "al3050, tps61158",
        ),
        ([5000, 90, 0.1, 1, 1, 9], "Your own chip"),
    ],
)
def test_where_no_chip_fits_the_nearest_is_named(read, widths_us, advice):
    found = read(vcd(widths_us))
    assert not found.passed
    assert "No chip fits" in found.text
    assert advice in found.text


def test_your_own_chip_is_among_them(read):
    config = '[chip.mine]\nlike = "tps61161"\naddress = 0x59'
    data = vcd([*ENTRY, *frame("01011001", "00000101")])
    assert read(data, config=config).fitting == ["mine"]
    assert read(data, "mine", config=config).levels == [0, 5]


def test_pwm_is_read_as_its_duty(read):
    found = read(vcd([50_000, *[250.01, 750] * 20, *[900, 100.01] * 20, 50_000]), "pwm")
    assert found.levels == [0, 250, 900, 1000]
    assert "level 250 at 1000 Hz" in found.text


def in_ticks(text, timescale, factor):
    text = re.sub(r"#(\d+)", lambda time: f"#{round(int(time[1]) * factor)}", text)
    return text.replace("100 ps", timescale)


VCD, CSV = vcd(LN2113), csv(LN2113)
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
    with pytest.raises(WirelightError, match="no channel '7' moves"):
        read(data, "ln2113", "7")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "capture: is empty"),
        (b"\x7fELF\2\1\0\0", "line 1: is not text"),
        ("hello\nworld\n", "line 1: this is neither VCD, nor CSV"),
        ("x" * 70_000, "line 1: is longer than 65536"),
        (VCD.replace("$timescale 100 ps $end\n", ""), "line 10: the header has no $timescale"),
        (VCD.replace("100 ps", "fast"), "line 6: 'fast' is not a $timescale"),
        (VCD[: VCD.index(" ps")], "the file ends before the $end of '$timescale'"),
        (VCD.replace("1 $ D1", "D1"), "line 9: a $var needs"),
        (VCD.replace("#50000000", "#5e7"), "line 13: '#5e7' is not a time"),
        (VCD.replace("#100000000", "#7"), "line 14: the time goes back, from #50000000 to #7"),
        (VCD.replace("#50000000 1$", "#50000000 1?"), "line 13: '1?' is for no channel"),
        (VCD.replace("#50000000 1$", "#50000000 2$"), "line 13: '2$' is neither a time nor"),
        (VCD.replace("#50000000 1$", "#50000000 z$"), "line 13: 'D1' is neither high nor low"),
        (vcd([5000]), "no channel ever moves"),
        (CSV.replace("0.004000000,1,1", "0.004,1"), "line 3: has 2 cells, and the header has 3"),
        (CSV.replace("0.004000000,1,1", "0,004,1,1"), "line 3: has 4 cells"),
        (CSV.replace("0.004000000,1,1", "0.004,1,3.29"), "line 3: 'Channel 1' is '3.29', not 0"),
        (CSV.replace("0.004000000", "2026-06-01T10:00"), "line 3: '2026-06-01T10:00' is not a"),
        (CSV.replace("0.004000000", "nan"), "line 3: 'nan' is not a time"),
        (CSV.replace("0.004000000", "-1"), "line 3: the time goes back"),
        (re.sub(r"(\.\d{4})\d+", r"\1", CSV), "line 5: the time is that of the row before"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 60 else "",
)
def test_a_bad_file_gets_its_line_and_the_cause(read, data, message):
    with pytest.raises(WirelightError, match=re.escape(message)):
        read(data, "ln2113")


def test_a_sigrok_session_gets_the_command_that_converts_it(read):
    with pytest.raises(WirelightError, match=r"sigrok-cli -i '\S+/a b.sr' -O vcd -o '\S+/a b.vcd'"):
        read(b"PK\3\4", name="a b.sr")


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    data=st.sampled_from([VCD.encode(), CSV.encode()]),
    place=st.integers(0, 600),
    cut=st.integers(0, 9),
    inserted=st.binary(max_size=4) | st.text('019#$ \n,."-rbe', max_size=4).map(str.encode),
    chip=st.sampled_from([None, "ln2113", "cp2113", "pwm"]),
)
def test_any_damage_is_a_verdict_or_an_error_in_one_line(read, data, place, cut, inserted, chip):
    try:
        outcome = read(data[:place] + inserted + data[place + cut :], chip).text.splitlines()[-1]
    except WirelightError as error:
        outcome = str(error)
    assert outcome.isprintable()


@pytest.mark.parametrize("written", [vcd, csv])
def test_memory_does_not_grow_with_the_file(tmp_path, capsys, written):
    def peak_bytes(count):
        (path := tmp_path / "capture").write_text(written([5000, 1, *pulses(count)]))
        tracemalloc.start()
        decode(str(path), "ktd253", None, None)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    assert peak_bytes(1000) + 20_000 > peak_bytes(6000)


def test_there_is_a_limit(read, monkeypatch):
    monkeypatch.setattr(capture, "EDGES_MAX", 10)
    with pytest.raises(WirelightError, match="line 23: more edges than the limit of 10"):
        read(VCD)


def test_the_command_and_its_exit_status(tmp_path):
    (path := tmp_path / "capture.vcd").write_text(VCD)
    (config := tmp_path / "wirelight.toml").write_text("[chip")

    def wirelightd(*flags):
        done = run(*program("wirelightd"), "--config", config, *flags, check=False)
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout + done.stderr

    for flags, status, text in [
        (("--decode", path, "--chip", "LN2113-20-4"), 0, "level 20"),
        (("--decode", path, "--chip", "aic1841"), 1, "fault: first high"),
        (("--decode", path, "--chip", "ln2115"), 1, "unknown chip 'ln2115'"),
        (("--decode", tmp_path / "none"), 1, "none: cannot be read: No such file"),
        (("--chip", "ln2113"), 1, "goes with --decode"),
    ]:
        found_status, output = wirelightd(*flags)
        assert (found_status, text in output) == (status, True), output


def test_the_running_daemon_imports_none_of_it(lab):
    config = '[backlight.panel]\nchip = "ln2113"\npins.en = "BL0"'
    lab.start(config, environment={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "wirelight.daemon.app" in lab.daemon.log
    assert not re.search(r"backends\.captures|daemon\.decode", lab.daemon.log)
