"""SPI, UART and PWM."""

import fcntl
import os
import random
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path

import pytest

from support import pinlab
from support.levels import random_changes
from support.pinlab import UART, spi
from support.programs import backlight, wait_for
from wirelight.dbus.wire.transport import RemoteError

PWM = '{ pwm = "pwmchip0:0" }'
TIOCVHANGUP = 0x5437


def test_both_banks_of_a_bl244(lab, pins):
    chip = pins.attach("bl244", enb1="MOSI0", enb2="MOSI1")
    lab.start(backlight("bl244", enb1=spi(0), enb2=spi(1)))
    banks = [lab.light("panel_1"), lab.light("panel_2")]
    levels, generator, widths_ns = [4, 4], random.Random(1), set()
    assert chip.levels() == (4, 4)
    for _ in range(150):
        bank, was_lit = generator.randrange(2), any(levels)
        levels[bank] = generator.choice([each for each in range(8) if each != levels[bank]])
        banks[bank].set(levels[bank])
        assert chip.levels() == tuple(levels)
        if was_lit and any(levels):
            assert {pin for _, pin, _ in chip.edges} == {f"enb{bank + 1}"}
            widths_ns |= {end[0] - start[0] for start, end in pairwise(chip.edges)}
    assert 20 <= min(widths_ns) <= max(widths_ns) <= 200


@pytest.mark.parametrize("busy", [False, True], ids=["idle", "busy"])
@pytest.mark.parametrize(
    ("name", "pin", "wire"),
    [
        ("ln2113", UART, "TX"),
        ("aic1841", UART, "TX"),
        ("cp2113", UART, "TX"),
        ("ln2113", spi(), "MOSI0"),
        ("cp2113", spi(), "MOSI0"),
    ],
    ids=lambda value: value.strip("{ ").split()[0],
)
def test_right_at_each_reply_and_no_blink(lab, pins, name, pin, wire, busy):
    chip = pins.attach(name, en=wire)
    light = lab.start(backlight(name, en=pin))
    assert chip.level() == light["Brightness"]
    wakes = chip.twin.wakes
    with pinlab.busy_machine() if busy else nullcontext():
        for level in random_changes(100, light["MaxBrightness"]):
            light.set(level)
            assert chip.level() == level
        assert chip.twin.wakes == wakes
        for level in (0, 1, 0, 32, 0, 17):
            light.set(level)
            assert chip.level() == level


@pytest.mark.parametrize(("name", "only_baud"), [("ln2113", 0), ("cp2113", 0), ("ktd2801", 115200)])
def test_a_uart_with_other_rates(lab, pins, name, only_baud):
    pinlab.set_parameters(uart_only_baud=only_baud)
    chip = pins.attach(name, en="TX")
    light = lab.start(backlight(name, en=UART))
    for level in random_changes(30, light["MaxBrightness"], lowest=0):
        light.set(level)
        assert chip.level() == level


def test_a_uart_that_lacks_every_rate_that_fits_is_an_error_and_can_still_go_dark(lab, pins):
    pinlab.set_parameters(uart_only_baud=9600)
    chip = pins.attach("ln2113", en="TX")
    light = lab.start(backlight("ln2113", en=UART))
    with pytest.raises(RemoteError, match="no UART rate fits"):
        light.set(5)
    light.set(0)
    assert chip.level() == 0


def test_a_mosi_that_idles_low_behind_an_inverter(lab, pins):
    pinlab.set_parameters(mosi_holds_last_bit=0)
    chip = pins.attach("cp2113", en="MOSI1", inverted=True)
    light = lab.start(backlight("cp2113", en=spi(1, "inverted")))
    for level in (1, 0, 511, 341):
        light.set(level)
        assert chip.level() == level


@pytest.mark.parametrize(
    ("config", "period_ns", "duties_ns"),
    [
        (backlight("cp2113", pwm=PWM), 50_000, {0: 0, 1: 500, 256: 25_250, 511: 50_000}),
        (
            backlight("cp2113", en="BL0", pwm='{ pwm = "pwmchip0:0", hertz = 100000 }'),
            10_000,
            {0: 0, 1: 100, 256: 5050, 511: 10_000},
        ),
        (backlight("yb1313", en=PWM), 10**6, {0: 0, 1: 3922, 128: 501_961, 255: 10**6}),
    ],
    ids=["cp2113", "cp2113 with en", "yb1313"],
)
def test_pwm_period_and_duty(lab, pins, config, period_ns, duties_ns):
    light = lab.start(config)
    for level, duty_ns in duties_ns.items():
        light.set(level)
        pins.take()
        assert (pins.levels["PWM_PERIOD"], pins.levels["PWM_DUTY"]) == (period_ns, duty_ns)
        if "BL0" in config:
            assert pins.levels["BL0"] == (level > 0)


def test_an_spi_device_that_goes_and_comes_back(lab, pins):
    chip, other = pins.attach("ln2113", en="MOSI0"), pins.attach("ln2113", en="BL0")
    light = lab.start(backlight("ln2113", en=spi()) + backlight("ln2113", "other", en="BL0"))
    driver = Path("/sys/bus/spi/drivers/spidev")
    (driver / "unbind").write_text("spi0.0")
    try:
        for level in (5, 6):
            with pytest.raises(RemoteError, match=r"/dev/spidev0\.0") as raised:
                light.set(level)
            assert raised.value.name == "org.wirelight1.Error.Hardware"
        assert not light["InSync"]
        lab.light("other").set(9)
        assert other.level() == 9
    finally:
        (driver / "bind").write_text("spi0.0")
    wait_for(lambda: light["InSync"])
    assert chip.level() == light["ActualBrightness"] == 6


def test_a_port_that_is_hung_up_is_opened_again(lab, pins):
    chip = pins.attach("ln2113", en="TX")
    light = lab.start(backlight("ln2113", en=UART))
    port = os.open("/dev/ttyLAB0", os.O_RDWR | os.O_NOCTTY)
    fcntl.ioctl(port, TIOCVHANGUP)
    os.close(port)
    with pytest.raises(RemoteError, match="UART /dev/ttyLAB0 failed"):
        light.set(5)
    wait_for(lambda: light["InSync"])
    assert chip.level() == 5


def test_a_pwm_channel_that_is_unexported_is_exported_again(lab, pins):
    light = lab.start(backlight("yb1313", en=PWM))
    Path("/sys/class/pwm/pwmchip0/unexport").write_text("0")
    with pytest.raises(RemoteError, match="PWM pwmchip0:0 failed"):
        light.set(255)
    wait_for(lambda: light["InSync"])
    pins.take()
    assert pins.levels["PWM_DUTY"] == 10**6
