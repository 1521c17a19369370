"""The parts of the daemon that may fail by themselves, and how they are kept running."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import trio

from wirelight import WirelightError
from wirelight.common.backoff import Backoff
from wirelight.daemon.system.bugs import first_of
from wirelight.daemon.system.events import UNEXPECTED, Observers
from wirelight.daemon.system.log import missing_module
from wirelight.daemon.system.runtime import Runtime

# A start or a reload waits this long for a front end or a source, and then goes on without it.
FIRST_TRY_MAX_S = 2


class Part(ABC):
    """A task that is started again whenever it fails, such as a front end or a source's reader.

    Whatever it raises costs a report and a retry, and never the light or another part. Where other
    tasks call into it, it passes what that raises to `crash`, which has the same effect.
    """

    # The longest wait before another try, after `serve` has raised WirelightError.
    retry_max_s = 30.0

    def __init__(self, subject: str, runtime: Runtime) -> None:
        # The name under which the daemon's status lists this task's problem.
        self.subject = subject
        self.runtime = runtime
        # This event is set once the task has worked or failed for the first time.
        self.tried = trio.Event()
        self._backoff = Backoff()
        # This scope covers one call of `serve` and the pause before it. `restart` cancels it.
        self._turn = trio.CancelScope()
        self._pause_s = 0.0

    @abstractmethod
    async def serve(self) -> None:
        """Does the task's job until it raises WirelightError. Calls `working` once that works."""

    async def keep_serving(self) -> None:
        while True:
            self._turn = trio.CancelScope()
            with self._turn:
                if self._pause_s:
                    await trio.sleep(self._pause_s)
                await self._serve_until_it_fails()

    def working(self, remaining_problem: object | None = None) -> None:
        """Clears the task's problem in the status, and has its next failure retried soon."""
        self.report(remaining_problem)
        self.tried.set()
        self._backoff.reset()

    def report(self, problem: object | None) -> None:
        self.runtime.status.report(self.subject, problem)

    @property
    def is_ending(self) -> bool:
        """Whether `serve` is about to be cancelled by a restart."""
        return self._turn.cancel_called

    def restart(self, pause_s: float = 0) -> None:
        self._pause_s = pause_s
        self._turn.cancel()

    def crash(self, error: BaseException) -> None:
        """Reports an exception that nobody expected, and starts the task again after a while."""
        self.restart(self.runtime.bugs.report(self.subject, error))
        self.tried.set()
        self.on_failure("it has failed unexpectedly")

    def on_failure(self, problem: str) -> None:  # noqa: B027 - most parts have nobody to tell
        """Called when the task has stopped working, so that it can tell those who rely on it."""

    @contextmanager
    def observing(
        self, observers: Observers, observer: Callable[[], object], first: bool = False
    ) -> Iterator[None]:
        """Adds an observer for the length of a block. An exception in it restarts this task."""
        observers.add(observer, self.crash, first)
        try:
            yield
        finally:
            observers.remove(observer)

    async def _serve_until_it_fails(self) -> None:
        try:
            await self.serve()
            raise WirelightError("it has ended")
        except* WirelightError as errors:
            self._fail(str(first_of(errors)), self._backoff.next_s(self.retry_max_s))
        except* ImportError as errors:
            error = first_of(errors)
            assert isinstance(error, ImportError)
            # A missing library is not retried, since only a new process would find it.
            self._fail(missing_module(error), math.inf)
        except* UNEXPECTED as errors:
            self.crash(errors)

    def _fail(self, problem: str, pause_s: float) -> None:
        self._pause_s = pause_s
        self.report(problem)
        self.tried.set()
        self.on_failure(problem)


class Parts:
    """Starts and stops the tasks that may fail by themselves, such as the front ends."""

    def __init__(self, nursery: trio.Nursery) -> None:
        self._nursery = nursery
        # For each part: the scope that stops it, and the event that tells that it has stopped.
        self._running: dict[Part, tuple[trio.CancelScope, trio.Event]] = {}

    def start(self, part: Part) -> None:
        """Does nothing if the part is running already."""
        if part not in self._running:
            self._running[part] = trio.CancelScope(), trio.Event()
            self._nursery.start_soon(self._run, part, *self._running[part])

    def stop(self, part: Part) -> trio.Event:
        """Cancels a part's task, and returns an event that is set once its devices are closed."""
        if part not in self._running:
            stopped = trio.Event()
            stopped.set()
            return stopped
        scope, stopped = self._running.pop(part)
        scope.cancel()
        part.runtime.status.forget(part.subject)
        return stopped

    async def wait_for_first_tries(self, deadline: float) -> None:
        """Waits until each task has worked or failed once. The status names those that are late."""
        with trio.move_on_at(deadline):
            for part in list(self._running):
                await part.tried.wait()
        for part in self._running:
            if not part.tried.is_set():
                part.report("no answer yet")

    async def _run(self, part: Part, scope: trio.CancelScope, stopped: trio.Event) -> None:
        with scope:
            await part.keep_serving()
        part.tried.set()
        stopped.set()
