"""A record's size is checked, and only data of its declared type is restored."""

import os
from contextlib import ExitStack
from typing import Literal, NamedTuple

import pytest

from support.fake_systemd import MadeUpSystemd
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.system.runtime import Runtime
from wirelight.daemon.system.systemd import FdStore

SIZE_BYTES = 100


class Span(NamedTuple):
    start: float
    end: float | None


class Kept(NamedTuple):
    kind: Literal["cap", "rule"]
    spans: dict[str, list[Span]]
    pair: tuple[int, bool] = (0, False)


@pytest.fixture
def systemd():
    systemd = MadeUpSystemd()
    yield systemd
    systemd.keep_only()


@pytest.fixture
def next_run(systemd):
    """Gives the record as a new run of the daemon finds it."""

    def make_record():
        runtime = Runtime(None, None, None, FdStore(systemd), None, resources)
        return Record(runtime, "kept", Kept, SIZE_BYTES)

    with ExitStack() as resources:
        yield make_record


def test_a_value_comes_back_with_its_types_and_only_once(next_run):
    value = Kept("cap", {"night": [Span(1.5, None)]}, (3, True))
    next_run().write(value)
    record = next_run()
    left = record.take_previous()
    assert (left, left.spans["night"][0].start, record.take_previous()) == (value, 1.5, None)


def test_a_record_with_nothing_to_say_takes_no_descriptor(systemd, next_run):
    next_run().write(None)
    assert systemd.fds == {}


def test_a_value_that_does_not_fit_is_refused_and_leaves_no_older_one(systemd, next_run):
    record = next_run()
    record.write(Kept("cap", {"x" * 53: []}))
    assert not os.pread(systemd.stored("kept"), SIZE_BYTES, 0).endswith(b" "), "it just fits"
    with pytest.raises(ValueError, match="101 of 100 bytes"):
        record.write(Kept("cap", {"x" * 54: []}))
    assert (os.fstat(systemd.stored("kept")).st_size, next_run().take_previous()) == (
        SIZE_BYTES,
        None,
    )


@pytest.mark.parametrize(
    ("text", "restored"),
    [
        ('{"kind": "cap", "spans": {}}', Kept("cap", {})),
        ('{"kind": "cap", "spans": {}, "from_a_later_release": 1}', Kept("cap", {})),
        ('["rule", {"a": [[1, 2, "later"]]}]', Kept("rule", {"a": [Span(1, 2)]})),
        ('{"kind": "cap"}', None),
        ('{"kind": "later", "spans": {}}', None),
        ('{"kind": "cap", "spans": []}', None),
        ('["cap", {"a": [["1", 2]]}]', None),
        ('["cap", {"a": [[null, 2]]}]', None),
        ('["cap", {}, [true, true]]', None),
        ('["cap", {}, [1.5, true]]', None),
        ('["cap", {}, [1]]', None),
        ('["cap", {', None),
    ],
)
def test_only_data_of_the_declared_type_is_restored(systemd, next_run, text, restored):
    next_run().write(Kept("cap", {}))
    os.pwrite(systemd.stored("kept"), text.encode().ljust(SIZE_BYTES), 0)
    assert next_run().take_previous() == restored


def test_a_python_without_memfd_create_keeps_records_too(next_run, monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    next_run().write(Kept("cap", {}))
    assert next_run().take_previous() == Kept("cap", {})
