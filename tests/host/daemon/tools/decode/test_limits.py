"""No file makes `--decode` crash, or use memory without bound."""

import contextlib
import io
import tempfile
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.captures import (
    CSV,
    ISO,
    LN2113_LEVELS,
    SESSION,
    VCD,
    archive,
    csv,
    in_members,
    metadata,
    pulses,
    session,
    vcd,
)
from wirelight import WirelightError
from wirelight.daemon.tools.decode import decode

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
