"""The LED device and the brightness keys, alone and with every other front end at once."""

import os
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from evdev import InputDevice, ecodes

from support import pinlab
from support.keyboard import DOWN, UP, Keyboard
from support.programs import backlight, process_status, run, wait_for, wait_until_stored
from support.service import FOREGROUND_SESSION
from support.waiting import after, expect_soon, wait_until_asleep

LED = Path("/sys/class/leds/lcd-backlight")
WITH_LED = backlight("ln2113", en="BL0", extra='led = "lcd-backlight"')
WITH_KEYS = backlight("ln2113", en="BL0", extra="keys = true\ndefault = 32")
KEYBOARD_LIGHT_KEYS = ecodes.KEY_KBDILLUMUP, ecodes.KEY_KBDILLUMDOWN, ecodes.KEY_KBDILLUMTOGGLE


def led_level():
    return int((LED / "brightness").read_text())


def wait_until_at(light, chip, level):
    wait_for(lambda: light["ActualBrightness"] == level, f"level {level}")
    assert chip.level() == light["Brightness"] == level


def test_brightnessctl_light_and_logind_move_the_pin(lab, pins):
    chip = pins.attach("ln2113", en="BL0")
    light = lab.start(WITH_LED)
    assert (led_level(), (LED / "max_brightness").read_text()) == (16, "32\n")
    run("brightnessctl", "-d", "lcd-backlight", "set", "25%")
    wait_until_at(light, chip, 8)
    run("light", "-s", "sysfs/leds/lcd-backlight", "-r", "-S", "21")
    wait_until_at(light, chip, 21)
    run("udevadm", "settle")
    call = ["busctl", "call", "org.freedesktop.login1", "/org/freedesktop/login1/session/self"]
    call += ["org.freedesktop.login1.Session", "SetBrightness", "ssu", "leds", "lcd-backlight", "5"]
    run("systemd-run", "--wait", *FOREGROUND_SESSION, *call)
    wait_until_at(light, chip, 5)


def test_a_change_over_the_bus_shows_in_the_led_with_no_echo(lab):
    light = lab.start(WITH_LED)
    for level in (5, 0, 32):
        light.set(level)
        assert led_level() == level
    light.set(2, fade_ms=500)  # An echo would end the fade at once.
    assert led_level() == 2
    assert after(0.1, lambda: light["ActualBrightness"]) > 2
    wait_for(lambda: light["ActualBrightness"] == 2)
    light.power(False)
    assert led_level() == 2
    wait_until_stored(lab.daemon.pid, lab.state_file)
    switches = process_status(lab.daemon.pid, "voluntary_ctxt_switches")
    assert after(30, lambda: process_status(lab.daemon.pid, "voluntary_ctxt_switches")) == switches


def test_a_led_name_that_is_taken_is_refused(lab):
    with open("/dev/uleds", "r+b", buffering=0) as other:
        other.write(b"lcd-backlight".ljust(64, b"\0") + (9).to_bytes(4, sys.byteorder))
        lab.start(WITH_LED)
        assert "exists already" in lab.daemon.log
        assert [path.name for path in LED.parent.glob("lcd*")] == ["lcd-backlight"]


def test_front_ends_without_permission_say_what_to_grant(lab):
    extra = "keys = true\nidle.off_after_s = 1"
    with Keyboard():
        light = lab.start(WITH_LED + extra, "--simulate", prefix=pinlab.NOBODY)
        assert after(3, lambda: light["ActualBrightness"]) == 16, "no input could wake it"
    assert "no permission to use /dev/uleds; " in lab.daemon.log
    assert "add the daemon's user to group input" in lab.daemon.log
    light.set(3)


