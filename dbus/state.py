"""Moved to wirelight.dbus.backlight.state."""

from wirelight.dbus.backlight.state import State

__all__ = ["State"]
