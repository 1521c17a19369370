"""A program that stands in for GNOME's compositor on the session bus, with no screens to list."""

import asyncio

from dbus_next import Message, Variant
from dbus_next.aio import MessageBus

REPLIES = {
    "GetResources": ("ua(uxiiiiiuaua{sv})a(uxiausauaua{sv})a(uxuudu)ii", [1, [], [], [], 800, 480]),
    "GetAll": ("a{sv}", [{"PowerSaveMode": Variant("i", 0)}]),
    "Set": ("", []),
}


def reply(call):
    if call.member in REPLIES:
        return Message.new_method_return(call, *REPLIES[call.member])
    return None


async def main():
    bus = await MessageBus().connect()
    bus.add_message_handler(reply)
    await bus.request_name("org.gnome.Mutter.DisplayConfig")
    await bus.wait_for_disconnect()


asyncio.run(main())
