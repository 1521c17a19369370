"""wirelight on D-Bus: the interface, its client, and the names that the daemon shares with it."""

BUS_NAME = "org.wirelight1"
ROOT_PATH = "/org/wirelight1"
BACKLIGHT = "org.wirelight1.Backlight"
DIAGNOSTICS = "org.wirelight1.Diagnostics"
MANAGER = "org.wirelight1.Manager"

INTROSPECTABLE = "org.freedesktop.DBus.Introspectable"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
PEER = "org.freedesktop.DBus.Peer"
PROPERTIES = "org.freedesktop.DBus.Properties"
STANDARD_ERROR = "org.freedesktop.DBus.Error."

# One waveform of GetTrace has the number of the change that it is part of, the pin, a remark, the
# pin's level after the first edge, and the time of each edge in ns.
TraceRow = tuple[int, str, str, float, list[int]]


def object_path(backlight_name: str) -> str:
    """A backlight's path on the bus, with "_" for each character that a path cannot have."""
    element = "".join(each if each.isascii() and each.isalnum() else "_" for each in backlight_name)
    return f"{ROOT_PATH}/{element}"
