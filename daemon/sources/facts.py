"""Runs one reading task for each sensor or other source, however many backlights use it."""

import importlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from wirelight import HardwareError
from wirelight.daemon.sources.source import Feed, Source, Subscriber
from wirelight.daemon.system.events import UNEXPECTED
from wirelight.daemon.system.part import Parts
from wirelight.daemon.system.runtime import Runtime

T = TypeVar("T")


class Facts:
    """Runs one Feed for each source that has a subscriber. A reload keeps those still needed."""

    def __init__(self, runtime: Runtime, parts: Parts) -> None:
        self._runtime, self._parts = runtime, parts
        self._feeds: dict[Source[Any], Feed[Any]] = {}
        # False until the backlights are first lit. Until then, only the sources that could keep the
        # screen dark are started.
        self._starts_every_source = False

    def of(self, source: Source[T]) -> T | HardwareError | None:
        """A source's latest reading or error, or None if it has not answered yet."""
        feed = self._feeds.get(source)
        return feed.reading if feed else None

    def subscribe(self, subscriber: Subscriber, sources: Collection[Source[Any]]) -> None:
        """Sets which sources a backlight's policies read, and stops any that nobody reads."""
        for source in sources:
            if source not in self._feeds:
                self._feeds[source] = Feed(source, self._runtime)
        for source, feed in list(self._feeds.items()):
            if source in sources and subscriber not in feed.subscribers:
                feed.subscribers.append(subscriber)
            elif source not in sources and subscriber in feed.subscribers:
                feed.subscribers.remove(subscriber)
            if not feed.subscribers:
                self._parts.stop(self._feeds.pop(source))
        self.follow_demand(sources)
        if self._starts_every_source:
            self.start(sources)

    def start(self, sources: Iterable[Source[Any]]) -> None:
        for source in sources:
            if source.library:
                # A source's library is imported first, so that its timeout does not count that.
                with suppress(ImportError):  # The Feed reports a missing library.
                    importlib.import_module(source.library)
            self._parts.start(self._feeds[source])

    def start_every_source(self) -> None:
        self._starts_every_source = True
        self.start(self._feeds)

    def follow_demand(self, sources: Iterable[Source[Any]]) -> None:
        """Starts or stops the polling of these sources, as `wants_readings` now says."""
        for source in sources:
            self._feeds[source].follow_demand()

    def read_again(self, source: Source[Any]) -> None:
        if source in self._feeds:
            self._feeds[source].read_again()

    def on_resume(self, patience_s: float) -> None:
        """Reads each fact again that may have changed unnoticed while the machine slept."""
        for feed in self._feeds.values():
            if feed.source.is_stale_after_a_resume:
                feed.read_again(patience_s)

    @contextmanager
    def calling_into(self, source: Source[Any]) -> Iterator[None]:
        """Guards a block that calls a source's code. An exception in it restarts that source."""
        try:
            yield
        except UNEXPECTED as error:
            self._feeds[source].crash(error)
