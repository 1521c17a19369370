"""The PropertiesChanged signals that a subscribed client has been sent."""

from wirelight.dbus.client import unwrapped


def changes(light):
    """The changed values of each signal since the last call.

    A property is read first, since every signal that was sent by now comes before that reply.
    """
    light["Name"]
    signals = light.client.signals
    found = [{key: unwrapped(value) for key, value in each.body[1].items()} for each in signals]
    signals.clear()
    return found
