"""`chip = "kernel"` on the kernel's own KTD253 driver, in the installed service."""

import json
import time
from pathlib import Path

import pytest

from support.keyboard import Keyboard
from support.pinlab import KERNEL_BACKLIGHT, load_kernel_driver
from support.programs import backlight, process_status, program, run, wait_for, wait_until_stored
from support.service import STATE, drop_in, stored, systemctl, unit
from support.waiting import after, expect_soon

PANEL = backlight("kernel")
IDLE = "idle = { dim_after_s = 4, dim_to = 3, off_after_s = 8 }\n"
# The daemon tries a device again at least every 5 s.
RETRY_S = 5.5
RESTORER = f"systemd-backlight@backlight:{KERNEL_BACKLIGHT.name}.service"


@pytest.fixture
def chip(pins):
    run("modprobe", "--remove", "ktd253-backlight")
    yield pins.attach("ktd253", en="PEER")
    run("modprobe", "--remove", "ktd253-backlight")


def attribute(name):
    return int((KERNEL_BACKLIGHT / name).read_text())


def brightnessctl(level):
    run("brightnessctl", "--device", KERNEL_BACKLIGHT.name, "set", level)


def stored_level():
    return stored("panel")["brightness"]


def restorer_runs():
    run("systemctl", "unmask", "systemd-backlight@.service")
    run("systemctl", "restart", RESTORER)
    verdict = run("systemctl", "show", "--value", "-p", "ConditionResult", RESTORER).stdout
    run("systemctl", "stop", RESTORER)
    run("systemctl", "mask", "systemd-backlight@.service")
    return verdict == "yes\n"


def test_a_device_that_comes_late_and_goes_and_returns(installed_service, pins, chip):
    lab, other = installed_service, pins.attach("ln2113", en="BL0")
    with drop_in("WatchdogSec=0"):
        light = lab.start(PANEL + "default = 20\n" + backlight("ln2113", "other", en="BL0"))
    assert other.level() == 16
    assert "no kernel driver has made one" in unit("StatusText")
    load_kernel_driver()
    expect_soon(
        lambda: (light["InSync"], light["MaxBrightness"], chip.level()), (True, 32, 20), RETRY_S
    )
    assert "panel: kernel, 0 to 32, default 20" in run("wirelightd", "--check").stdout
    assert not STATE.exists()

    light.power(False)
    assert (chip.level(), attribute("brightness"), attribute("bl_power")) == (0, 0, 4)
    light.power(True)
    light.set(9)
    assert (chip.level(), attribute("bl_power")) == (9, 0)

    pid = unit("MainPID")
    wait_until_stored(pid, STATE)
    before = process_status(pid, "voluntary_ctxt_switches")
    Path("/sys/class/mem/null/uevent").write_text("change")
    assert after(60, lambda: process_status(pid, "voluntary_ctxt_switches")) == before

    run("modprobe", "--remove", "ktd253-backlight")
    expect_soon(lambda: "no kernel driver has made one" in light["Problem"], True)
    assert not light["InSync"]
    load_kernel_driver()
    expect_soon(lambda: (light["InSync"], light["Brightness"], chip.level()), (True, 9, 9), RETRY_S)
    brightnessctl(11)
    wait_for(lambda: light["Brightness"] == 11)

    assert not restorer_runs()
    lab.start(backlight("ln2113", en="BL0"))
    assert restorer_runs()


def test_brightnessctl_writes_beside_fades_and_idle(installed_service, chip, report):
    lab = installed_service
    load_kernel_driver()
    lab.enter_context(Keyboard())
    light = lab.start(backlight("kernel", extra=f'sysfs = "{KERNEL_BACKLIGHT.name}"\n{IDLE}'))
    command = [*program("wirelightctl"), "--json", "watch"]
    with (lab.folder / "watched").open("w") as watched:
        lab.spawn(*command, stdout=watched)

    # None of our own writes is a choice: not a fade's frames, not the dim and not the dark.
    light.set(30, 2000)
    seen = [after(0.5, lambda: (light["Brightness"], chip.level())) for _ in range(20)]
    assert {brightness for brightness, _ in seen} == {30}
    assert {level for _, level in seen} > {30, 3, 0}
    wait_for(STATE.exists)
    assert (chip.level(), attribute("bl_power"), stored_level()) == (0, 4, 30)

    # Its write lights a dark screen. The level that is there already only ends the dim.
    brightnessctl(12)
    expect_soon(lambda: (light["Brightness"], light["Dims"], chip.level()), (12, {}, 12))
    assert after(5.5, chip.level) == 3
    wait_for(lambda: stored_level() == 12)
    brightnessctl(3)
    expect_soon(lambda: (light["Brightness"], light["Dims"]), (12, {}))

    # It ends a fade wherever it falls among the frames. sysfs has no lock, so one that falls in
    # the instant before a write of ours is lost, as the manual says.
    taken = set()
    for number, level in enumerate(range(5, 25)):
        light.set(32 if number % 2 else 1, 400)
        time.sleep(number / 137)  # Each write meets the frames at another phase.
        brightnessctl(level)
        time.sleep(0.5)  # A fade that the write has not ended runs to its end.
        assert light["Brightness"] == chip.level()
        taken |= {level} & {light["Brightness"]}
    report(f"{len(taken)} of 20 writes were taken")
    assert len(taken) >= 19
    rows = map(json.loads, (lab.folder / "watched").read_text().splitlines())
    assert {row["brightness"] for row in rows} >= {12, *taken}

    # A cap holds against it.
    lab.ctl("dim", "4")
    brightnessctl(25)
    expect_soon(lambda: (light["Brightness"], chip.level()), (25, 4))

    # A stopped service leaves no screen that other programs cannot light.
    assert after(9, chip.level) == 0
    systemctl("stop")
    assert (chip.level(), attribute("bl_power")) == (25, 0)

    # But `dark_at_shutdown` holds. The unit sends this signal when the machine goes down.
    lab.start(PANEL + "dark_at_shutdown = true")
    run("systemctl", "kill", "--kill-whom=main", "--signal=PWR", "wirelight")
    systemctl("stop")
    assert (chip.level(), attribute("bl_power"), stored_level()) == (0, 4, 25)
    assert not restorer_runs()
