"""Two ways to be called back: when something has changed, and at a time."""

import math
from collections.abc import Callable

import trio

# What a mistake in our code, or in a library, can raise. trio's cancellation is not among these.
UNEXPECTED = (Exception, SystemExit)

ErrorHandler = Callable[[BaseException], object]


def raise_again(error: BaseException) -> None:
    raise error


class Observers:
    """The functions to call at a change. If one raises, the others are still called."""

    def __init__(self) -> None:
        self._each: list[tuple[Callable[[], object], ErrorHandler]] = []

    def add(
        self, observer: Callable[[], object], on_error: ErrorHandler, first: bool = False
    ) -> None:
        """Whatever `observer` raises is given to `on_error`."""
        self._each.insert(0 if first else len(self._each), (observer, on_error))

    def remove(self, observer: Callable[[], object]) -> None:
        self._each = [each for each in self._each if each[0] != observer]

    def tell(self) -> None:
        for observer, on_error in self._each:
            try:
                observer()
            except UNEXPECTED as error:
                on_error(error)


class Alarm:
    """Calls `ring` at the time that was set last. Moving that time costs no wake-up."""

    def __init__(self, nursery: trio.Nursery, ring: Callable[[], object]) -> None:
        self._ring = ring
        self._wait = trio.CancelScope()
        nursery.start_soon(self._run)

    def set(self, time: float = math.inf) -> None:
        # trio does some work for each deadline that is set, and most calls repeat the last time.
        if time != self._wait.deadline:
            self._wait.deadline = time

    async def _run(self) -> None:
        while True:
            with self._wait:
                await trio.sleep_forever()
            self._wait = trio.CancelScope()
            self._ring()
