"""The daemon's connection to a bus, where the test plays the bus, logind and the clients."""

import math

import trio

from wirelight.dbus import BACKLIGHT, BUS_NAME, PROPERTIES
from wirelight.dbus.logind import LOGIND, MANAGER, PATH
from wirelight.dbus.wire.codec import Message, MessageType, Variant, encode

DRIVERS_REPLIES = {"RequestName": ("u", [1]), "NameHasOwner": ("b", [True])}


class CallError(Exception):
    pass


class MadeUpConnection:
    def __init__(self):
        self.on_call, self.on_signal = None, []
        self.signals = []
        self._put, self._inbox = trio.open_memory_channel(math.inf)
        self._replies, self._serial = {}, 0

    # As the daemon uses it.

    async def log_in(self):
        await trio.lowlevel.checkpoint()

    def close(self):
        for put_reply in self._replies.values():
            put_reply.send_nowait(None)

    def send(self, message, on_reply=None):
        encode(message, 1)  # It refuses a value that does not fit its signature.
        if message.message_type is MessageType.SIGNAL:
            self.signals.append(message.body[1])
        elif message.reply_serial:
            self._replies.pop(message.reply_serial).send_nowait(message)
        elif on_reply:
            self._put.send_nowait(lambda: on_reply(self._reply_to(message)))

    async def send_backlog(self):
        await trio.sleep_forever()

    async def receive(self, calls_welcome):
        async for deliver in self._inbox:
            deliver()

    # As the test uses it.

    async def call(self, path, member, signature="", *body, interface=BACKLIGHT, sender=":1.7"):
        self._serial += 1
        message = Message(BUS_NAME, path, interface, member, signature=signature, body=list(body))
        message.sender, message.serial = sender, self._serial
        self._replies[self._serial], replies = trio.open_memory_channel(1)
        self._put.send_nowait(lambda: self.on_call(message))
        reply = await replies.receive()
        if reply is None or reply.error_name:
            raise CallError(reply.body[0] if reply else "the daemon has left the bus")
        return reply.body[0] if reply.body else None

    def prepare_for_sleep(self, is_going_to_sleep):
        self._signal(PATH, MANAGER, "PrepareForSleep", "b", is_going_to_sleep)

    def leave(self, sender=":1.7"):
        driver = "org.freedesktop.DBus"
        self._signal("/org/freedesktop/DBus", driver, "NameOwnerChanged", "sss", sender, sender, "")

    def _signal(self, path, interface, member, signature, *body):
        signal = Message.new_signal(path, interface, member, signature, list(body))
        signal.sender = "org.freedesktop.DBus"
        self._put.send_nowait(lambda: [each(signal) for each in self.on_signal])

    def _reply_to(self, call):
        if call.member == "Inhibit":
            name = "org.freedesktop.DBus.Error.ServiceUnknown"
            return Message(message_type=MessageType.ERROR, error_name=name, reply_serial=1)
        signature, body = DRIVERS_REPLIES.get(call.member, ("", []))
        kind = MessageType.METHOD_RETURN
        return Message(message_type=kind, reply_serial=1, signature=signature, body=body)


class MadeUpLogind:
    """Gives a made-up machine a logind that keeps inhibitor locks."""

    def __init__(self, machine):
        self.machine, self.locks, self.connections = machine, [], []
        self.is_running, self.log_in_delay_s, self.lists = True, 0, 0
        machine.connect_to_bus = lambda: ConnectionWithLogind(self)

    def take(self, who, kinds="idle", mode="block"):
        self.locks.append([kinds, who, "Playing", mode, 1000, 42])
        self._announce("DelayInhibited" if mode == "delay" else "BlockInhibited")

    def drop(self, who):
        self.locks = [each for each in self.locks if each[1] != who]
        self._announce("BlockInhibited")

    def run(self, is_running):
        self.is_running = is_running
        for each in self.connections:
            each.leave(LOGIND)

    def _announce(self, name):
        for each in self.connections:
            each.announce(name)


class ConnectionWithLogind(MadeUpConnection):
    """The daemon opens two. The one that asks for the daemon's name takes the test's calls."""

    def __init__(self, logind):
        super().__init__()
        self._logind = logind
        logind.connections.append(self)

    def announce(self, name):
        changed = {name: Variant("s", "")}
        self._signal(PATH, PROPERTIES, "PropertiesChanged", "sa{sv}as", MANAGER, changed, [])

    async def log_in(self):
        await trio.sleep(self._logind.log_in_delay_s)

    def send(self, message, on_reply=None):
        if message.member == "RequestName":
            self._logind.machine.connection = self
        super().send(message, on_reply)

    def _reply_to(self, call):
        if call.member != "ListInhibitors":
            return super()._reply_to(call)
        self._logind.lists += 1
        if not self._logind.is_running:
            name = "org.freedesktop.DBus.Error.NameHasNoOwner"
            return Message(message_type=MessageType.ERROR, error_name=name, reply_serial=1)
        kind, body = MessageType.METHOD_RETURN, [self._logind.locks]
        return Message(message_type=kind, reply_serial=1, signature="a(ssssuu)", body=body)
