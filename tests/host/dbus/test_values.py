"""Levels as people write them."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wirelight import RequestError
from wirelight.dbus.values import parse_level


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
