"""SPI, UART and PWM."""

import fcntl
import os
import random
import re
import signal
import time
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path

import pytest

from support import pinlab, service
from support.levels import random_changes
from support.pinlab import UART, gated, spi
from support.programs import backlight, run, wait_for
from wirelight.dbus import BACKLIGHT, BUS_NAME, object_path
from wirelight.dbus.wire.transport import RemoteError

PWM = '{ pwm = "pwmchip0:0" }'
SET_TO_20 = ("set-property", BUS_NAME, object_path("panel"), BACKLIGHT, "Brightness", "u", 20)
TIOCVHANGUP = 0x5437


def test_both_banks_of_a_bl244(lab, pins):
    pinlab.set_parameters(spi_gap_ns=1000)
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
            widths_ns |= {end[0] - start[0] for start, end in pairwise(chip.edges) if end[2]}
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
    wakes = chip.model.wakes
    with pinlab.busy_machine() if busy else nullcontext():
        for level in random_changes(100, light["MaxBrightness"]):
            light.set(level)
            assert chip.level() == level
        assert chip.model.wakes == wakes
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


@pytest.mark.parametrize("inversed_only", [0, 1])
def test_inverted_pwm_by_its_devices_name_on_either_polarity(lab, pins, inversed_only):
    pinlab.set_parameters(pwm_inversed_only=inversed_only)
    light = lab.start(backlight("yb1313", en='{ pwm = "pinlab:0", inverted = true }'))
    for level, high_ns in ((255, 0), (0, 10**6), (51, 800_000)):
        light.set(level)
        pins.take()
        assert (pins.levels["PWM_PERIOD"], pins.levels["PWM_DUTY"]) == (10**6, high_ns)
    Path("/sys/class/pwm/pwmchip0/pwm0/enable").write_text("0")
    light.call("Resync")
    pins.take()
    assert pins.levels["PWM_DUTY"] == 800_000


def test_a_raspberry_pis_dma_needs_no_timing(lab, pins):
    pinlab.set_parameters(mosi_holds_last_bit=0, spi_stall_every=1, spi_stall_us=900)
    pinlab.set_parameters(spi_dma_from=96, spi_latency_us=3000, driver="spi-bcm2835")
    chip = pins.attach("cp2113", en="MOSI0", inverted=True)
    light = lab.start(backlight("cp2113", en=spi(mosi="inverted")))
    for level in random_changes(10, 511, lowest=0):
        light.set(level)
        assert chip.level() == level
    assert light["Statistics"]["retries"] == 0


@pytest.mark.parametrize(
    ("quirks", "config", "way_out"),
    [
        ({"driver": "meson_uart"}, backlight("ln2113", en=UART), "cannot hold a break.*a gate"),
        ({"driver": "spi-bcm2835"}, backlight("ln2113", en=spi()), "idles low; add an inverter"),
        ({"uart_is_console": 1}, backlight("ln2113", en=UART), "console.*another port"),
        ({"uart_fifo": 0}, backlight("cp2113", en=UART), "only 1 bytes.*larger FIFO"),
    ],
    ids=["no break", "mosi", "console", "fifo"],
)
def test_a_controller_that_cannot_work_is_refused_and_no_pin_moves(
    lab, pins, quirks, config, way_out
):
    pinlab.set_parameters(**quirks)
    pins.take()
    for flags in ((), ("--check",)):
        daemon = lab.launch(config, *flags)
        assert daemon.wait() == 1
        assert re.search(way_out, daemon.log)
    assert pins.take() == []


def test_check_warns_and_suggests_names_that_last(lab):
    pinlab.set_parameters(driver="sun6i-spi")
    config = backlight("ln2113", en="gpiochip0:2") + backlight("yb1313", "pwm", en=PWM)
    config += backlight("ln2113", "uart", en=UART) + backlight("ln2113", "spi", en=spi())
    report = run(*lab.command(config, "--check")).stdout
    for finding in (
        *('"pinlab:2" does not', '"pinlab:0" does not', "lit while the machine sleeps"),
        *("whether this port's driver", "may let go of MOSI", "/sys/class/backlight/panel"),
    ):
        assert finding in report
    assert report.splitlines()[-1].startswith("Ready")


def test_lines_by_label_that_lose_writes_or_cannot_be_read(lab, pins):
    pinlab.set_parameters(gpio_on_soc=0, reads_zero=1 << 1)
    chip, blind = pins.attach("aw9364", en="BL0"), pins.attach("ln2113", en="BL1")
    light = lab.start(backlight("aw9364", en="pinlab:0") + backlight("ln2113", "blind", en="BL1"))
    lab.light("blind").set(9)
    assert blind.level() == 9
    pinlab.set_parameters(lose_every=60)
    for level in random_changes(150, 16, lowest=0):
        light.set(level)
        assert chip.level() == level
    assert light["Statistics"]["retries"] > 0


def test_the_port_is_exclusive_and_others_are_answered_while_it_drains(lab, pins):
    light = lab.start(backlight("ln2113", en=UART))
    opening = run(*pinlab.DIALOUT_MEMBER, "sh", "-c", "echo >/dev/ttyLAB0", check=False)
    assert "busy" in opening.stderr
    pinlab.set_parameters(uart_late_every=1, uart_late_us=400_000)
    setter = lab.spawn("busctl", f"--address={lab.address}", *SET_TO_20)
    wait_for(lambda: light["Brightness"] == 20)
    assert light["ActualBrightness"] == 16
    assert setter.wait() == 0


def test_dark_chips_stay_dark_through_a_restart_and_a_suspend(installed_service, pins):
    lab = installed_service
    pinlab.set_parameters(mosi_holds_last_bit=0, uart_only_baud=0)
    shifted = pins.attach("ln2113", inverted=True, gate="BL5", en="MOSI0")
    by_spi = backlight("ln2113", "spi", en=gated(spi(mosi="inverted"), "BL5"))
    for name, pin, gate in (("ln2113", gated(UART), "BL6"), ("cp2113", UART, None)):
        chip = pins.attach(name, gate=gate, en="TX")
        light = lab.start(backlight(name, en=pin) + by_spi)
        light.set(20)
        light.power(False)
        assert (chip.level(), shifted.level()) == (0, 16)
        service.systemctl("restart")
        assert (chip.level(), shifted.level(), chip.edges, shifted.edges) == (0, 16, [], [])
        os.kill(pid := int(service.unit("MainPID")), signal.SIGSTOP)  # To look before it resumes.
        pinlab.freeze_and_thaw()
        time.sleep(0.01)  # A chip that the suspend had woken would be lit by now.
        assert (chip.level(), chip.edges) == (0, [])
        os.kill(pid, signal.SIGCONT)
        light.power(True)
        assert chip.level() == 20


def test_check_judges_by_the_services_user(installed_service):
    service.CONFIG.write_text(backlight("ln2113", en=gated(UART)))
    port = Path("/dev/ttyLAB0")
    mode = port.stat().st_mode
    port.chmod(0o600)
    refused = run("wirelightd", "--check", check=False)
    port.chmod(mode)
    assert (refused.returncode, "no permission to use /dev/ttyLAB0" in refused.stderr) == (1, True)
    assert refused.stdout.endswith("Not ready for the service's user, wirelight: 1 problem.\n")
    assert run("wirelightd", "--check").stdout.endswith(
        "Ready for the service's user, wirelight.\n"
    )
