"""The display connectors that the kernel's DRM drivers show in sysfs."""

import os
from contextlib import suppress

from wirelight import HardwareError
from wirelight.backends.linux.access import read_text

CLASS_PATH = "/sys/class/drm"


def connectors() -> dict[str, str]:
    """The folder of each, by a name such as HDMI-A-1. The number of its card can vary by boot."""
    found = {}
    with suppress(OSError):
        for folder in sorted(os.listdir(CLASS_PATH)):
            card, _, name = folder.partition("-")
            # A writeback connector leads to memory, and not to a screen.
            if card.startswith("card") and name and not name.startswith("Writeback"):
                found[name] = f"{CLASS_PATH}/{folder}"
    return found


def is_off(folder: str) -> bool:
    """Blanking may change either file alone. A connector that has gone is not off."""
    is_blanked = read_text(f"{folder}/dpms") not in ("On", "")
    return is_blanked or read_text(f"{folder}/enabled") == "disabled"


def find_connector(name: str) -> str:
    """Returns its folder. Raises HardwareError."""
    found = connectors()
    if name not in found:
        others = f"the connectors are {', '.join(found)}" if found else "no display driver has any"
        raise HardwareError(f"there is no connector {name}, so the light stays on; {others}")
    return found[name]
