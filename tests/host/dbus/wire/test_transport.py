"""The addresses of a bus."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wirelight import WirelightError
from wirelight.dbus.wire.transport import socket_paths


@given(st.binary(min_size=1, max_size=20))
def test_an_address_gives_its_sockets_back(path):
    escaped = "".join(f"%{byte:02x}" for byte in path)
    address = f"tcp:host=x;unix:path={escaped},guid=1;unix:guid=2,abstract={escaped}"
    assert socket_paths(address) == [path, b"\0" + path]


@pytest.mark.parametrize("text", ["", "sytem", "/run/bus", "unix:", "tcp:host=x,path=y"])
def test_bad_addresses(text):
    with pytest.raises(WirelightError, match="is not a bus"):
        socket_paths(text)
