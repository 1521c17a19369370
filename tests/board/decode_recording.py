"""Run on the host after the board's tests: `python tests/board/decode_recording.py build/board`.

test_gpio.py leaves a recording of the kernel's KTD253 driver. This samples it as an analyser would,
has sigrok-cli save it in each format, and checks that `--decode` reads the levels written.
"""

import json
import re
import shlex
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

HERTZ = 24_000_000
WIRELIGHTD = Path(sys.executable).with_name("wirelightd")


def samples(times_ns):
    """The times are of the start, with the line low, of each edge, and of the end."""
    ticks = [(time_ns - times_ns[0]) * HERTZ // 10**9 for time_ns in times_ns]
    return b"".join(bytes([n % 2]) * (b - a) for n, (a, b) in enumerate(pairwise(ticks)))


def run(*command):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    print(f"$ {shlex.join(map(str, command))}\n{done.stdout}", end="")
    assert done.returncode == 0
    return done.stdout


def check(recording, folder):
    raw, session, vcd, csv = (folder / f"ktd253.{end}" for end in ("bin", "sr", "vcd", "csv"))
    raw.write_bytes(samples(recording["times_ns"]))
    run("sigrok-cli", "-I", f"binary:numchannels=8:samplerate={HERTZ}", "-i", raw, "-o", session)
    run("sigrok-cli", "-i", session, "-O", "vcd", "-o", vcd)
    run("sigrok-cli", "-i", session, "-O", "csv:time=true:dedup=true", "-o", csv)

    first_levels = " ".join(map(str, recording["levels"][:12]))
    for path in (session, vcd, csv):
        judged = run(WIRELIGHTD, "--decode", path, "--chip", "ktd253")
        assert list(map(int, re.findall(r"level (\d+)", judged))) == recording["levels"]
        named = run(WIRELIGHTD, "--decode", path)
        assert re.search(rf"ktd253, ktd259[^:\n]*: {first_levels}", named)


if __name__ == "__main__":
    recordings = list(Path(sys.argv[1]).glob("test-*/ktd253.json"))
    assert recordings, "there is no recording; run `make test-board` first"
    newest = max(recordings, key=lambda path: path.stat().st_mtime)
    with tempfile.TemporaryDirectory() as scratch:
        check(json.loads(newest.read_text()), Path(scratch))
