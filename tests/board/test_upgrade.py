"""From the first release's package to today's, under a running service."""

import json

from support import service
from support.pinlab import UART, spi
from support.programs import backlight, run, wait_for
from support.service import STATE, unit

WIRINGS = {
    "panel": ("ln2113", "BL0", "BL0", 'led = "lcd-backlight"'),
    "framed": ("cp2113", "BL1", "BL1", "set_resistor_ohms = 84500"),
    "tuned": ("ktd253", "gpiochip0:2", "BL2", "timing.off_us = 3500"),
    "off": ("ln2113", UART, "TX", ""),
    "shifted": ("aic1841", spi(), "MOSI0", ""),
}


def test_an_upgrade_from_the_first_release_makes_no_edge_and_loses_no_level(bare_service, pins):
    lab = bare_service
    service.install(service.first_release())
    chips = {name: pins.attach(chip, en=wire) for name, (chip, _, wire, _) in WIRINGS.items()}
    lab.start("".join(backlight(c, name, more, en=p) for name, (c, p, _, more) in WIRINGS.items()))
    assert run("wirelightd", "--version").stdout == "wirelightd 0.1.0\n"
    lights = {name: lab.light(name) for name in chips}
    levels = {name: 20 + number for number, name in enumerate(chips)}
    for name, light in lights.items():
        light.set(levels[name])
    lights["off"].power(False)
    pid = unit("MainPID")
    pins.take()

    service.install()
    assert unit("MainPID") != pid
    wait_for(lambda: unit("StatusText").startswith("Driving"))
    assert {name: light["Brightness"] for name, light in lights.items()} == levels
    assert not lights["off"]["Powered"]
    assert pins.take() == []
    stored = json.loads(STATE.read_text())["backlights"]
    assert {name: entry["brightness"] for name, entry in stored.items()} == levels
    lights["off"].power(True)
    for name, light in lights.items():
        light.set(7)
        assert chips[name].level() == 7
        assert light["Statistics"]["resets"] <= light["Statistics"]["retries"]
