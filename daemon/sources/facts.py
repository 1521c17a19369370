"""The daemon's one Feed for each fact, however many backlights and rules ask for it."""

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
        # Before the first light, only the sources that could keep the screen dark are started.
        self._starts_every_source = False

    def of(self, source: Source[T]) -> T | HardwareError | None:
        """The latest reading, the error in its place, or None while the source has to answer."""
        feed = self._feeds.get(source)
        return feed.reading if feed else None

    def subscribe(self, subscriber: Subscriber, sources: Collection[Source[Any]]) -> None:
        """Replaces the subscriber's sources with these, and stops any that nobody is left with."""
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
                # The library is imported before the source's time to answer begins to run.
                with suppress(ImportError):  # The Feed reports a missing library.
                    importlib.import_module(source.library)
            self._parts.start(self._feeds[source])

    def start_every_source(self) -> None:
        self._starts_every_source = True
        self.start(self._feeds)

    def follow_demand(self, sources: Iterable[Source[Any]]) -> None:
        """To be called when a subscriber's `wants_readings` may have changed."""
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
