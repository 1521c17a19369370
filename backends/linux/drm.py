"""The display connectors that the kernel's DRM drivers show in sysfs.

The kernel holds these attributes in memory, so reading them does not block.
"""

import os

from wirelight import HardwareError
from wirelight.backends.linux.sysfs import SYSFS, Sysfs


def connectors(sysfs: Sysfs = SYSFS) -> dict[str, str]:
    """Each connector's folder, by a name such as HDMI-A-1, less the card, whose number varies."""
    found = {}
    for folder in sysfs.find("class/drm/card*-*"):
        name = os.path.basename(folder).partition("-")[2]
        # A writeback connector leads to memory, and not to a screen.
        if not name.startswith("Writeback"):
            found[name] = folder
    return found


def is_off(folder: str, sysfs: Sysfs = SYSFS) -> bool:
    """Whether `dpms` or `enabled` says that a display is off. One that has gone is not off."""
    is_blanked = sysfs.text(f"{folder}/dpms") not in ("On", "")
    return is_blanked or sysfs.text(f"{folder}/enabled") == "disabled"


def find_connector(name: str, sysfs: Sysfs = SYSFS) -> str:
    """The folder of the connector with this name. Raises HardwareError."""
    found = connectors(sysfs)
    if name not in found:
        others = f"the connectors are {', '.join(found)}" if found else "no display driver has any"
        raise HardwareError(f"there is no connector {name}, so the light stays on; {others}")
    return found[name]
