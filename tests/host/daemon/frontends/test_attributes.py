"""The numbers that are written to a backlight's files, parsed as the kernel parses them."""

import errno

from hypothesis import given
from hypothesis import strategies as st

from wirelight.daemon.frontends.files.attributes import parse_unsigned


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
