"""`wirelightctl selftest`, answered from what the simulated chips show."""

import json
import os
import pty
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import wirelight
from support import CHECKOUT, faulty_board
from support.pinlab import spi
from support.programs import GIVE_UP_S, Light, backlight, program, run, wait_for
from support.session import start_with_a_keyboard
from wirelight.backends.chips import CHIPS
from wirelight.dbus.backlight import Backlight
from wirelight.dbus.client import Client
from wirelight.dbus.ctl.selftest.procedure import SelfTest
from wirelight.dbus.ctl.selftest.steps import Seen

PANEL = backlight("ln2113", en="BL0")
PAGE = (CHECKOUT / "docs/selftest.md").read_text()
# The eye misses a smaller ratio between two lights that it sees one after the other.
NOTICED_RATIO = 1.2
# This is wirelightctl, but it does not wait two seconds at each level.
QUICK_CTL = (
    sys.executable,
    "-c",
    "from wirelight.dbus.ctl import main, selftest; selftest.procedure.LOOK_S = 0; exit(main())",
)
# By the backlight's name: its configured chip, its pins, its further keys, and the right cause.
FAULTS = {
    "inverter": ("ln2113", {"en": "INVERTED"}, "", "inverter"),
    "no_inverter": ("ln2113", {"en": '{ gpio = "STRAIGHT", inverted = true }'}, "", "inverter"),
    "pwm_inverter": (
        "pwm",
        {"pwm": '{ pwm = "pwmchip7:0" }'},
        'max_brightness = "60%"',
        "inverter",
    ),
    "stays_lit": ("ktd253", {"en": "SPARE_LIT"}, "", "pin"),
    "stays_dark": ("ktd253", {"en": "SPARE_DARK"}, "", "pin"),
    "counts_down": ("ln2113", {"en": "KTD253"}, "", "chip"),
    "counts_up": ("ktd253", {"en": "LN2113"}, "", "chip"),
    "stops_at_top": ("aic1841", {"en": "UP_NO_WRAP"}, "", "wraps"),
    "stops_at_bottom": ("ktd253", {"en": "DOWN_NO_WRAP"}, "", "wraps"),
    "slow_up": ("ln2113", {"en": "UP_SLOW"}, "", "wake_us"),
    "slow_with_floor": ("ln2113", {"en": "UP_SLOW_2"}, "min_brightness = 5", "wake_us"),
    "slow_down": ("ktd253", {"en": "DOWN_SLOW"}, "", "wake_us"),
    "short_wait": ("aic1841", {"en": "UP_SLOW_3"}, "timing.wake_us = 100", "wake_us"),
    "dull": ("cp2113", {"en": "DULL"}, "", "min_brightness"),
}
# Only the user can fill in the words in capitals, from the schematic or the chip's marking.
FILLED_IN = {
    "stays_lit": ("LINE", "BL0"),
    "stays_dark": ("LINE", "BL1"),
    "counts_down": ("NAME", "ktd253"),
    "counts_up": ("NAME", "ln2113"),
}


class ModelViewer:
    """Sees only the light that the chip model gives, and knows nothing of what was asked for."""

    def __init__(self, light):
        self._light = light
        self.levels_seen, self.lit_at_questions = [], []

    def get_ready(self):
        self._lights = []

    def look(self):
        time.sleep(0.03)  # The slowest chip takes this long to shut down.
        self._lights.append(self._measure())
        self.levels_seen.append(self._light["ActualBrightness"])

    def answer(self, step):
        self.lit_at_questions.append(self._measure() > 0)
        if not any(self._lights):
            return Seen.DARK
        if len(self._lights) == 1:
            return Seen.LIT
        first, second = self._lights
        if second > first * NOTICED_RATIO:
            return Seen.BRIGHTER
        return Seen.DIMMER if first > second * NOTICED_RATIO else Seen.SAME

    def _measure(self):
        """The current where the model knows it, and otherwise its level."""
        reading = self._light["Simulated"]
        assert reading != "undefined", self._light.name
        return float(re.findall(r"[0-9.]+", reading)[-1])


def watch_selftest(lab, name):
    with wirelight.connect_all(lab.address) as service, Client(lab.address) as client:
        viewer = ModelViewer(Light(client, name))
        return SelfTest(Backlight(service, name), lambda line: None, viewer).run(), viewer