@pytest.mark.parametrize("kernel_repeats", [True, False])
def test_a_keyboard_plugged_in_later_steps_and_repeats(lab, pins, kernel_repeats):
    chip = pins.attach("ln2113", en="BL0")
    light = lab.start(WITH_KEYS)
    with Keyboard(kernel_repeats) as keyboard:
        keyboard.wait_until_opened_by(lab.daemon.pid)
        keyboard.tap(DOWN)
        wait_until_at(light, chip, 31)
        keyboard.send(DOWN, 1)
        expect_soon(lambda: light["Brightness"], 1, within_s=3)
        time.sleep(0.5)  # The key goes on repeating, and must not go below the dimmest level.
        keyboard.send(DOWN, 0)
        wait_until_at(light, chip, 1)

        keyboard.send(UP, 1)
        wait_for(lambda: light["Brightness"] > 4)
        keyboard.send(UP, 0)
        time.sleep(0.02)  # The repeat must end within this time, which is less than its period.
        at_release = light["Brightness"]
        assert after(1, chip.level) == at_release < 32
        keyboard.send(UP, 1)  # Unplugged while held.
    assert after(2, lambda: light["Brightness"]) < 32


def test_a_keyboards_light_and_the_screen_each_follow_their_own_keys(installed_service, pins):
    lab, chips = installed_service, [pins.attach("ln2113", en=wire) for wire in ("BL0", "BL1")]
    screen_keys = lab.enter_context(Keyboard())
    light_keys = lab.enter_context(Keyboard(keys=KEYBOARD_LIGHT_KEYS))
    keypad = backlight("ln2113", "keypad", 'keys = "keyboard"\ndefault = 32', en="BL1")
    lab.start(WITH_KEYS + keypad)
    for keyboard, key, levels in [
        (screen_keys, DOWN, [31, 32]),
        (light_keys, ecodes.KEY_KBDILLUMDOWN, [31, 31]),
        (light_keys, ecodes.KEY_KBDILLUMTOGGLE, [31, 0]),
        (light_keys, ecodes.KEY_KBDILLUMTOGGLE, [31, 31]),
        (light_keys, ecodes.KEY_KBDILLUMUP, [31, 32]),
    ]:
        keyboard.tap(key)
        expect_soon(lambda: [chip.level() for chip in chips], levels)


def test_other_keys_are_neither_read_nor_grabbed(lab):
    with Keyboard(keys=[ecodes.KEY_A]) as plain, Keyboard() as keyboard:
        light = lab.start(WITH_KEYS)
        assert not plain.is_opened_by(lab.daemon.pid)
        assert keyboard.is_opened_by(lab.daemon.pid)
        bystander = InputDevice(keyboard.path)
        lab.callback(bystander.close)
        wait_until_asleep(lab.daemon.pid)
        switches = process_status(lab.daemon.pid, "voluntary_ctxt_switches")
        for _ in range(10):
            keyboard.tap(ecodes.KEY_A)
            time.sleep(0.01)  # If a key woke the daemon, it would run now.
        assert process_status(lab.daemon.pid, "voluntary_ctxt_switches") == switches
        keyboard.tap(DOWN)
        assert DOWN in [event.code for event in bystander.read()]
        wait_for(lambda: light["Brightness"] == 31)


def test_all_front_ends_at_once_agree_afterwards(lab, pins):
    chip, folder = pins.attach("ln2113", en="BL0"), lab.folder / "tree/panel"
    with Keyboard() as keyboard:
        light = lab.start(f'mount = "{folder.parent}"\n{WITH_LED}keys = true')
        writers = [
            lab.light().set,
            lambda level: (folder / "brightness").write_text(str(level)),
            lambda level: (LED / "brightness").write_text(str(level)),
            lambda level: keyboard.tap(UP if level % 2 else DOWN),
        ]

        def keep_writing(writer, generator):
            for _ in range(20):
                writer(generator.randint(0, 32))
                time.sleep(generator.random() / 200)  # This mixes the writers' turns.

        for round_number in range(10):
            generators = [random.Random(4 * round_number + each) for each in range(4)]
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(keep_writing, writers, generators))
            wait_until_asleep(lab.daemon.pid)
            files = [int((folder / n).read_text()) for n in ("brightness", "actual_brightness")]
            views = {light["Brightness"], light["ActualBrightness"], led_level(), *files}
            assert views == {chip.level()}
    assert os.path.ismount(folder.parent)
