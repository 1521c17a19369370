"""`idle` and `ambient` with real input devices and a sensor's driver, in the installed service."""

import os
import signal
import subprocess
import time
from contextlib import closing
from pathlib import Path

from evdev import InputDevice
from evdev import ecodes as e

from support.keyboard import Keyboard, files_opened_by
from support.kiosk_devices import lid_switch, send
from support.programs import backlight, process_status, run, wait_for
from support.service import STATE, stored, systemctl, unit
from support.touch import POSITION, SINGLE_TOUCH, Application, TouchScreen, is_grabbed, plug_in
from support.waiting import PROMPT_S, after, expect_soon, poll_each_second, wait_until_asleep
from wirelight.daemon.sources.input import touch
from wirelight.daemon.sources.input.watcher import Abilities
from wirelight.dbus import DIAGNOSTICS

IDLE = "idle = { dim_after_s = 4, dim_to = 3, off_after_s = 8 }\n"
UNTIL_DIM_S, UNTIL_DARK_S = 6, 9
# The daemon lets go of a touch screen 0.3 s after the waking finger has lifted.
UNTIL_RELEASE_S = 0.4
# A finger rests on the screen for this long, and the two taps of a double tap are this far apart.
REST_S, DOUBLE_TAP_S = 0.1, 0.08
AMBIENT = 'ambient = { sensor = "bh1780", lux = [10, 200, 1000], levels = ["5%", "40%", "100%"] }\n'


def wake_ups(pid):
    return process_status(pid, "voluntary_ctxt_switches")


