"""The parts of the daemon that may fail by themselves, and how they are kept running."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import trio

from wirelight import WirelightError
from wirelight.common.backoff import Backoff
from wirelight.daemon.system.log import missing_module
from wirelight.daemon.system.systemd import Status

T = TypeVar("T")

# A start waits this long for a part, and then goes on without it.
FIRST_TRY_MAX_S = 2
# A read that takes longer than this counts as a failure.
SILENCE_MAX_S = 5
# trio renamed this option after 0.22, which Debian 12 has.
ABANDON: dict[str, Any] = {
    "cancellable" if trio.__version__.startswith("0.22.") else "abandon_on_cancel": True
}


class Part(ABC):
    """A front end or a source, which is started again whenever it fails.

    A fault in one costs a report and a retry, never the light or another part.
    """

    retry_max_s = 30.0
    # A reload leaves it running if the new configuration asks for a part with the same key.
    key: str | None = None
    # Someone else has, or forbids, what makes this daemon the only one.
    refused = False

    def __init__(self, subject: str, status: Status) -> None:
        self.subject, self.status = subject, status
        self.tried = trio.Event()
        self._backoff = Backoff()

    @abstractmethod
    async def serve(self) -> None:
        """Call `working` once it is, and go on until a WirelightError."""

    async def keep_serving(self) -> None:
        while True:
            try:
                await self.serve()
            except* WirelightError as errors:
                self.failed(_first(errors))
            except* OSError as errors:
                self.failed(f"failed unexpectedly, and starts again: {_first(errors)}")
            self.tried.set()
            await trio.sleep(self._backoff.next_s(self.retry_max_s))

    def working(self) -> None:
        self.report(None)
        self.tried.set()
        self._backoff.reset()

    def failed(self, problem: object) -> None:
        """A source also tells those who rely on it, so that nothing stays dark on stale facts."""
        self.report(problem)

    def report(self, problem: object | None) -> None:
        self.status.report(self.subject, problem)

    async def in_a_thread(self, read: Callable[[], T], silence: str) -> T:
        """For a device that may hang. That counts as a failure, and no stop waits for it."""

        async def complain() -> None:
            await trio.sleep(SILENCE_MAX_S)
            self.failed(silence)

        async with trio.open_nursery() as nursery:
            nursery.start_soon(complain)
            try:
                return await trio.to_thread.run_sync(read, **ABANDON)
            except WirelightError as error:
                failure = error  # Raised in here, it would be wrapped in a group.
            finally:
                nursery.cancel_scope.cancel()
        raise failure


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


class Missing(Part):
    """Stands in the status for a part whose library is not installed."""

    def __init__(self, subject: str, status: Status, error: ImportError) -> None:
        super().__init__(subject, status)
        self._problem = missing_module(error)

    async def serve(self) -> None:
        self.report(self._problem)
        self.tried.set()
        await trio.sleep_forever()


class Parts:
    """The parts that are running."""

    def __init__(self, nursery: trio.Nursery) -> None:
        self._nursery = nursery
        # For each: what stops it, and what tells that it has stopped.
        self.running: dict[Part, tuple[trio.CancelScope, trio.Event]] = {}

    async def start(self, parts: Collection[Part]) -> None:
        """Returns once each has had its first try. One whose key is running already is skipped."""
        keys = {each.key for each in self.running} - {None}
        parts = [each for each in parts if each.key not in keys]
        for part in parts:
            self.running[part] = trio.CancelScope(), trio.Event()
            self._nursery.start_soon(self._run, part)
        with trio.move_on_after(FIRST_TRY_MAX_S):
            for part in parts:
                await part.tried.wait()
        for part in parts:
            if not part.tried.is_set():
                part.failed("no answer yet")

    async def stop(self, parts: Collection[Part]) -> None:
        for part in parts:
            scope, stopped = self.running[part]
            scope.cancel()
            await stopped.wait()
            del self.running[part]
            part.status.forget(part.subject)

    async def _run(self, part: Part) -> None:
        scope, stopped = self.running[part]
        with scope:
            await part.keep_serving()
        stopped.set()
