"""Messages to bytes and back."""

import io
import struct

from hypothesis import given
from hypothesis import strategies as st

from wirelight.dbus.wire import codec
from wirelight.dbus.wire.codec import Decoder, Message, MessageFlag, MessageType, Variant, encode

WORDS = st.text("abc_", min_size=1, max_size=9)
NAMES = WORDS.map("org.{}".format)
BODIES = st.sampled_from(
    [("", []), ("uu", [1, 2]), ("t", [3]), ("sa{sv}", ["µ", {"a": Variant("b", True)}])]
)


def call(member, takes="", *body):
    return Message("a.b", "/a", "a.b", member, signature=takes, body=list(body))


def decode(data):
    decoder = Decoder(max_bytes=400)
    decoder.feed(data)
    return list(iter(decoder.take, None))


@given(
    st.fixed_dictionaries(
        {
            "destination": st.none() | NAMES,
            "path": WORDS.map("/{}".format),
            "interface": NAMES,
            "member": WORDS,
            "error_name": NAMES,
            "reply_serial": st.integers(1, 2**32 - 1),
            "serial": st.integers(1, 2**32 - 1),
            "message_type": st.sampled_from(MessageType),
            "flags": st.sampled_from(MessageFlag),
        }
    ),
    BODIES,
)
def test_dbus_next_reads_our_headers_as_its_own(fields, body):
    message = Message(**fields, signature=body[0], body=body[1])
    data = encode(message, message.serial)
    assert codec._Unmarshaller(io.BytesIO(data)).unmarshall()._marshall() == message._marshall()
    assert [vars(each) for each in decode(data + message._marshall())] == [vars(message)] * 2


def test_messages_with_the_same_header_share_neither_serial_nor_body():
    stream = b"".join(encode(call("Step", "i", -serial), serial) for serial in (1, 2))
    assert [(each.serial, each.body) for each in decode(stream)] == [(1, [-1]), (2, [-2])]


def test_big_endian_with_a_field_that_is_not_known_yet():
    fields = b"\1\1o\0\0\0\0\2/a\0".ljust(16, b"\0")
    fields += b"\x63\2au\0\0\0\0\0\0\0\4\0\0\0\7"
    fields += b"\3\1s\0\0\0\0\4Step\0".ljust(16, b"\0") + b"\x08\1g\0\1i\0"
    data = struct.pack(">cBBBIII", b"B", 1, 0, 1, 4, 9, len(fields)) + fields + b"\0"
    (message,) = decode(data + struct.pack(">i", -2))
    assert (message.path, message.member, message.serial, message.body) == ("/a", "Step", 9, [-2])


@given(st.lists(st.integers(0, 600), max_size=8), st.integers(1, 500))
def test_the_decoder_finds_each_message_however_the_stream_is_cut(lengths, piece_bytes):
    sent = [encode(call("Get", "s", "x" * length), n + 1) for n, length in enumerate(lengths)]
    stream, decoder, received = b"".join(sent), Decoder(max_bytes=400), []
    for start in range(0, len(stream), piece_bytes):
        decoder.feed(stream[start : start + piece_bytes])
        received += iter(decoder.take, None)
    assert [(message.serial, message.body) for message in received] == [
        (number + 1, ["x" * length] if len(sent[number]) <= 400 else [])
        for number, length in enumerate(lengths)
    ]


@given(st.data(), st.integers(0, 255))
def test_the_decoder_goes_on_after_a_damaged_message(data, byte):
    damaged = bytearray(encode(call("Step", "i", 1), 1))
    damaged[data.draw(st.integers(16, len(damaged) - 1))] = byte
    assert decode(damaged + encode(call("Resync"), 2))[-1].member == "Resync"
