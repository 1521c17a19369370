"""Chips on GPIO lines, judged by the pin log at the moment of each reply."""

import json
import os
import re
import time
from itertools import chain, pairwise
from pathlib import Path

import periphery
import pytest
from periphery import CdevGPIO

from support import pinlab
from support.levels import random_changes
from support.programs import backlight, run, wait_for
from support.waiting import after
from wirelight.dbus.wire.transport import RemoteError

OPEN_DRAIN = '{ gpio = "BL0", open_drain = true }'


def descriptors(pid):
    return [os.readlink(path) for path in Path(f"/proc/{pid}/fd").iterdir()]


@pytest.mark.parametrize(
    ("name", "wires"),
    [
        ("ln2113", {"en": "BL0"}),
        ("aic1841", {"en": "BL0"}),
        ("cp2113", {"en": "BL0"}),
        ("yb1313", {"en1": "BL0", "en2": "BL1"}),
    ],
)
def test_every_level_is_right_and_only_a_violation_blinks(lab, pins, name, wires):
    chip = pins.attach(name, **wires)
    light = lab.start(backlight(name, **wires))
    assert chip.level() == light["Brightness"]
    top, wakes, before = light["MaxBrightness"], chip.model.wakes, light["Statistics"]
    for level in [*range(1, top + 1), *range(min(top, 32), 0, -1)]:
        light.set(level)
        assert chip.level() == level
    retries = light["Statistics"]["retries"] - before["retries"]
    # Even an idle board has a long interrupt now and then.
    assert chip.model.wakes - wakes <= min(retries, 3)
    for level in (0, top, 0, 1):
        lab.busctl("set-property", "Brightness", "u", level)
        assert chip.level() == level


@pytest.mark.parametrize(
    "names",
    [
        "ktd2801 lt3593 cat4004 rt9365 aw9364 tps61165 tps61163",
        "ocp8178 tps61158 al3050 aat3151 cat4004a cat3648 aw9364e",
    ],
    ids=["first", "second"],
)
def test_related_chips(lab, pins, names):
    lines = {name: f"BL{number}" for number, name in enumerate(names.split())}
    chips = {name: pins.attach(name, en=line) for name, line in lines.items()}
    lab.start("".join(backlight(name, name, en=line) for name, line in lines.items()))
    for name, chip in chips.items():
        light = lab.light(name)
        levels = [0, 1, *random_changes(28, light["MaxBrightness"], lowest=0)]
        for level in chain(levels, pinlab.with_stalls(levels)):
            light.set(level)
            assert chip.level() == (level and max(level, 3 if name == "tps61165" else 1)), name


def test_a_pwm_panel_a_switch_and_a_plain_aw9364(lab, pins):
    switch, aw9364 = pins.attach("switch", en="BL1"), pins.attach("aw9364", en="BL2")
    config = backlight("pwm", pwm='{ pwm = "pwmchip0:0" }', en="BL0")
    config += backlight("switch", "switch", en="BL1") + backlight("AW9364DNR", "plain", en="BL2")
    light = lab.start(config)
    for level, order in ((0, "BL0 PWM_DUTY"), (1, "PWM_DUTY BL0"), (1000, "PWM_DUTY")):
        pins.take()
        light.set(level)
        assert [pin for _, pin, _ in pins.take() if pin != "PWM_PERIOD"] == order.split()
        found = [pins.levels[pin] for pin in ("PWM_PERIOD", "PWM_DUTY", "BL0")]
        assert found == [1_000_000, level * 1000, level > 0]
    for level in (0, 1, 0):
        lab.light("switch").set(level)
        assert switch.level() == level
    light = lab.light("plain")
    for level in range(1, 17):
        light.set(level)
        assert aw9364.level() == level
    assert aw9364.model.wakes <= 1 + light["Statistics"]["retries"]


@pytest.mark.parametrize("abi", ["gpio-linehandle", "gpio-line"], ids=["v1", "v2"])
def test_both_abis_by_offset_inverted_and_open_drain(lab, pins, newest, abi):
    if abi == "gpio-linehandle" and periphery.version >= (2, 4):
        pytest.skip("this periphery speaks only v2 to this kernel")
    pinlab.set_parameters(pull_ups=1, acknowledges=1)
    chips = {
        "panel": pins.attach("cp2113", en="BL0"),
        "numbered": pins.attach("ln2113", en="BL1"),
        "inverted": pins.attach("ln2113", en="BL2", inverted=True),
    }
    config = backlight("cp2113", en=OPEN_DRAIN) + backlight("ln2113", "numbered", en="gpiochip0:1")
    config += backlight("ln2113", "inverted", en='{ gpio = "BL2", inverted = true }')
    lab.start(config, environment=newest if abi == "gpio-line" else None)
    assert descriptors(lab.daemon.pid).count(f"anon_inode:{abi}") == 3
    for name, chip in chips.items():
        light = lab.light(name)
        for level in (20, 19, 0, 32):
            light.set(level)
            assert chip.level() == level


