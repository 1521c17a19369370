"""`chip = "kernel"` on a driver that fails, is slow and forgets, in the installed service."""

import os
import time

import pytest

from support import devicelab
from support.devicelab import Panel
from support.programs import backlight, run
from support.service import systemctl, unit
from support.waiting import PROMPT_S, expect_soon
from wirelight import WirelightError

PANEL = backlight("kernel")
# The daemon tries a device again at least every 5 s.
RETRY_S = 5.5


@pytest.fixture
def lab(installed_service):
    with devicelab.loaded():
        yield installed_service


def test_only_a_write_that_succeeded_counts(lab):
    panel = Panel("10-0045")
    light = lab.start(PANEL)
    light.set(200)
    panel["lab/fail_every"] = 1
    with pytest.raises(WirelightError, match="Input/output error"):
        light.set(30)
    time.sleep(3)  # The daemon tries again meanwhile, and no try may count as a success.
    assert (light["InSync"], panel["brightness"], panel.level) == (False, 30, 200)
    panel["lab/fail_every"] = 0
    expect_soon(lambda: (light["InSync"], panel.level), (True, 30), RETRY_S)

    panel["lab/level"] = 255
    light.call("Resync")
    assert panel.level == 30

    # A write that the kernel refuses has a uevent too.
    light.set(200)
    light.call("SetCap", "uu", 25, 0)
    with pytest.raises(OSError, match="Invalid argument"):
        panel["brightness"] = 9999
    time.sleep(PROMPT_S)  # The daemon hears the uevent, and must make nothing of it.
    light.call("ClearCap")
    assert panel.level == 200

    # Firmware resets the panel during a suspend, and says so.
    with devicelab.firmware_resets_in_a_suspend(panel) as mark:
        devicelab.suspend()
    expect_soon(lambda: panel.level, 200)
    assert (mark.exists(), light["Brightness"]) == (True, 200)

    wrong, refused = devicelab.change_a_failing_panel(light, panel, changes=200, suspends=2)
    assert (wrong, 5 < refused < 60) == (0, True)


def test_bl_power_is_set_by_a_users_command_and_otherwise_cleared_only_if_it_is_ours(lab):
    panel = Panel("backlight", bl_power=4)
    light = lab.start(PANEL)
    assert (panel["bl_power"], panel.level) == (4, 0)
    assert "`wirelightctl on`" in light["Advice"]
    for command in (("Switch", "bu", True, 0), ("SetBrightness", "uu", 128, 0), ("Resync",)):
        panel["bl_power"] = 4
        light.call(*command)
        assert panel.level == 128
    for command in (("Switch", "bu", False, 0), ("Switch", "bu", False, 0), ("Resync",)):
        panel["bl_power"] = 0
        light.call(*command)
        assert panel["bl_power"] == 4
    systemctl("stop")
    assert (panel.level, os.path.exists("/run/wirelight-marks/panel.bl_power")) == (0, True)
    systemctl("start")
    assert panel.level == 128


def test_the_right_device_is_found_as_devices_come_and_go(lab):
    monitor, acpi = Panel("ddcci5", top=100, brightness=7), Panel("acpi_video0", "firmware", 16)
    light = lab.start(PANEL)
    assert (acpi.level, monitor.level) == (8, 7)
    intel = Panel("intel_backlight", top=1000)
    acpi.remove()
    expect_soon(lambda: (intel.level, monitor.level, light["MaxBrightness"]), (500, 7, 1000))

    first, fbtft = Panel("10-0045", brightness=1), Panel("fb_ili9341", top=0)
    patterns = {
        "panel": "*-0045",
        "monitor": "ddcci5",
        "spi": "fb_*",
        "keys": "tpacpi::kbd_backlight",
    }
    lab.start("".join(backlight("kernel", name, f"sysfs = '{p}'") for name, p in patterns.items()))
    assert run("wirelightd", "--check").stdout.endswith(
        "Ready for the service's user, wirelight.\n"
    )
    light.set(77)
    first.remove()
    second = Panel("11-0045")
    lab.light("keys").set(2)
    lab.light("spi").power(False)
    expect_soon(lambda: second.level, 77)
    keyboard_level = (devicelab.PARAMETERS / "keyboard_level").read_text()
    assert (second.level, keyboard_level, fbtft.level) == (77, "2\n", 0)

    # While the monitor takes its time, all else goes on.
    monitor["lab/delay_ms"], writes = 500, second["lab/writes"]
    lab.light("monitor").set(1, 5000)
    light.set(255, 2000)
    time.sleep(2.1)  # The fade must end on time.
    assert (second.level, second["lab/writes"] - writes > 90) == (255, True)
    monitor.remove()
    waiting = "no kernel driver has made ddcci5 so far; waiting for it"
    expect_soon(lambda: unit("StatusText").endswith(waiting), True)
