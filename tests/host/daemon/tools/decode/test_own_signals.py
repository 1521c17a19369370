"""What wirelight itself sends, and its own trace, are read back by `--decode`."""

import itertools

import pytest

from support.captures import csv, vcd
from support.levels import random_changes
from support.pinlab import spi
from support.rig import Rig, on_mock_clock
from wirelight import WirelightError
from wirelight.backends.chips import CHIPS
from wirelight.daemon.outputs.chip import trace_row
from wirelight.dbus.ctl import traces

PULSE_CHIPS = sorted(set(CHIPS) - {"pwm", "switch", "yb1313"})
PWM = '{ pwm = "pwmchip0:0" }'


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
