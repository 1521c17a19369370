"""The public client: what `wirelight.connect` returns. docs/python.md is its manual.

`proxies` makes the calls, `state` names the properties, and `follow` has the leases and watches.
`follow` is not imported here, because it needs threads, which would slow wirelightctl's start.
"""

from wirelight.dbus.backlight.proxies import Backlight, Service
from wirelight.dbus.backlight.state import State

__all__ = ["Backlight", "Service", "State"]
