"""Messages to bytes and back, with dbus-next. Only this file uses its private names."""

import importlib
import importlib.util
import io
import struct
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

__all__ = ["Decoder", "Message", "MessageFlag", "MessageType", "Variant", "encode"]

FIXED_HEADER_BYTES = 16
# dbus-next keeps every signature that it meets, and callers choose the signatures.
SIGNATURES_MAX = 64


def _load(module: str) -> Any:
    """Import a part of dbus-next without its __init__.

    That would bring in asyncio and GLib, which cost megabytes, and it fails on Python 3.15.
    """
    alias = "_wirelight_dbus_next"
    if alias not in sys.modules:
        spec = importlib.util.find_spec("dbus_next")
        if spec is None or spec.submodule_search_locations is None:
            raise ModuleNotFoundError("No module named 'dbus_next'", name="dbus_next")
        sys.modules[alias] = ModuleType(alias)
        sys.modules[alias].__path__ = spec.submodule_search_locations
        importlib.import_module(f"{alias}.errors")  # Its import cycle only closes from here.
    return importlib.import_module(f"{alias}.{module}")


if TYPE_CHECKING:
    from dbus_next.constants import MessageFlag, MessageType
    from dbus_next.message import Message
    from dbus_next.signature import Variant
else:
    MessageFlag, MessageType = _load("constants").MessageFlag, _load("constants").MessageType
    Message = _load("message").Message
    Variant = _load("signature").Variant
_Unmarshaller = _load("_private.unmarshaller").Unmarshaller
_signatures = _load("signature").SignatureTree._cache


def encode(message: Message, serial: int) -> bytes:
    message.serial = serial
    return bytes(message._marshall())  # type: ignore[no-untyped-call]


class Decoder:
    """Cuts a stream into messages, and never holds much more than `max_bytes` of one.

    A larger message comes out with its signature and an empty body.
    """

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._buffer = bytearray()
        self.skipping_bytes = 0

    def feed(self, data: bytes) -> None:
        skipped = min(self.skipping_bytes, len(data))
        self.skipping_bytes -= skipped
        self._buffer += data[skipped:]

    def take(self) -> Message | None:
        """The next message, or None until more is fed."""
        while len(self._buffer) >= FIXED_HEADER_BYTES:
            order = "<" if self._buffer[0] == ord("l") else ">"
            body_bytes, _, field_bytes = struct.unpack_from(order + "III", self._buffer, 4)
            header_bytes = FIXED_HEADER_BYTES + field_bytes + -field_bytes % 8
            total_bytes = header_bytes + body_bytes
            wanted = next((n for n in (total_bytes, header_bytes) if n <= self._max_bytes), 0)
            if len(self._buffer) < wanted:
                break
            data = self._buffer[:wanted]
            self.skipping_bytes = max(0, total_bytes - len(self._buffer))
            del self._buffer[:total_bytes]
            if wanted == header_bytes:
                data[4:8] = bytes(4)
            if message := _decode(data):
                return message
        return None


def _decode(data: bytearray) -> Message | None:
    try:
        message: Message | None = _Unmarshaller(io.BytesIO(data)).unmarshall()
    except Exception:  # dbus-next has no one error for this, and unknown kinds must be ignored.
        message = None
    if len(_signatures) > SIGNATURES_MAX:
        _signatures.clear()
    return message