def test_a_cp2113_that_does_not_acknowledge_is_an_error(lab, pins):
    pinlab.set_parameters(pull_ups=1, acknowledges=1)
    light = lab.start(backlight("cp2113", en=OPEN_DRAIN))
    pinlab.set_parameters(acknowledges=0)
    with pytest.raises(RemoteError, match="did not acknowledge") as raised:
        light.set(7)
    assert raised.value.name == "org.wirelight1.Error.Hardware"
    assert not light["InSync"]
    pinlab.set_parameters(acknowledges=1)
    wait_for(lambda: light["InSync"])
    assert light["ActualBrightness"] == 7


def test_an_open_drain_cp2113_is_refreshed_with_no_blink(installed_service, pins):
    pinlab.set_parameters(pull_ups=1, acknowledges=1)
    chip = pins.attach("cp2113", en="BL0")
    light = installed_service.start(backlight("cp2113", extra="refresh_s = 5", en=OPEN_DRAIN))
    light.set(200)
    assert chip.level() == 200
    frames, wakes = chip.model.frames, chip.model.wakes
    assert after(17, chip.level) == 200
    assert (chip.model.frames - frames >= 3, chip.model.wakes) == (True, wakes)

    light.power(False)
    pins.take()
    assert after(11, pins.take) == [], "nothing is sent in the dark"


def test_a_waking_cp2113_gets_its_first_frame_within_3_ms(lab, pins):
    chip = pins.attach("cp2113", en="BL0", pwm="BL1")
    light = lab.start(backlight("cp2113", en="BL0", pwm="BL1"))
    judged = 0
    for level in (1, 256, 341, 511, 2, 100):
        light.set(0)
        assert chip.level() == 0
        retries = light["Statistics"]["retries"]
        light.set(level)
        assert chip.level() == level
        if light["Statistics"]["retries"] == retries:
            times_ns = [ns for ns, pin, _ in chip.edges if pin == "en"]
            assert chip.edges[0][1:] == ("pwm", True)
            assert times_ns[-1] - times_ns[0] < 3_000_000
            judged += 1
    assert judged >= 3


def test_a_count_that_the_boot_loader_left_is_not_trusted(lab, pins):
    pinlab.set_parameters(keep_on_release=1)
    chip = pins.attach("ln2113", en="BL0")
    CdevGPIO("/dev/gpiochip0", 0, "high").close()
    assert chip.level() != 0
    lab.start(backlight("ln2113", en="BL0", extra="default = 20"))
    assert chip.level() == 20


def test_a_stop_makes_no_edge_and_frees_the_line(lab, pins):
    pinlab.set_parameters(keep_on_release=1)
    lab.start(backlight("ln2113", en="BL0"))
    pins.take()
    assert lab.daemon.stop() == 0
    assert pins.take() == []
    CdevGPIO("/dev/gpiochip0", 0, "low").close()


def test_ktd253_gets_as_many_pulses_as_from_the_kernel(lab, pins):
    kernel_file = pinlab.load_kernel_driver() / "brightness"
    light = lab.start(backlight("ktd253", en="BL0"))
    light.set(32)
    kernel_file.write_text("32")
    ours, theirs = pins.attach("ktd253", en="BL0"), pins.attach("ktd253", en="PEER")
    compared = 0
    for level in random_changes(150, 31):
        wakes = ours.model.wakes, theirs.model.wakes
        light.set(level)
        kernel_file.write_text(str(level))
        ours.levels(), theirs.levels()
        if wakes == (ours.model.wakes, theirs.model.wakes):
            assert ours.pulses == theirs.pulses > 0
            compared += 1
    assert compared >= 140


