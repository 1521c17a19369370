"""--setup on a machine without a device tree. tests/arm has one with a tree."""

import re
import tomllib

from support import pinlab
from support.programs import run
from support.service import CONFIG
from support.touch import TouchScreen


def test_what_setup_finds_is_ready_to_use(installed_service, pins, sensor):
    lab = installed_service
    pinlab.load_kernel_driver()
    lab.enter_context(TouchScreen())
    sensor.plug_in()
    text = re.sub(r"(?m)^#(?=\w)", "", run("wirelightd", "--setup").stdout)
    table = tomllib.loads(text)["backlight"]["panel"]
    assert (table["chip"], "sysfs" in table) == ("kernel", False)
    assert (table["ambient"], "idle" in table) == ({"sensor": "bh1780"}, True)
    CONFIG.write_text(text)
    run("wirelightd", "--check")

    command = "wirelightd", "--setup", "--chip", "ln2113", "--pin", "gpiochip0:1"
    refused = run(*command, user="nobody", group="nogroup", extra_groups=[], check=False)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert f"no permission to use /dev/gpiochip0; run `sudo {' '.join(command)}`" in refused.stderr

    # The name goes into the bus, the stored state, the descriptor store and the line's label.
    text = run(*command).stdout.replace("[backlight.panel]", '[backlight."backlight@0"]')
    chip = pins.attach("ln2113", en="BL1")
    CONFIG.write_text(text.replace("\npins.", '\nled = "backlight@0"\npins.'))
    run("systemctl", "restart", "wirelight")
    lab.light("backlight@0").set(7)
    run("systemctl", "restart", "wirelight")
    with open("/sys/class/leds/backlight@0/brightness") as led:
        assert (chip.level(), lab.light("backlight@0")["Brightness"], led.read()) == (7, 7, "7\n")
