"""The stored files that the page on the service shows."""

import re

from support import CHECKOUT
from support.programs import backlight


def test_the_manuals_stored_files_give_what_it_says(lab):
    state, settings = re.findall("(?s)```json(.*?)```", (CHECKOUT / "docs/service.md").read_text())
    lab.state_file.parent.mkdir()
    lab.state_file.write_text(state)
    lab.state_file.with_name("settings.json").write_text(settings)
    extra = 'idle.off_after_s = 600\nrules.night = { days = "Mon-Sun", cap = 3 }'
    light = lab.start(backlight("ln2113", extra=extra, en="BL0"))
    assert light["ActualBrightness"] == 6
    assert re.search(r"idle\.off_after_s\W+120\b", lab.ctl("settings").stdout)
    lab.ctl("settings", "rules.night.enabled=false")
    assert light["ActualBrightness"] == 20
