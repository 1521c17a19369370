"""Reach a bus and log in to it: the part that the daemon and its client share."""

import os
import re
import socket
from typing import Any

from wirelight import UnavailableError, WirelightError
from wirelight.dbus.wire.codec import Message, MessageType

# The bus itself answers under this name. D-Bus calls that part of it the bus driver.
DRIVER = "org.freedesktop.DBus"
SYSTEM_ADDRESS = "unix:path=/run/dbus/system_bus_socket"
# The D-Bus log-in names no user, so the bus takes the user from the socket's credentials. A named
# user would be refused if this process ran in another user namespace than the bus.
LOG_IN = b"\0AUTH EXTERNAL\r\nDATA\r\nNEGOTIATE_UNIX_FD\r\n"
# A D-Bus address has one of these keys. The name of an abstract socket begins with a zero byte.
SOCKET_PREFIXES = {b"path": b"", b"abstract": b"\0"}


class BusError(UnavailableError):
    """The bus cannot be reached, or has gone."""


class RemoteError(WirelightError):
    """An error reply to a call, with the error's D-Bus name."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


def socket_paths(bus: str) -> list[bytes]:
    """The sockets to try for `system`, `session` or an address."""
    if bus == "session" and "DBUS_SESSION_BUS_ADDRESS" not in os.environ:
        runtime_dir = os.environ.get("XDG_RUNTIME_DIR", f"/run/user/{os.getuid()}")
        return [os.fsencode(f"{runtime_dir}/bus")]
    if bus in ("system", "session"):
        bus = os.environ.get(f"DBUS_{bus.upper()}_BUS_ADDRESS", SYSTEM_ADDRESS)
    settings = (
        setting.partition(b"=")
        for address in os.fsencode(bus).split(b";")
        if address.startswith(b"unix:")
        for setting in address.removeprefix(b"unix:").split(b",")
    )
    paths = [
        SOCKET_PREFIXES[key] + _unescaped(value)
        for key, _, value in settings
        if value and key in SOCKET_PREFIXES
    ]
    if not paths:
        raise WirelightError(
            f"{bus!r} is not a bus; give system, session or an address such as unix:path=/run/bus"
        )
    return paths


def _unescaped(value: bytes) -> bytes:
    if b"%" not in value:  # Most addresses have no escape, and so need no slow regex.
        return value
    return re.sub(rb"%([0-9a-fA-F]{2})", lambda code: bytes([int(code[1], 16)]), value)


def connect(bus: str) -> socket.socket:
    """Opens a non-blocking socket and sends the log-in. Pass the bus's answer to `logged_in`."""
    for path in socket_paths(bus):
        link = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            link.connect(path)
            link.sendall(LOG_IN)
        except OSError as error:
            link.close()
            failure = f"{os.fsdecode(path).lstrip(chr(0))}: {error.strerror or error}"
        else:
            return link
    raise BusError(f"cannot reach the bus at {failure}; start it, or choose another with --bus")


def logged_in(answer: bytes) -> bool:
    """Whether the bus has answered all three lines of LOG_IN. The caller then sends BEGIN."""
    lines = answer.split(b"\r\n")[:-1]
    if not all(map(bytes.startswith, lines, (b"DATA", b"OK "))):
        raise BusError("the bus does not accept this user; check its configuration")
    return len(lines) == 3


def driver_call(member: str, signature: str = "", *arguments: Any) -> Message:
    """A call to the bus itself."""
    path = "/org/freedesktop/DBus"
    return Message(DRIVER, path, DRIVER, member, signature=signature, body=list(arguments))


def owner_rule(name: str) -> str:
    """The match rule for the signal that a bus name has gained, changed or lost its owner."""
    return f"type='signal',sender='{DRIVER}',member='NameOwnerChanged',arg0='{name}'"


def changed_owner(signal: Message) -> tuple[str, str] | None:
    """The bus name and its new owner, if this signal is NameOwnerChanged."""
    if (signal.sender, signal.member) == (DRIVER, "NameOwnerChanged"):
        return signal.body[0], signal.body[2]
    return None


def results(reply: Message) -> list[Any]:
    if reply.message_type is MessageType.ERROR:
        raise RemoteError(reply.error_name, str(reply.body[0]) if reply.body else reply.error_name)
    return reply.body
