"""The manual's `wirelightctl settings` commands, against the real daemon."""

import json
import re
import shlex

from support import CHECKOUT
from support.programs import backlight

KEYS = """
idle = { dim_after_s = 60, off_after_s = 300 }
rules.night = { between = "22:00-07:00", cap = "20%" }
"""


def test_each_command_does_what_the_page_says(lab):
    # umockdev hides this machine's input devices, which `idle` would open.
    lab.start(backlight("ln2113", en="BL0", extra=KEYS), prefix=("umockdev-run", "--"))
    page = (CHECKOUT / "docs/configuration.md").read_text()
    seen = []
    for command in re.findall(r"(?m)^wirelightctl (settings.*)", page):
        lab.ctl(*shlex.split(command, comments=True))
        values = json.loads(lab.ctl("settings", "--json").stdout)
        keys = "idle.off_after_s", "rules.night.between", "rules.night.enabled"
        seen.append(tuple(values[key] for key in keys))
    assert seen == [
        (300, "22:00-07:00", True),
        (120, "23:00-06:00", True),
        (120, "23:00-06:00", False),
        (300, "23:00-06:00", False),
        (300, "22:00-07:00", True),
    ]
