"""D-Bus messages to bytes and back, with dbus-next. Only this file uses its private names.

Headers are packed by hand, because dbus-next's general code would take most of a call's time.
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
# Each header field's code gives the attribute of Message that holds it, and its D-Bus type.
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
# The header field for a reply's serial number begins with these bytes: its code and its type.
REPLY_SERIAL = b"\5\1u\0"
# dbus-next caches every signature that it meets. We empty its cache at this size, since callers
# could otherwise fill the daemon's memory with new signatures.
SIGNATURES_MAX = 64
# A few D-Bus headers are cached, because a slider's calls, replies and signals repeat the same
# ones.
HEADERS_KEPT = 8


def _load(module: str) -> Any:
    """Import a part of dbus-next without its __init__.

    The __init__ would load asyncio and GLib, which cost megabytes, and it fails on Python 3.15.
    """
    alias = "_wirelight_dbus_next"
    if alias not in sys.modules:
        spec = PathFinder.find_spec("dbus_next")
        if spec is None or spec.submodule_search_locations is None:
            raise ModuleNotFoundError("No module named 'dbus_next'", name="dbus_next")
        sys.modules[alias] = ModuleType(alias)
        sys.modules[alias].__path__ = spec.submodule_search_locations
        # dbus-next's modules import each other in a cycle, which works only if `errors` is first.
        importlib.import_module(f"{alias}.errors")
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


def _padding(size: int) -> int:
    """The bytes from `size` to a multiple of 8, where each header field and the body begin."""
    return -size % 8


def encode(message: Message, serial: int) -> bytes:
    body = _Marshaller(message.signature, message.body).marshall() if message.signature else b""
    fields = _encode_texts(_texts_of(message))
    if message.reply_serial:
        fields += (
            bytes(_padding(len(fields))) + REPLY_SERIAL + struct.pack("<I", message.reply_serial)
        )
    start = b"l", message.message_type.value, message.flags, PROTOCOL_VERSION
    fixed = struct.pack("<cBBBIII", *start, len(body), serial, len(fields))
    return fixed + fields + bytes(_padding(len(fields))) + body


@lru_cache(HEADERS_KEPT)
def _encode_texts(texts: tuple[str | None, ...]) -> bytes:
    fields = b""
    for (code, (_, kind)), text in zip(TEXT_FIELDS.items(), texts, strict=True):
        if text:  # Header fields are ASCII, so their length in characters is that in bytes.
            fields += bytes(_padding(len(fields))) + bytes((code, 1)) + kind + b"\0"
            fields += struct.pack("B" if kind == b"g" else "<I", len(text)) + text.encode() + b"\0"
    return fields


class Decoder:
    """Cuts a stream into D-Bus messages, and never holds much more than `max_bytes` of one.

    A larger message comes out with its signature and an empty body.
    """

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._buffer = bytearray()
        # An unmarshaller is slow to construct, so one serves for every message.
        self._unmarshaller = _Unmarshaller(io.BytesIO())
        # This many bytes of an oversized message are still to come, and will be discarded.
        self.skipping_bytes = 0

    def feed(self, data: bytes) -> None:
        skipped = min(self.skipping_bytes, len(data))
        self.skipping_bytes -= skipped
        self._buffer += data[skipped:]

    def take(self) -> Message | None:
        """The next D-Bus message, or None until `feed` has brought more bytes."""
        while len(self._buffer) >= FIXED_HEADER_BYTES:
            order = "<" if self._buffer[0] == ord("l") else ">"
            body_bytes, _, field_bytes = struct.unpack_from(order + "III", self._buffer, 4)
            header_bytes = FIXED_HEADER_BYTES + field_bytes + _padding(field_bytes)
            total_bytes = header_bytes + body_bytes
            if total_bytes <= self._max_bytes:
                wanted = total_bytes
            elif header_bytes <= self._max_bytes:
                wanted = header_bytes
            else:
                wanted = 0
            if len(self._buffer) < wanted:
                break
            data = bytes(self._buffer[:wanted])
            self.skipping_bytes = max(0, total_bytes - len(self._buffer))
            del self._buffer[:total_bytes]
            if len(_signatures) > SIGNATURES_MAX:
                _signatures.clear()
            # A damaged message, or one of an unknown type, is skipped. dbus-next raises many
            # different exceptions for these, so all are caught.
            try:
                return _decode(data, order, self._unmarshaller)
            except Exception:
                continue
        return None


def _decode(data: bytes, order: str, unmarshaller: Any) -> Message:
    kind, flags, serial, field_bytes = struct.unpack_from(order + "xBB5xII", data)
    fields = data[FIXED_HEADER_BYTES : FIXED_HEADER_BYTES + field_bytes]
    message = Message.__new__(Message)  # Message.__init__ would validate every name again.
    vars(message).update(vars(_checked_header(kind, flags, fields, order)), serial=serial, body=[])
    if body := data[FIXED_HEADER_BYTES + field_bytes + _padding(field_bytes) :]:
        reader = _pointed_at(unmarshaller, body, order)
        message.body = [reader.read_argument(each) for each in message.signature_tree.types]
    return message


@lru_cache(HEADERS_KEPT)
def _checked_header(kind: int, flags: int, data: bytes, order: str) -> Message:
    """Parses and validates a header's fields. The result is cached, so callers must copy it."""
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
            reader = _pointed_at(_Unmarshaller(io.BytesIO()), data, order, at + 1)
            value, at = reader.read_variant().value, reader.offset
        if code in FIELDS:
            fields[FIELDS[code][0]] = value
        at += _padding(at)
    return Message(message_type=MessageType(kind), flags=MessageFlag(flags), **fields)


def _pointed_at(reader: Any, data: bytes, order: str, offset: int = 0) -> Any:
    """Points one of dbus-next's unmarshallers at `data`, and returns it."""
    reader.buf, reader.offset, reader.endian = data, offset, ord("l" if order == "<" else "B")
    return reader
