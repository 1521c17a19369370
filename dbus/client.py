"""A blocking connection to the bus, on which wirelightctl and the Python client are built."""

import os
import select
from collections import deque
from typing import Any, Self

from wirelight import (
    AccessError,
    ConfigError,
    HardwareError,
    LimitError,
    RequestError,
    TimingError,
    UnavailableError,
    WirelightError,
)
from wirelight.dbus import BACKLIGHT, BUS_NAME, OBJECT_MANAGER, PROPERTIES, ROOT_PATH, object_path
from wirelight.dbus.wire import transport
from wirelight.dbus.wire.codec import Decoder, Message, MessageType, Variant, encode
from wirelight.dbus.wire.transport import BusError, RemoteError

CHANGES_RULE = f"type='signal',sender='{BUS_NAME}',interface='{PROPERTIES}'"
TIMEOUT_S = 25
# The D-Bus specification allows no larger message.
MESSAGE_MAX_BYTES = 2**27

# The last part of an error reply's name selects the exception that the caller gets.
ERRORS = {
    "InvalidArgs": RequestError,
    "UnknownObject": RequestError,
    "LimitsExceeded": LimitError,
    "Config": ConfigError,
    "Timing": TimingError,
    "Hardware": HardwareError,
}

Properties = dict[str, Any]


class Client:
    """One connection to the bus, on which each call waits for its reply."""

    def __init__(self, bus: str) -> None:
        self.socket = transport.connect(bus)
        self.socket.settimeout(TIMEOUT_S)
        self.signals: deque[Message] = deque()
        # This stays true if a D-Bus call got no reply, and so may or may not have been carried out.
        self.awaits_reply = False
        self._decoder = Decoder(MESSAGE_MAX_BYTES)
        self._serial = 0
        try:
            answer = b""
            while not transport.logged_in(answer):
                answer += self._read()
            self.socket.sendall(b"BEGIN\r\n")
            self.send(transport.driver_call("Hello"))
        except BusError:
            self.socket.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def backlights(self) -> dict[str, Properties]:
        """Each backlight's properties, from all of its interfaces, by the backlight's name."""
        (objects,) = self.ask(Message(BUS_NAME, ROOT_PATH, OBJECT_MANAGER, "GetManagedObjects"))
        found = [
            {key: unwrapped(value) for each in interfaces.values() for key, value in each.items()}
            for interfaces in objects.values()
        ]
        return {properties["Name"]: properties for properties in found}

    def call(
        self, name: str, member: str, signature: str = "", *body: Any, interface: str = BACKLIGHT
    ) -> list[Any]:
        path = object_path(name)
        return self.ask(
            Message(BUS_NAME, path, interface, member, signature=signature, body=list(body))
        )

    def get(self, name: str, key: str, interface: str = BACKLIGHT) -> Any:
        (variant,) = self.call(name, "Get", "ss", interface, key, interface=PROPERTIES)
        return unwrapped(variant)

    def set(self, name: str, key: str, signature: str, value: Any) -> None:
        variant = Variant(signature, value)
        self.call(name, "Set", "ssv", BACKLIGHT, key, variant, interface=PROPERTIES)

    def subscribe(self, rule: str) -> None:
        self.ask(transport.driver_call("AddMatch", "s", rule))

    def ask(self, call: Message) -> list[Any]:
        """Sends a call and returns its reply's values. Signals that come meanwhile are queued."""
        serial = self.send(call)
        self.awaits_reply = True
        while (message := self.receive()).reply_serial != serial:
            if message.message_type is MessageType.SIGNAL and message.destination is None:
                self.signals.append(message)
        self.awaits_reply = False
        return transport.results(message)

    def next_signal(self) -> Message:
        """Returns the next broadcast signal, and waits for it with no timeout."""
        self.socket.settimeout(None)
        while not self.signals:
            if (message := self.receive()).destination is None:
                self.signals.append(message)
        self.socket.settimeout(TIMEOUT_S)
        return self.signals.popleft()

    def signal_or_stop(self, stop_fd: int) -> Message | None:
        """Returns the next broadcast signal, or None once `stop_fd` is readable."""
        poll = select.poll()
        poll.register(self.socket, select.POLLIN)
        poll.register(stop_fd, select.POLLIN)
        while not self.signals:
            if (message := self._decoder.take()) is None:
                if stop_fd in dict(poll.poll()):
                    return None
                self._decoder.feed(self._read())
            elif message.destination is None:
                self.signals.append(message)
        return self.signals.popleft()

    def send(self, message: Message) -> int:
        self._serial += 1
        try:
            self.socket.sendall(encode(message, self._serial))
        except OSError as error:
            raise BusError(f"the bus has gone: {error.strerror or error}") from None
        return self._serial

    def receive(self) -> Message:
        while (message := self._decoder.take()) is None:
            self._decoder.feed(self._read())
        return message

    def _read(self) -> bytes:
        try:
            if data := self.socket.recv(65536):
                return data
        except TimeoutError:
            raise BusError(f"no answer within {TIMEOUT_S} s; is wirelightd stopped?") from None
        except OSError:
            pass
        raise BusError("the bus has gone")


def unwrapped(variant: Variant) -> Any:
    """A property's plain value. The values of Settings are variants too, and are unwrapped."""
    if variant.signature == "a{sv}":
        return {key: each.value for key, each in variant.value.items()}
    return variant.value


def public_error(error: RemoteError) -> WirelightError:
    """Turns an error reply into one of wirelight's public errors, with advice for the user."""
    kind = error.name.rpartition(".")[2]
    if kind in ("ServiceUnknown", "NameHasNoOwner"):
        see = "`systemctl status wirelight`"
        if not os.path.isdir("/run/systemd/system"):
            see = "its init script in /etc/init.d, and syslog"
        return UnavailableError(
            f"wirelightd is not on this bus; see {see}, or choose another with --bus"
        )
    if kind == "NoReply":
        return UnavailableError("wirelightd stopped before it answered")
    if kind == "AccessDenied":
        return AccessError(
            "no permission: only root and group video may change a backlight; "
            "run `sudo usermod -aG video $USER` and log in again"
        )
    return ERRORS.get(kind, WirelightError)(str(error))
