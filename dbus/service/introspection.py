"""Introspection data, cut from the XML files in the folder above."""

import os
import re
from collections.abc import Iterable
from functools import cache


def describe(interfaces: Iterable[str], children: Iterable[str]) -> str:
    parts = [_interfaces()[name] for name in interfaces]
    parts += [f'  <node name="{name}"/>\n' for name in children]
    return f"<node>\n{''.join(parts)}</node>\n"


@cache
def _interfaces() -> dict[str, str]:
    text = ""
    for name in ("org.wirelight1.xml", "org.freedesktop.DBus.xml"):
        with open(
            os.path.join(os.path.dirname(__file__), os.pardir, name), encoding="utf-8"
        ) as file:
            text += re.sub(r"(?s)\s*<!--.*?-->", "", file.read())
    found = re.finditer(r'(?s)  <interface name="(.*?)">.*?</interface>\n', text)
    return {interface[1]: interface[0] for interface in found}
