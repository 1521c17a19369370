"""The time zone is read again, whichever C library the machine has."""

import os
import time

import pytest

from wirelight.daemon.system.wall_clock import load_time_zone


@pytest.mark.parametrize("configured", [None, ":/etc/localtime"])
def test_musl_is_made_to_read_the_zone_again_and_tz_stays(monkeypatch, configured):
    loaded = [configured]

    def tzset_as_in_musl():
        """musl reads a zone only if TZ has another text than it had the last time."""
        if os.environ.get("TZ") != loaded[-1]:
            loaded.append(os.environ.get("TZ"))

    monkeypatch.setenv("TZ", configured or "")
    if configured is None:
        monkeypatch.delenv("TZ")
    monkeypatch.setattr(time, "tzset", tzset_as_in_musl)
    load_time_zone()
    assert (loaded[2:], os.environ.get("TZ")) == ([configured], configured)
