"""The small parsers: levels, the files' numbers and bus addresses."""

import errno
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wirelight import RequestError, WirelightError
from wirelight.daemon.frontends.files.attributes import parse_unsigned
from wirelight.dbus.values import parse_level
from wirelight.dbus.wire.transport import socket_paths


@pytest.mark.parametrize(
    ("text", "level"),
    [
        *[("17", 17), ("0", 0), ("50%", 16), (" 50 % ", 16), ("0.1%", 1), ("100%", 32)],
        *[("+2", 12), ("2+", 12), ("2-", 8), ("-2", 8), ("+10%", 13), ("10%-", 7), ("+0", 10)],
        *[("+999", 32), ("999%-", 1)],
    ],
)
def test_levels(text, level):
    assert parse_level(text, 32, now=10) == level


@pytest.mark.parametrize(
    "text", ["", "%", "33", "101%", "1.5", "+2-", "0x10", "\u0665", "9" * 5000]
)
def test_bad_levels(text):
    with pytest.raises(RequestError):
        parse_level(text, 32, now=10)


@given(st.text("0123456789%+-. x", max_size=6), st.integers(1, 1024), st.floats(0, 1))
def test_any_text_is_refused_or_in_range_and_only_a_zero_darkens(text, top, share):
    now = round(top * share)
    with suppress(RequestError):
        level = parse_level(text, top, now)
        assert 0 <= level <= top
        assert level or not now or not text.strip("0.% ")


@given(st.integers(0, 2**32 - 1), st.sampled_from(["%d", "%#x", "0%o", "+%d\n", "0X%X\0junk"]))
def test_a_number_in_any_base_is_read_back(value, form):
    assert parse_unsigned((form % value).encode()) == value


@given(st.binary(max_size=4) | st.text("0189xf+- \n", max_size=25).map(str.encode))
def test_any_bytes_are_a_number_or_an_errno(data):
    try:
        result = parse_unsigned(data)
    except OSError as error:
        result = errno.errorcode[error.errno]
    assert result in ("EINVAL", "ERANGE") or result in range(2**64)


@given(st.binary(min_size=1, max_size=20))
def test_an_address_gives_its_sockets_back(path):
    escaped = "".join(f"%{byte:02x}" for byte in path)
    address = f"tcp:host=x;unix:path={escaped},guid=1;unix:guid=2,abstract={escaped}"
    assert socket_paths(address) == [path, b"\0" + path]


@pytest.mark.parametrize("text", ["", "sytem", "/run/bus", "unix:", "tcp:host=x,path=y"])
def test_bad_addresses(text):
    with pytest.raises(WirelightError, match="is not a bus"):
        socket_paths(text)
