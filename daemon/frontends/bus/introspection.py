"""The answer to Introspect, cut from the XML files that are the service's reference."""

import os
import re
from collections.abc import Iterable

from wirelight import dbus


def _read_interfaces() -> dict[str, str]:
    """The XML of each interface without its comments, by the interface's name."""
    text = ""
    for name in ("org.wirelight1.xml", "org.freedesktop.DBus.xml"):
        with open(os.path.join(os.path.dirname(dbus.__file__), name), encoding="utf-8") as file:
            text += re.sub(r"(?s)\n *<!--.*?-->", "", file.read())
    found = re.finditer(r'(?s)  <interface name="(.*?)">.*?</interface>\n', text)
    return {interface[1]: interface[0] for interface in found}


# The XML files are read at import. A D-Bus call must not wait for the disk, and after an upgrade
# the files would describe another release than the one that is running.
XML_BY_INTERFACE = _read_interfaces()


def describe(interfaces: Iterable[str], children: Iterable[str]) -> str:
    parts = [XML_BY_INTERFACE[name] for name in interfaces]
    parts += [f'  <node name="{name}"/>\n' for name in children]
    return f"<node>\n{''.join(parts)}</node>\n"