def test_the_kernels_ktd253_driver_is_recorded_for_sigrok(pins):
    """decode_recording.py goes on from here, on the host."""
    kernel_file = pinlab.load_kernel_driver() / "brightness"
    levels = [0, 32, *random_changes(15, 31), 0, *random_changes(15, 31, seed=2)]

    def record():
        """None if an interrupt came into a burst: that is a level, or a fault, of its own."""
        kernel_file.write_text("0")
        chip, times_ns = pins.attach("ktd253", en="PEER"), [time.monotonic_ns()]
        for level in levels:
            kernel_file.write_text(str(level))
            time.sleep(0.01)  # The recording needs a pause between bursts, and off takes 2.5 ms.
            found = chip.level()
            burst_ns = [ns for ns, _, _ in chip.edges]
            if any(end - start > 70_000 for start, end in pairwise(burst_ns)):
                return None
            assert found == level
            times_ns += burst_ns
        return [*times_ns, time.monotonic_ns()]

    times_ns = next(filter(None, (record() for _ in range(10))))
    Path("/job/ktd253.json").write_text(json.dumps({"levels": levels, "times_ns": times_ns}))


def test_only_a_line_off_the_soc_is_read_back(lab, pins):
    pinlab.set_parameters(gpio_call_ns=10_000)
    chip = pins.attach("ktd253", en="BL0")
    for on_soc, calls in ((1, 1), (0, 2)):
        pinlab.set_parameters(gpio_on_soc=on_soc)
        light = lab.start(backlight("ktd253", en="BL0"))
        light.set(20 + on_soc)
        assert chip.level() == 20 + on_soc
        gaps_ns = [end[0] - start[0] for start, end in pairwise(chip.edges)]
        assert min(gaps_ns[-10:]) // 10_000 == calls
        lab.daemon.stop()


def test_a_line_too_slow_for_its_chip_stays_lit_until_it_is_fast_enough(lab, pins):
    chip = pins.attach("ln2113", en="BL0")
    light = lab.start(backlight("ln2113", en="BL0"))
    pinlab.set_parameters(gpio_call_ns=50_000)
    for level in (5, 20, 9):
        with pytest.raises(RemoteError, match="If this GPIO line is too slow"):
            light.set(level)
        pins.take()
        assert pins.levels["BL0"] == 1
    assert after(1, pins.take) == [], "it must not go on resetting the chip"
    assert light["Statistics"]["resets"] <= 4
    pinlab.set_parameters(gpio_call_ns=0)
    wait_for(lambda: light["InSync"])
    assert chip.level() == 9


def test_a_line_too_slow_for_a_bl244_is_refused_with_the_ways_out(lab):
    light = lab.start(backlight("bl244", enb1="BL0"))
    with pytest.raises(RemoteError, match=r"took \d+\.\d+ µs .* 0\.2 µs.*SPI.*`timing`") as raised:
        light.set(3)
    assert raised.value.name == "org.wirelight1.Error.Timing"
    assert not light["InSync"]


@pytest.mark.parametrize(
    ("line", "user", "cause"),
    [
        ("BL9", (), "no GPIO line is named BL9; did you mean BL"),
        ("gpiochip0:99", (), "gpiochip0 has no line 99; its lines are 0 to 7"),
        ("gpiochip7:0", (), "/dev/gpiochip7 does not exist"),
        ("BL3", (), 'BL3 is busy: "someone" has it'),
        ("BL0", pinlab.NOBODY, "no permission to use /dev/gpiochip0; .*(group|rules)"),
    ],
)
def test_a_line_that_cannot_be_had_is_named_and_no_pin_moves(lab, pins, line, user, cause):
    config = backlight("yb1313", en1="BL1", en2=line)
    with CdevGPIO("/dev/gpiochip0", 3, "low", label="someone"):
        pins.take()
        for flags in ((), ("--check",)):
            daemon = lab.launch(config, *flags, prefix=user)
            assert daemon.wait() == 1
            assert re.search(cause, daemon.log)
        assert pins.take() == []


def test_check_touches_no_pin_and_knows_one_line_by_two_names(lab, pins):
    config = backlight("ln2113", en="BL0") + backlight("ln2113", "uart", en=pinlab.UART)
    assert "en on GPIO BL0" in run(*lab.command(config, "--check")).stdout
    twice = lab.launch(config + backlight("ln2113", "again", en="gpiochip0:0"), "--check")
    assert twice.wait() == 78
    assert "by backlight.panel.pins.en and by backlight.again.pins.en" in twice.log
    assert pins.take() == []


def test_a_second_daemon_finds_the_name_taken_before_it_touches_a_pin(lab, pins):
    lab.start(backlight("ln2113", en="BL0"))
    pins.take()
    second = lab.launch(backlight("ln2113", en="BL1"))
    assert second.wait() == 1
    assert "already taken" in second.log
    assert pins.take() == []
