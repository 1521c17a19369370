"""A kiosk's session: a private session bus, with `wirelightctl screensaver` on it."""

import os
import subprocess
import sys

from support import CHECKOUT
from support.programs import Bus, program
from wirelight.dbus.client import Client


class Session:
    """A session bus of our own, beside the daemon's bus."""

    def __init__(self, lab):
        self._lab = lab
        (folder := lab.folder / "session").mkdir()
        self.bus = Bus(folder)
        lab.callback(self.bus.stop)

    def start_screensaver(self, *options):
        """Returns the process, and the first line that it printed."""
        process = self._lab.spawn(
            *program("wirelightctl"),
            *("--bus", self._lab.address, *options, "screensaver"),
            env=os.environ | {"DBUS_SESSION_BUS_ADDRESS": self.bus.address},
            stderr=subprocess.PIPE,
            text=True,
        )
        return process, process.stderr.readline()

    def client(self):
        return self._lab.enter_context(Client(self.bus.address))


def start_with_a_keyboard(lab, config):
    """Starts the daemon with a made-up keyboard, since idle darkens only what input could wake."""
    launcher = CHECKOUT / "tests/home_assistant/panel.py"
    return lab.start(config, prefix=[sys.executable, launcher, lab.folder])
