"""Two ways to be called back: when something has happened, and at a time."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, ParamSpec

import trio

P = ParamSpec("P")


class Observers(Generic[P]):
    """Calling this calls each of them."""

    def __init__(self) -> None:
        self._each: list[Callable[P, object]] = []

    def __call__(self, *arguments: P.args, **named: P.kwargs) -> None:
        for observer in self._each:
            observer(*arguments, **named)

    def add(self, observer: Callable[P, object]) -> None:
        self._each.append(observer)

    @contextmanager
    def added(self, observer: Callable[P, object], first: bool = False) -> Iterator[None]:
        self._each.insert(0 if first else len(self._each), observer)
        try:
            yield
        finally:
            self._each.remove(observer)


class Alarm:
    """Calls `ring` at the time that was set last. Moving that time wakes nothing."""

    def __init__(self, nursery: trio.Nursery, ring: Callable[[], object]) -> None:
        self._ring = ring
        self._wait = trio.CancelScope()
        nursery.start_soon(self._run)

    def set(self, time: float = math.inf) -> None:
        self._wait.deadline = time

    async def _run(self) -> None:
        while True:
            with self._wait:
                await trio.sleep_forever()
            self._wait = trio.CancelScope()
            self._ring()
