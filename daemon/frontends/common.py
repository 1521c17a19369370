"""What every front end is given, and how it is kept running."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import trio

from wirelight import Backoff, WirelightError
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.driver import Driver
from wirelight.daemon.system.systemd import FdStore, Status


class Context(NamedTuple):
    bus: str
    mount: str | None
    drivers: Sequence[Driver]
    lights: Sequence[Backlight]
    store: FdStore
    status: Status
    # Set once every chip and every front end has had its first try.
    started: trio.Event


class FrontEnd(ABC):
    """One way to reach the backlights, which is started again whenever it fails.

    A fault in one costs a report and a retry, never the light or another front end.
    """

    retry_max_s = 30.0
    # Someone else has, or forbids, what makes this daemon the only one.
    refused = False

    def __init__(self, subject: str, context: Context) -> None:
        self.context = context
        self.tried = trio.Event()
        self._subject = subject
        self._backoff = Backoff()

    @abstractmethod
    async def serve(self) -> None:
        """Call `working` once it is, and go on until a WirelightError."""

    async def keep_serving(self) -> None:
        while True:
            try:
                await self.serve()
            except* WirelightError as errors:
                self.report(_first(errors))
            except* OSError as errors:
                self.report(f"failed unexpectedly, and starts again: {_first(errors)}")
            self.tried.set()
            await trio.sleep(self._backoff.next_s(self.retry_max_s))

    def working(self) -> None:
        self.report(None)
        self.tried.set()
        self._backoff.reset()

    def report(self, problem: object | None) -> None:
        self.context.status.report(self._subject, problem)


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
