"""Captures as analysers write them, from the widths in µs of a low, a high and so on."""

import io
import itertools
import re
import zipfile


def sampled(widths_us, hertz, high):
    """Rows of a time in seconds and a value. The last row is the end, and no edge."""
    ticks = [-int(-time_us * hertz // 1e6) for time_us in itertools.accumulate([0, *widths_us])]
    held = {tick: (high + number) % 2 for number, tick in enumerate(ticks[:-1])}
    rows = [next(alike) for _, alike in itertools.groupby(held.items(), lambda row: row[1])]
    return [(tick / hertz, value) for tick, value in [*rows, (ticks[-1], rows[-1][1])]]


def vcd(widths_us, hertz=24e6, high=False):
    """As sigrok writes it."""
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


def samples(widths_us, hertz, high=False):
    """A byte for each sample, 0 or 1."""
    rows = itertools.pairwise(sampled(widths_us, hertz, high))
    return b"".join(
        bytes([value]) * round((end - time) * hertz) for (time, value), (end, _) in rows
    )


def archive(members):
    with zipfile.ZipFile(
        file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as zipped:
        for name, data in members.items():
            zipped.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)
    return file.getvalue()


def metadata(hertz=24e6, probes="probe1=D0\nprobe2=D1", unit=1):
    rate = f"samplerate={hertz / 1e6:g} MHz\n" if hertz else ""
    device = f"capturefile=logic-1\ntotal probes={8 * unit}\n{rate}{probes}\nunitsize={unit}"
    return f"[global]\n\n[device 1]\n{device}\n"


def in_members(data, size):
    starts = range(0, len(data), size)
    return {f"logic-1-{n}": data[start : start + size] for n, start in enumerate(starts, 1)}


def session(widths_us, hertz=24e6, high=False):
    """As PulseView saves it."""
    members = in_members(samples(widths_us, hertz, high), 4 << 20)
    return archive({"version": "2", "metadata": metadata(hertz), **members})


def frame(*words, short_us=5, long_us=15):
    bit = {"0": [long_us, short_us], "1": [short_us, long_us]}
    widths = [each for word in words for each in [*(w for b in word for w in bit[b]), 5, 5]]
    return [*widths[:-1], 5000]


LN2113 = [5000, 5000, *pulses(4), *pulses(15), 5000, 1, *pulses(2)]
LN2113_LEVELS = [0, 1, 5, 20, 0, 3]
DETECTION = [5000, 150, 500, 10]
VCD, CSV, SESSION = vcd(LN2113), csv(LN2113), session(LN2113)
ISO = re.sub(r"-?\d\.\d+", lambda t: f"2026-03-01T08:00:{float(t[0]) + 8.99:012.9f}+01:00", CSV)
