"""The examples of docs/product.md, and the meter that they describe."""

import os
import re
from pathlib import Path

from support import CHECKOUT
from support.local_time import zone_in_which_it_is
from support.programs import Lab, run

PAGE = (CHECKOUT / "docs/product.md").read_text()
BLOCKS = re.findall(r"(?s)```(\w+)\n(.*?)```", PAGE)
# Each example that is a file begins with a comment that names it.
FILES = {text.split()[1]: text for language, text in BLOCKS if language != "sh"}
DEVICE_TREE = "sys/firmware/devicetree/base"


def commands_with(word):
    """The lines of the one shell example that has this word."""
    (text,) = (text for language, text in BLOCKS if language == "sh" and word in text)
    return text.splitlines()


class Meter(Lab):
    """The daemon with the page's layers, at noon, on simulated chips and with no other device."""

    def __init__(self, folder):
        super().__init__(folder, ["--simulate"])
        # A client that asks for the system bus gets the private one.
        self.client_environment = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": self.address}
        # The layers become drop-ins of an empty file, in their order.
        self.drop_ins = folder / "wirelight.toml.d"
        self.drop_ins.mkdir()
        for path, text in FILES.items():
            if path.startswith("/usr/lib/"):
                (self.drop_ins / Path(path).name).write_text(text)
        self._machine = folder / "machine"
        (self._machine / "dev/input").mkdir(parents=True)
        (self._machine / DEVICE_TREE).mkdir(parents=True)
        self._environment = {"UMOCKDEV_DIR": str(self._machine), "TZ": zone_in_which_it_is("12:00")}
        self.become("acme,meter-v1")

    def become(self, board):
        (self._machine / DEVICE_TREE / "compatible").write_text(f"{board}\0acme,meter\0")

    def boot(self):
        return self.start("", prefix=["umockdev-wrapper"], environment=self._environment)

    def check(self):
        """What `wirelightd --check` prints."""
        command = self.command("", "--check")
        return run("umockdev-wrapper", *command, env=os.environ | self._environment).stdout
