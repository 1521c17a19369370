"""wirelight on D-Bus: the service, its client, and the names that both use."""

import re

BUS_NAME = "org.wirelight1"
ROOT_PATH = "/org/wirelight1"
BACKLIGHT = "org.wirelight1.Backlight"
DIAGNOSTICS = "org.wirelight1.Diagnostics"
# The holder, in Dims, of the cap that SetCap leaves.
CAP_HOLDER = "cap"

INTROSPECTABLE = "org.freedesktop.DBus.Introspectable"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
PEER = "org.freedesktop.DBus.Peer"
PROPERTIES = "org.freedesktop.DBus.Properties"
STANDARD_ERROR = "org.freedesktop.DBus.Error."


def object_path(backlight_name: str) -> str:
    return f"{ROOT_PATH}/{re.sub('[^A-Za-z0-9_]', '_', backlight_name)}"
