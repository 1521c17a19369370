"""The bytes that SPI and UART outputs choose."""

import pytest

from support.pinlab import UART, spi
from support.rig import Rig, on_mock_clock
from wirelight import ConfigError
from wirelight.backends.outputs.slots import verify
from wirelight.backends.protocols.chip import Held
from wirelight.backends.waveform import high, low


def waveform(rig, start, end, awake=()):
    return rig.wiring.plan(Held((start,), frozenset(awake)), (end,)).steps[-1].waveform


def rendered(rig, *change):
    return rig.wiring.pins["en"].render(waveform(rig, *change))


@pytest.mark.parametrize("pulses", range(1, 32))
def test_a_uart_burst_has_five_edges_to_a_byte(pulses):
    message = rendered(Rig("ln2113", en=UART), 1, 1 + pulses)
    (piece,) = message.pieces
    assert (len(piece.data), message.baud) == (-(-pulses // 5), 115200)
    assert len(message.edges.offsets_ns) == 2 * pulses


def test_a_uart_frame_fits_in_the_usual_fifo():
    rig = Rig("cp2113", en=UART)
    sizes = [[len(each.data) for each in rendered(rig, 0, n, ["en"]).pieces] for n in range(1, 512)]
    assert {size for (size,) in sizes} == {13}


def test_each_byte_of_a_pulse_counts_spi_message_starts_and_ends_high():
    message = rendered(Rig("ktd253", en=spi()), 20, 21)
    assert (message.data, message.bit_ns) == (b"\xab" * 10 + b"\xbf", 220)
    assert not message.exposed


def test_max_hertz_caps_the_spi_clock():
    rig = Rig("ktd253", en='{ spi = "spidev0.0", mosi = "holds-last-bit", max_hertz = 500000 }')
    assert rendered(rig, 20, 21).bit_ns >= 2000


@pytest.mark.parametrize("name", ["cp2113", "tps61161"])
def test_no_minimum_of_a_frame_is_sent_bare(name):
    detection_high, detection_low, *frame = waveform(Rig(name), 0, 5)
    assert (detection_high.min_ns >= 120_000, detection_low.min_ns >= 280_000) == (True, True)
    assert min(segment.min_ns for segment in frame) == 4000


@pytest.mark.parametrize(
    ("slots", "fits"), [("0011", True), ("01", False), ("00001", False), ("0010", False)]
)
def test_rendered_edges_are_checked_against_the_windows(slots, fits):
    assert bool(verify((low(2, 3), high()), slots, slot_ns=1000)) == fits


@pytest.mark.parametrize(
    ("name", "pins", "reason"),
    [
        ("bl244", {"enb1": UART}, r"no UART rate fits .* 0\.02 to 0\.2 µs; wire the pin to SPI"),
        ("bl244", {"enb1": spi()[:-1] + ", max_hertz = 1000000 }"}, "no clock up to 1000000 Hz"),
        ("bl244", {"enb1": spi(0), "enb2": spi(1, "idles-high")}, "both pins low at once"),
        ("ln2113", {"en": '{ uart = "a", gate = { uart = "b" } }'}, "gate: must be a GPIO line"),
        ("ln2113", {"en": '{ pwm = "pwmchip0:0" }'}, "takes no PWM"),
        ("cp2113", {"pwm": '{ pwm = "pwmchip0:0", hertz = 9999 }'}, "10000 to 100000 Hz"),
        ("yb1313", {"en": '{ pwm = "pwmchip0:0", hertz = 5001 }'}, "to 5000 Hz"),
    ],
)
def test_a_pairing_that_cannot_work_is_refused_with_the_reason(name, pins, reason):
    with pytest.raises(ConfigError, match=reason):
        Rig(name, **pins)


@pytest.mark.parametrize("mosi", ["idles-high", "inverted"])
@pytest.mark.parametrize(("name", "pin"), [("bl244", "enb2"), ("cp2113", "en"), ("tps61163", "en")])
@on_mock_clock
async def test_a_mosi_that_cannot_stay_low_goes_dark_by_the_zero_code(name, pin, mosi):
    rig = Rig(name, **{pin: spi(mosi=mosi)})
    for level in (0, 7, 1, 0, 3):
        await rig.reach(level)
        assert rig.level == level
        rig.backend.forget()


@pytest.mark.parametrize("name", ["ln2113", "tps61165", "lt3593"])
def test_a_mosi_that_cannot_stay_low_is_refused_without_a_safe_zero_code(name):
    with pytest.raises(ConfigError, match="cannot stay low"):
        Rig(name, en=spi(mosi="idles-high"))
