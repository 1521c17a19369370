"""Messages to bytes and back, with dbus-next. Only this file uses its private names.

Headers are packed here: through dbus-next's general code they took most of a call's time.
"""

import importlib
import io
import struct
import sys
from functools import lru_cache
from importlib.machinery import PathFinder
from operator import attrgetter
from types import ModuleType
from typing import TYPE_CHECKING, Any

__all__ = ["Decoder", "Message", "MessageFlag", "MessageType", "Variant", "encode"]

FIXED_HEADER_BYTES = 16
PROTOCOL_VERSION = 1
# By their code in a header: the attribute of a Message, and its type.
TEXT_FIELDS = {
    1: ("path", b"o"),
    2: ("interface", b"s"),
    3: ("member", b"s"),
    4: ("error_name", b"s"),
    6: ("destination", b"s"),
    7: ("sender", b"s"),
    8: ("signature", b"g"),
}
FIELDS = {**TEXT_FIELDS, 5: ("reply_serial", b"u")}
REPLY_SERIAL = b"\5\1u\0"  # That field's code and type
# dbus-next keeps every signature that it meets, and callers choose the signatures.
SIGNATURES_MAX = 64
# A slider's calls all have the same header fields, and so have their replies and signals.
HEADERS_KEPT = 8


def _load(module: str) -> Any:
    """Import a part of dbus-next without its __init__.

    That would bring in asyncio and GLib, which cost megabytes, and it fails on Python 3.15.
    """
    alias = "_wirelight_dbus_next"
    if alias not in sys.modules:
        spec = PathFinder.find_spec("dbus_next")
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
_Marshaller = _load("_private.marshaller").Marshaller
_Unmarshaller = _load("_private.unmarshaller").Unmarshaller
_signatures = _load("signature").SignatureTree._cache
_texts_of = attrgetter(*(name for name, _ in TEXT_FIELDS.values()))


def encode(message: Message, serial: int) -> bytes:
    body = _Marshaller(message.signature, message.body).marshall() if message.signature else b""
    fields = _encode_texts(_texts_of(message))
    if message.reply_serial:
        fields += bytes(-len(fields) % 8) + REPLY_SERIAL + struct.pack("<I", message.reply_serial)
    start = b"l", message.message_type.value, message.flags, PROTOCOL_VERSION
    fixed = struct.pack("<cBBBIII", *start, len(body), serial, len(fields))
    return fixed + fields + bytes(-len(fields) % 8) + body


@lru_cache(HEADERS_KEPT)
def _encode_texts(texts: tuple[str | None, ...]) -> bytes:
    fields = b""
    for (code, (_, kind)), text in zip(TEXT_FIELDS.items(), texts, strict=True):
        if text:  # Names, paths and signatures are ASCII.
            fields += bytes(-len(fields) % 8) + bytes((code, 1)) + kind + b"\0"
            fields += struct.pack("B" if kind == b"g" else "<I", len(text)) + text.encode() + b"\0"
    return fields


class Decoder:
    """Cuts a stream into messages, and never holds much more than `max_bytes` of one.

    A larger message comes out with its signature and an empty body.
    """

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._buffer = bytearray()
        self._unmarshaller = _Unmarshaller(io.BytesIO())  # Slow to make, so it is made once.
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
            data = bytes(self._buffer[:wanted])
            self.skipping_bytes = max(0, total_bytes - len(self._buffer))
            del self._buffer[:total_bytes]
            if len(_signatures) > SIGNATURES_MAX:
                _signatures.clear()
            # dbus-next has no one error for a damaged message, and unknown kinds must be ignored.
            try:
                return _decode(data, order, self._unmarshaller)
            except Exception:
                continue
        return None


def _decode(data: bytes, order: str, unmarshaller: Any) -> Message:
    kind, flags, serial, field_bytes = struct.unpack_from(order + "xBB5xII", data)
    fields = data[FIXED_HEADER_BYTES : FIXED_HEADER_BYTES + field_bytes]
    message = Message.__new__(Message)  # Its __init__ would check every name again.
    vars(message).update(vars(_checked_header(kind, flags, fields, order)), serial=serial, body=[])
    if body := data[FIXED_HEADER_BYTES + field_bytes + -field_bytes % 8 :]:
        reader = _aimed(unmarshaller, body, order)
        message.body = [reader.read_argument(each) for each in message.signature_tree.types]
    return message


@lru_cache(HEADERS_KEPT)
def _checked_header(kind: int, flags: int, data: bytes, order: str) -> Message:
    """A message to be copied, with neither a serial nor a body."""
    fields: dict[str, Any] = {}
    at = 0
    while at < len(data):
        code, signature = data[at], data[at + 1 : at + 3]
        if signature in (b"\1s", b"\1o", b"\1g"):
            size = struct.Struct("B" if signature == b"\1g" else order + "I")
            start = at + 4 + size.size
            at = start + size.unpack_from(data, at + 4)[0] + 1
            value = data[start : at - 1].decode()
        else:
            reader = _aimed(_Unmarshaller(io.BytesIO()), data, order, at + 1)
            value, at = reader.read_variant().value, reader.offset
        if code in FIELDS:
            fields[FIELDS[code][0]] = value
        at += -at % 8
    return Message(message_type=MessageType(kind), flags=MessageFlag(flags), **fields)


def _aimed(reader: Any, data: bytes, order: str, offset: int = 0) -> Any:
    reader.buf, reader.offset, reader.endian = data, offset, ord("l" if order == "<" else "B")
    return reader
