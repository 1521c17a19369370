"""Moved to wirelight.dbus.backlight.follow."""

from wirelight.dbus.backlight.follow import Lease

__all__ = ["Lease"]
