"""`wirelightctl selftest`: shows a few levels, asks what was seen, and names the likely fault.

`steps` says which levels are shown and what should be seen. `procedure` shows them and collects
the answers, `diagnosis` turns those into a cause and a line for the configuration, and `report`
writes it all down. `terminal` is the user's side of it.
"""

import json
import signal
import sys

from wirelight.dbus.backlight import Backlight
from wirelight.dbus.ctl.selftest import report
from wirelight.dbus.ctl.selftest.procedure import SelfTest
from wirelight.dbus.ctl.selftest.terminal import Terminal


def run(light: Backlight, as_json: bool) -> int:
    """Runs the self-test and prints its report. The result is the exit status."""
    # Ctrl-Z is ignored, because a stopped test would leave its level on the screen.
    signal.signal(signal.SIGTSTP, signal.SIG_IGN)
    has_user = sys.stdin is not None and sys.stdin.isatty()
    # Standard output is kept for the report if it is JSON, or if the user would not see it.
    report_only = as_json or (has_user and not sys.stdout.isatty())
    terminal = Terminal(sys.stderr if report_only else sys.stdout)
    result = SelfTest(light, terminal.tell, terminal if has_user else None).run()
    terminal.tell("")
    print(json.dumps(report.as_json(result)) if as_json else report.as_text(result))
    return 0 if result.passed else 1
