"""`wirelightctl trace`: waveforms drawn for a terminal, and written as VCD."""

from support.programs import backlight
from wirelight.dbus.ctl import traces

PANEL = backlight("ln2113", en="BL0")
TWO = PANEL + backlight("yb1313", "badge", en='{ pwm = "pwmchip0:0" }')


def test_trace_draws_and_writes_what_was_measured(lab):
    lab.start(TWO).set(18)
    assert lab.ctl("-d", "panel", "trace").stdout.endswith(
        "change 2\nen: 2 rising edges in 1.36 µs, low 320 ns, high 720 ns\n┐┌┐┌──\n└┘└┘\n"
    )
    assert "en: 50.2% duty at 1000 Hz" in lab.ctl("-d", "badge", "trace").stdout
    lab.ctl("-d", "panel", "trace", lab.folder / "panel.vcd")
    assert (lab.folder / "panel.vcd").read_text().split().count("1a") == 18
    assert lab.ctl("-d", "panel", "trace", "-").stdout == (lab.folder / "panel.vcd").read_text()


def test_vcd():
    rows = [(0, "en", "", 0.0, [100, 400]), (1, "pwm", "", 0.25, [10**12]), (1, "en", "", 1.0, [])]
    version, *lines = traces.vcd("panel", rows).splitlines()
    assert version.startswith("$version wirelight 0.")
    assert lines == [
        "$comment Longer idle times are cut to 5000000 ns $end",
        *("$timescale 1 ns $end", "$scope module panel $end"),
        *("$var wire 1 a en $end", "$var real 64 b pwm $end"),
        *("$upscope $end", "$enddefinitions $end"),
        *("#0", "0a", "#300", "1a", "#5000300", "r0.25 b", "#5010300"),
    ]