def watch_all(lab):
    """Tests every backlight of the daemon, side by side, since each mostly waits."""
    names = list(lab.client().backlights())
    with ThreadPoolExecutor(8) as pool:
        return dict(
            zip(names, pool.map(lambda name: watch_selftest(lab, name), names), strict=True)
        )


def built_in(name, number):
    if name == "bl244":
        return backlight(name, name, enb1=spi(0), enb2=spi(1))
    if name == "yb1313":
        return backlight(name, name, en1=f"A{number}", en2=f"B{number}")
    if name == "pwm":
        return backlight(name, name, pwm='{ pwm = "pwmchip0:0" }')
    return backlight(name, name, en=f"A{number}")


def test_it_passes_on_every_built_in_chip_and_asks_on_a_lit_screen(lab):
    chips = "".join(built_in(name, number) for number, name in enumerate(CHIPS))
    lab.start(chips + backlight("kernel", "kernel"))
    runs = watch_all(lab)
    assert {result.light["Chip"] for result, _ in runs.values()} == {*CHIPS, "kernel"}
    assert {name: result.answers for name, (result, _) in runs.items() if not result.passed} == {}
    assert all(all(viewer.lit_at_questions) for _, viewer in runs.values())
    assert list(runs["ln2113"][0].answers) == re.findall(r"(?m)^\| `(\w+)` \|", PAGE)
    assert list(runs["switch"][0].answers) == ["dark", "brightest", "reset"]
    assert list(runs["kernel"][0].answers) == ["dark", "dimmest", "brightest", "step"]


def test_it_names_the_cause_of_each_fault_and_a_line_that_mends_it(lab):
    tables = {
        name: backlight(chip, name, extra, **pins)
        for name, (chip, pins, extra, _) in FAULTS.items()
    }
    lab.start("".join(tables.values()), prefix=faulty_board.PREFIX)
    findings = {name: result.findings for name, (result, _) in watch_all(lab).items()}
    assert {name: [each.cause for each in found] for name, found in findings.items()} == {
        name: [cause] for name, (*_, cause) in FAULTS.items()
    }

    for name, (finding,) in findings.items():
        assert f"`{finding.cause}`" in PAGE
        (line,) = finding.lines
        if name in FILLED_IN:
            line = line.replace(*FILLED_IN[name])
        key = re.escape(line.partition(" = ")[0])
        tables[name] = re.sub(rf"(?m)^{key} = .*\n", "", tables[name]) + f"{line}\n"
    lab.daemon.stop()
    lab.start("".join(tables.values()), prefix=faulty_board.PREFIX)
    results = {name: result for name, (result, _) in watch_all(lab).items()}
    assert {name: result.findings for name, result in results.items() if not result.passed} == {}
    lowest = faulty_board.LOWEST_VISIBLE_LEVEL
    assert lowest <= results["dull"].light["MinBrightness"] <= 1.25 * lowest


def test_it_keeps_to_the_range_passes_caps_and_off_and_stores_nothing(lab):
    limits = 'min_brightness = 3\nmax_brightness = 24\nrules.night = { days = "Mon-Sun", cap = 4 }'
    light = lab.start(PANEL + limits)
    light.call("SetCap", "uu", 5, 0)
    light.power(False)
    keys = "Brightness", "ActualBrightness", "Powered", "Reason", "Dims"
    before = [light[key] for key in keys]
    result, viewer = watch_selftest(lab, "panel")
    assert (result.passed, set(viewer.levels_seen)) == (True, {0, 3, 12, 24})
    assert [light[key] for key in keys] == before
    lab.daemon.stop()
    assert lab.start(PANEL)["Reason"] == "default"


