"""wirelightctl: its arguments, its commands, and how it shows traces."""

from wirelight.dbus.ctl.arguments import main

__all__ = ["main"]
