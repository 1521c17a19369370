"""The daemon's connection to a bus, under trio."""

import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress

import trio

from wirelight.dbus.wire import transport
from wirelight.dbus.wire.codec import Decoder, Message, MessageType, encode
from wirelight.dbus.wire.transport import BusError

# A larger D-Bus message is refused, so that no client can fill the daemon's memory.
MESSAGE_MAX_BYTES = 4096
# Reads from the bus are small, so that one D-Bus call is handled before many more pile up.
READ_BYTES = 2048
# The rest of an oversized message is discarded in larger reads.
SKIP_BYTES = 65536
# During a flood of D-Bus messages, the tasks that drive the chips get to run this often.
SLICE_S = 0.005
# No further D-Bus call is handled while this much waits to be sent.
OUTBOX_PAUSE_BYTES = 64 * 1024
# The connection is closed if the bus leaves this much unread.
OUTBOX_MAX_BYTES = 4 * 1024 * 1024

Handler = Callable[[Message], None]


class Connection:
    """One connection to a bus, which never makes the daemon wait.

    Its user calls `log_in`, and then runs `receive` and `send_backlog` as two tasks. `receive`
    raises BusError when the bus goes away.
    """

    def __init__(self, bus: str) -> None:
        self.on_call: Handler = lambda call: None
        self.on_signal: list[Handler] = []
        self._socket = transport.connect(bus)
        self._decoder = Decoder(MESSAGE_MAX_BYTES)
        self._serial = 0
        # The handler for each reply that is still to come, by the serial number of its call.
        self._awaited: dict[int, Handler] = {}
        self._fds: list[int] = []
        self._outbox = bytearray()
        # `_backlog` is set while the outbox has bytes that the socket would not take, and
        # `_caught_up` once they have been sent.
        self._backlog = trio.Event()
        self._caught_up = trio.Event()

    def close(self) -> None:
        self._keep_fds([])
        self._socket.close()

    async def log_in(self) -> None:
        answer = b""
        while not transport.logged_in(answer):
            answer += await self._read()
        self._outbox += b"BEGIN\r\n"
        self.send(transport.driver_call("Hello"))

    def send(self, message: Message, on_reply: Handler | None = None) -> None:
        """Queues a D-Bus message, and neither blocks nor fails.

        A reply's descriptors are closed after `on_reply` returns, so it must dup any that it keeps.
        """
        # A serial number has 32 bits, and may not be 0.
        self._serial = self._serial % 0xFFFFFFFF + 1
        if on_reply:
            self._awaited[self._serial] = on_reply
        self._outbox += encode(message, self._serial)
        if not self._backlog.is_set():
            self._write()
        if len(self._outbox) > OUTBOX_MAX_BYTES:
            self._hang_up()
        elif self._outbox:
            self._backlog.set()

    async def send_backlog(self) -> None:
        while True:
            await self._backlog.wait()
            while self._outbox:
                await trio.lowlevel.wait_writable(self._socket)
                self._write()
            self._caught_up.set()
            self._backlog, self._caught_up = trio.Event(), trio.Event()

    async def receive(self, calls_welcome: trio.Event) -> None:
        """Hands each D-Bus message to its handler. A call waits until `calls_welcome` is set."""
        while True:
            self._decoder.feed(await self._read())
            slice_end = time.monotonic() + SLICE_S
            while message := self._decoder.take():
                if message.message_type is MessageType.METHOD_CALL:
                    if not calls_welcome.is_set():
                        await calls_welcome.wait()
                    if len(self._outbox) > OUTBOX_PAUSE_BYTES:
                        await self._caught_up.wait()
                    self.on_call(message)
                elif message.message_type is MessageType.SIGNAL:
                    # A D-Bus signal that is addressed to us is ignored, since any client can send
                    # one. Only broadcasts have had their sender checked by our match rules.
                    if message.destination is None:
                        for handler in self.on_signal:
                            handler(message)
                elif on_reply := self._awaited.pop(message.reply_serial, None):
                    message.unix_fds = self._fds
                    on_reply(message)
                    if "h" in message.signature or not self._awaited:
                        self._keep_fds([])
                if time.monotonic() > slice_end:
                    await trio.lowlevel.checkpoint()
                    slice_end = time.monotonic() + SLICE_S

    async def _read(self) -> bytes:
        await trio.lowlevel.wait_readable(self._socket)
        size = SKIP_BYTES if self._decoder.skipping_bytes > SKIP_BYTES else READ_BYTES
        try:
            # Descriptors are accepted only while a reply is awaited. The kernel closes any others.
            data, fds, _, _ = socket.recv_fds(self._socket, size, 1 if self._awaited else 0)
        except OSError:
            data, fds = b"", []
        if not data:
            raise BusError("the bus has gone; the name will come back with it")
        if fds:
            self._keep_fds(fds)
        return data

    def _keep_fds(self, fds: list[int]) -> None:
        """Closes the descriptors that were received before, and holds these in their place."""
        for fd in self._fds:
            os.close(fd)
        self._fds = fds

    def _write(self) -> None:
        try:
            del self._outbox[: self._socket.send(self._outbox)]
        except BlockingIOError:
            pass
        except OSError:
            self._hang_up()

    def _hang_up(self) -> None:
        """Shuts the socket down, so that `receive` meets the end of the stream and reports it."""
        self._outbox.clear()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