def test_the_screen_comes_back_if_it_is_killed_in_the_dark(lab):
    light = lab.start(PANEL)
    stuck = QUICK_CTL[-1].replace("LOOK_S = 0", "LOOK_S = 3600")
    command = *QUICK_CTL[:-1], stuck, "--bus", lab.address, "selftest"
    selftest = lab.spawn(*command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    wait_for(lambda: (light["Reason"], light["ActualBrightness"]) == ("selftest", 0), "the dark")
    assert "a self-test" in lab.ctl("why").stdout
    selftest.kill()
    wait_for(lambda: light["Simulated"].startswith("level 16"), "the light")


def test_it_declines_while_a_locked_rule_holds(lab):
    light = lab.start(PANEL + 'rules.hot = { days = "Mon-Sun", cap = 8, locked = true }')
    changes = light["Statistics"]["changes"]
    command = *program("wirelightctl"), "--bus", lab.address, "selftest"
    done = run(*command, stdin=subprocess.DEVNULL, check=False)
    assert (done.returncode, done.stdout, "locked" in done.stderr) == (1, "", True)
    assert light["Statistics"]["changes"] == changes


def unattended(lab, *options):
    command = *QUICK_CTL, "--bus", lab.address, *options, "selftest"
    return run(*command, stdin=subprocess.DEVNULL, check=False)


def test_it_does_not_pass_a_light_that_stayed_dark_with_its_display(lab):
    (connector := lab.folder / "sys/class/drm/card0-DSI-1").mkdir(parents=True)
    (connector / "dpms").write_text("Off\n")
    light = start_with_a_keyboard(lab, PANEL + 'connector = "DSI-1"')
    wait_for(lambda: light["Reason"] == "connector", "the dark")
    done = unattended(lab)
    assert (done.returncode, done.stdout, "its display is off" in done.stderr) == (1, "", True)


def test_with_no_terminal_it_runs_the_steps_and_reports(lab):
    lab.start(PANEL)
    done = unattended(lab)
    assert (done.returncode, done.stdout.count("should"), "?" in done.stdout) == (0, 5, False)
    for fact in (wirelight.__version__, os.uname().release, "en on GPIO BL0", "74.7 µs", "passed"):
        assert fact in done.stdout
    report = json.loads(unattended(lab, "--json").stdout)
    assert (report["passed"], set(report["answers"].values())) == (True, {None})


@pytest.mark.parametrize(("line", "status"), [("BL0", 0), ("SPARE_SILENT", 1)])
def test_with_no_terminal_it_fails_if_the_chip_does_not_acknowledge(lab, line, status):
    pin = f'{{ gpio = "{line}", open_drain = true }}'
    lab.start(backlight("cp2113", en=pin), prefix=faulty_board.PREFIX)
    done = unattended(lab)
    assert done.returncode == status
    assert ("did not acknowledge" if status else "acknowledged every level") in done.stdout


def test_with_no_terminal_it_fails_if_the_timing_cannot_be_kept(lab):
    lab.start(PANEL + "timing = { low_min_us = 0.3, low_max_us = 0.301 }")
    done = unattended(lab, "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["passed"], "µs" in report["failure"]) == (1, False, True)


def at_a_terminal(lab, typed):
    """Runs the self-test with a terminal as its standard input, and returns it once it ends."""
    keyboard, terminal = pty.openpty()
    lab.callback(os.close, keyboard)
    lab.callback(os.close, terminal)
    os.write(keyboard, typed.encode())
    command = *QUICK_CTL, "--bus", lab.address, "selftest"
    return run(*command, stdin=terminal, check=False, timeout=GIVE_UP_S)


def test_at_a_terminal_it_asks_and_prints_the_line_to_add(lab):
    lab.start(PANEL)
    # Enter starts each step. "d" is ambiguous in the third, and the fourth is shown twice.
    done = at_a_terminal(lab, "\ndark\n" + "\nL\n" + "\nd\nb\n" + "\nagain\n\nsame\n" + "\ns\n")
    for line in re.search(r"(?s)\$ wirelightctl selftest\n(.*?) dark\n```", PAGE)[1].splitlines():
        assert line in done.stderr
    assert (done.stderr.count("Press Enter"), done.stderr.count("Type one of")) == (6, 1)
    assert done.returncode == 1
    assert re.search(r"(?s)\[backlight.panel\].*\n    wraps = false\n", done.stdout)
    assert "dimmest: lit, brightest: brighter, wrap: same, reset: same" in done.stdout


def test_ctrl_d_ends_it_and_leaves_the_screen_as_it_was(lab):
    light = lab.start(PANEL + "default = 5")
    done = at_a_terminal(lab, "\n\x04")
    assert (done.returncode, "ended before its last answer" in done.stderr) == (1, True)
    assert (light["ActualBrightness"], light["Reason"]) == (5, "default")
