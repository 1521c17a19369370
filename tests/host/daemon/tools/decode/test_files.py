"""`--decode` reads captures as analysers and spreadsheets write them, and explains bad ones."""

import re

import pytest

from support.captures import (
    CSV,
    ISO,
    LN2113,
    LN2113_LEVELS,
    SESSION,
    VCD,
    archive,
    in_members,
    metadata,
    pulses,
    samples,
    vcd,
)
from wirelight import WirelightError


def in_ticks(text, timescale, factor):
    text = re.sub(r"#(\d+)", lambda time: f"#{round(int(time[1]) * factor)}", text)
    return text.replace("100 ps", timescale)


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