def cpu_ms(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e6


def the_waking_touch_is_swallowed_and_the_next_is_whole(screen, application, chip):
    assert (after(UNTIL_DARK_S, chip.level), application.frames()) == (0, [])
    screen.press(300, 400)
    expect_soon(chip.level, 16)
    screen.press(310, 400)
    time.sleep(REST_S)
    screen.lift()
    time.sleep(DOUBLE_TAP_S)
    screen.tap(310, 400)  # The second half of a double tap.
    time.sleep(UNTIL_RELEASE_S)
    assert application.frames() == []
    screen.tap(310, 400)  # The kernel would send neither coordinate again.
    assert application.frames() == [{0: (310, 400)}, {}]


def test_idle(installed_service, pins):
    lab, chip = installed_service, pins.attach("ln2113", en="BL0")
    screen = lab.enter_context(TouchScreen())
    application = Application(screen)
    lab.callback(application.device.close)
    light = lab.start(backlight("ln2113", en="BL0", extra=IDLE))
    pid = int(unit("MainPID"))

    # On a screen that is only dim, a touch counts.
    screen.tap(1, 1)
    assert [after(3, chip.level), after(UNTIL_DIM_S - 3, chip.level)] == [16, 3]
    screen.tap(10, 20)
    expect_soon(chip.level, 16)
    assert application.frames() == [{0: (1, 1)}, {}, {0: (10, 20)}, {}]
    the_waking_touch_is_swallowed_and_the_next_is_whole(screen, application, chip)

    # The grab lasts until the last finger has gone, and that was not in the slot last seen.
    assert after(UNTIL_DARK_S, chip.level) == 0
    screen.press(500, 500)
    screen.press(600, 600, finger=1)
    screen.lift()
    time.sleep(REST_S)
    screen.lift(finger=1)
    assert (after(UNTIL_RELEASE_S, chip.level), application.frames()) == (16, [])
    screen.press(600, 600, finger=1)
    screen.press(500, 500)
    assert application.frames() == [{1: (600, 600)}, {0: (500, 500), 1: (600, 600)}]

    # Fingers that stay there keep it lit.
    assert after(UNTIL_DARK_S, chip.level) == 16
    screen.lift(finger=1)
    screen.lift()
    assert (after(REST_S, chip.level), application.frames()) == (16, [{0: (500, 500)}, {}])

    # Another program's grab is no fault.
    with Keyboard():
        with application.device.grab_context():
            assert after(UNTIL_DARK_S, chip.level) == 0
        screen.tap(7, 7)
        expect_soon(chip.level, 16)
        assert application.frames() == [{0: (7, 7)}, {}]

    # Devices that come while it is dark. What no hand works wakes nothing, and is not even opened.
    assert after(UNTIL_DARK_S, chip.level) == 0
    with (
        Keyboard() as keyboard,
        plug_in({e.EV_ABS: [*SINGLE_TOUCH, (e.ABS_Z, POSITION)]}) as accelerometer,
        TouchScreen(multi=False, button=e.BTN_LEFT) as resistive,
        closing((other := Application(resistive)).device),
    ):
        the_waking_touch_is_swallowed_and_the_next_is_whole(resistive, other, chip)
        assert accelerometer.device.path not in files_opened_by(pid)
        assert after(UNTIL_DARK_S, chip.level) == 0
        keyboard.tap(e.KEY_A)
        expect_soon(chip.level, 16)
        expect_soon(lambda: is_grabbed(application.device), False)
        screen.tap(8, 8)
        assert application.frames() == [{0: (8, 8)}, {}]
        assert after(UNTIL_DARK_S, chip.level) == 0

    # Only the watchdog wakes the daemon while it is dark, and a stream of touches costs little.
    run("udevadm", "settle")
    wait_until_asleep(pid)
    before = wake_ups(pid)
    assert after(19, chip.level) == 0
    assert wake_ups(pid) - before <= 4
    screen.tap(9, 9)
    expect_soon(chip.level, 16)
    expect_soon(lambda: is_grabbed(application.device), False)
    before, before_ms = wake_ups(pid), cpu_ms(pid)
    for x in range(1000):
        screen.press(x, x)
        time.sleep(0.01)  # A touch screen reports at 100 Hz.
    screen.lift()
    print(f"1,000 reports in 10 s: {cpu_ms(pid) - before_ms:.1f} ms of CPU")
    assert wake_ups(pid) - before <= 30
    assert chip.level() == 16

    player = lab.light()
    player.call("Inhibit")
    assert after(60, chip.level) == 16
    player.client.socket.close()
    assert [after(3, chip.level), after(UNTIL_DARK_S - 3, chip.level)] == [16, 0]
    assert (light["Brightness"], light["Dims"], STATE.exists()) == (16, {"idle": 0}, False)
    assert unit("StatusText") == "Driving panel"

    # A crash frees the screen, though systemd keeps the lines.
    application.frames()
    os.kill(pid, signal.SIGKILL)
    expect_soon(lambda: is_grabbed(application.device), False)
    screen.tap(11, 11)
    assert len(application.frames()) == 2

    lab.start(backlight("ln2113", en="BL0", extra=IDLE.replace("}", ", swallow_touch = false }")))
    assert after(UNTIL_DARK_S, chip.level) == 0
    screen.tap(12, 12)
    expect_soon(chip.level, 16)
    assert len(application.frames()) == 2


def test_only_deliberate_input_wakes_it_and_without_any_it_stays_lit(installed_service, pins):
    lab, chip = installed_service, pins.attach("ln2113", en="BL0")
    boards_own = [path.read_text().strip() for path in Path("/sys/class/input").glob("input*/name")]
    extra = f"idle = {{ off_after_s = 3, wake_from_off = true, ignore = {[*boards_own, 'noisy']} }}"
    light = lab.start(backlight("ln2113", en="BL0", extra=extra))
    pid = int(unit("MainPID"))
    jack = lab.enter_context(plug_in({e.EV_SW: [e.SW_VIDEOOUT_INSERT]}))
    noisy = lab.enter_context(plug_in({e.EV_KEY: [e.KEY_A]}, name="noisy"))
    assert after(5, chip.level) == 16
    assert "stays lit, since there is no input device" in unit("StatusText")
    assert files_opened_by(pid).isdisjoint({jack.device.path, noisy.device.path})

    axis = POSITION._replace(value=500)
    with (
        plug_in({e.EV_KEY: [e.BTN_TRIGGER], e.EV_ABS: [(e.ABS_X, axis)]}, name="stick") as stick,
        lid_switch(lab) as lid,
    ):
        for count in range(20):  # The stick jitters for longer than off_after_s.
            send(stick, e.EV_ABS, e.ABS_X, 500 + count % 2)
            time.sleep(0.2)
        send(jack, e.EV_SW, e.SW_VIDEOOUT_INSERT, 1)
        send(lid, e.EV_SW, e.SW_HEADPHONE_INSERT, 1)
        send(lid, e.EV_SW, e.SW_LID, 1)
        send(noisy, e.EV_KEY, e.KEY_A, 1)
        assert (after(PROMPT_S, chip.level), unit("StatusText")) == (0, "Driving panel")
        send(lid, e.EV_SW, e.SW_LID, 0)
        expect_soon(chip.level, 16)
        assert after(4, chip.level) == 0
        send(stick, e.EV_ABS, e.ABS_X, 600)
        expect_soon(chip.level, 16)
        assert "last input       stick" in lab.ctl("status").stdout

        # A key that is bound to `toggle`.
        assert after(4, chip.level) == 0
        send(stick, e.EV_KEY, e.BTN_TRIGGER, 1)
        expect_soon(chip.level, 16)
        light.call("Toggle", "u", 0)
        assert [chip.level(), after(4, chip.level)] == [16, 16], "the key is still held"
        send(stick, e.EV_KEY, e.BTN_TRIGGER, 0)
        assert after(4, chip.level) == 0
    expect_soon(chip.level, 16)
    assert after(5, chip.level) == 16, "no device is left that could wake it"

    with TouchScreen() as screen, closing((application := Application(screen)).device):
        # The waking touch's lift is lost.
        assert after(4, chip.level) == 0
        screen.press(1, 1)
        assert after(4, chip.level) == 16
        with application.device.grab_context():  # The daemon has let go, and now hears nothing.
            screen.lift()
            assert after(7, chip.level) == 16
            assert "other programs have grabbed" in unit("StatusText")

        screen.tap(2, 2)
        light.power(False)
        application.frames()
        assert after(1, chip.level) == 0, "the tap before `off` must not undo it"
        screen.tap(3, 3)
        assert (after(UNTIL_RELEASE_S, chip.level), application.frames()) == (16, [])
        screen.tap(4, 4)
        assert application.frames() == [{0: (4, 4)}, {}]


def test_an_idle_lock_of_logind_holds_idle_off_until_it_ends(installed_service, pins):
    lab, chip = installed_service, pins.attach("ln2113", en="BL0")
    lab.enter_context(Keyboard())
    inhibit = "systemd-inhibit", "--what=idle", "--who=film player", "cat"
    light = lab.start(
        backlight("ln2113", en="BL0", extra=IDLE.replace("}", ", inhibitor_locks = true }"))
    )
    player = lab.spawn(*inhibit, stdin=subprocess.PIPE)
    expect_soon(lambda: len(light["Inhibitors"]), 1, within_s=5)
    assert after(2 * UNTIL_DARK_S, chip.level) == 16
    assert "film player" in run("wirelightctl", "why").stdout

    player.stdin.close()
    expect_soon(lambda: light["Inhibitors"], [])
    assert [after(3, chip.level), after(UNTIL_DARK_S - 3, chip.level)] == [16, 0]


def test_a_choice_outlasts_a_kill_and_a_narrower_range_and_a_default_is_none(installed_service):
    lab = installed_service

    def start(extra):
        return lab.start(backlight("ln2113", en="BL0", extra=extra))

    assert [start(f"default = {level}")["Brightness"] for level in (16, 28)] == [16, 28]
    light = start(AMBIENT)
    light.client.set("panel", "Auto", "b", False)
    light.set(24)
    os.kill(int(unit("MainPID")), signal.SIGKILL)
    light = start(AMBIENT + "max_brightness = 10")
    assert (light["Brightness"], light["Auto"]) == (10, False)
    assert start("")["Brightness"] == 24


def test_a_touch_screen_that_has_just_gone_is_not_grabbed():
    with TouchScreen(multi=False) as screen:
        device = InputDevice(screen.path)
    with closing(device):
        gone = touch.TouchScreen(device, Abilities(set(), set(), {e.ABS_X}, set(), set(), "gone"))
        gone.hide(True)
    assert not gone.grabbed


def test_ambient(installed_service, pins, sensor):
    lab, chip = installed_service, pins.attach("ln2113", en="BL0")
    light = lab.start(backlight("ln2113", en="BL0", extra=AMBIENT))
    assert "has no light sensor" in unit("StatusText")
    assert chip.level() == 16

    sensor.shine(200)
    sensor.plug_in()
    poll_each_second(lambda: light["ActualBrightness"] == 13)
    assert chip.level() == 13
    assert light.client.get("panel", "Sensor", DIAGNOSTICS) == "bh1780, 200 lux"
    assert unit("StatusText") == "Driving panel"
    sensor.shine(5)
    assert after(4, chip.level) == 13
    sensor.shine(1000)
    assert after(11, chip.level) == 32
    assert not STATE.exists()

    light.set(20)
    assert after(20, chip.level) == 20, "the sensor must not undo the user's level"
    wait_for(STATE.exists, "the state file")
    expect_soon(lambda: stored("panel").get("anchor"), [20, 1000])
    assert "bent through 20 at 1000 lux" in lab.ctl("status").stdout
    sensor.shine(200)
    bent = after(15, chip.level)
    assert bent < 13

    # A restart forgets neither the bend nor the level that `on` goes back to.
    light.set(0)
    systemctl("restart")
    assert (after(10, chip.level), sensor.is_asleep()) == (0, True)
    light.call("Switch", "bu", True, 0)
    assert chip.level() == bent
    assert (after(5, chip.level), sensor.is_asleep()) == (bent, False)

    assert lab.ctl("auto", "off").stdout.startswith(f"panel: {bent} of 32")
    sensor.shine(1000)
    assert (after(10, chip.level), sensor.is_asleep()) == (bent, True)
    lab.ctl("auto", "on")
    assert after(7, chip.level) == 32

    sensor.unplug()
    assert after(7, chip.level) == 32
    assert "has no light sensor" in lab.ctl("status").stdout
