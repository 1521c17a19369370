"""One task for each output, which chases the newest target and never gives up."""

import math
from collections.abc import Callable
from typing import Protocol

import trio

from wirelight import TimingError, WirelightError
from wirelight.backends.protocols.chip import Levels
from wirelight.common.backoff import Backoff
from wirelight.daemon.core.decision import Decision
from wirelight.daemon.core.output import Output

Callback = Callable[[WirelightError | None], None]


class Outcome:
    """How one try ends, for all who wait for it.

    They wait with callbacks and not in tasks, so that a thousand waiting writes cost little.
    """

    def __init__(self) -> None:
        self._callbacks: list[Callback] | None = []
        self._error: WirelightError | None = None

    def then(self, callback: Callback) -> None:
        if self._callbacks is None:
            callback(self._error)
        else:
            self._callbacks.append(callback)

    async def wait(self) -> WirelightError | None:
        finished = trio.Event()
        self.then(lambda error: finished.set())
        await finished.wait()
        return self._error

    def finish(self, error: WirelightError | None) -> None:
        callbacks, self._callbacks, self._error = self._callbacks, None, error
        for callback in callbacks or ():
            callback(error)


class Bank(Protocol):
    """A Backlight, as its Driver sees it."""

    def decide(self) -> Decision: ...

    def announce(self, sent: Decision) -> None: ...


# Each try at a timing fault can blink the light, so those become rarer than looks for a device.
HARDWARE_RETRY_MAX_S = 5
TIMING_RETRY_MAX_S = 60


class Driver:
    """The one task that works an Output, for its Backlights.

    A Backlight never waits for the hardware: it changes its own state and wakes the Driver. The
    Driver then asks each Backlight for its decision, has the Output reach those levels, and tells
    everyone who waits how that went. So requests never queue, and only the newest level is sent.
    After a failure it tries again by itself, less and less often.
    """

    def __init__(self, output: Output, record: Callable[[], None] = lambda: None) -> None:
        """`record` is called after each try, before anyone is told of it."""
        self.output = output
        self.banks: list[Bank] = []
        self.problem: WirelightError | None = None
        self._record = record
        self._sent: list[Decision] = []
        self._distrusts = False
        self._woken = trio.Event()
        self._outcome = Outcome()

    @property
    def has_request(self) -> bool:
        """Whether one has come since the latest try began."""
        return self._woken.is_set()

    def wake(self) -> Outcome:
        """The outcome of the next try, which takes its target when it begins."""
        self._woken.set()
        return self._outcome

    def resync(self) -> Outcome:
        self._distrusts = True
        return self.wake()

    async def run(self) -> None:
        backoff = Backoff()
        while True:
            await self.try_once()
            if self.problem is None:
                backoff.reset()
                # By what was sent. A fade may have ended since, and still needs its last frame.
                deadline = min(decision.next_frame_at for decision in self._sent)
            else:
                blinks = isinstance(self.problem, TimingError)
                longest_s = TIMING_RETRY_MAX_S if blinks else HARDWARE_RETRY_MAX_S
                deadline = trio.current_time() + backoff.next_s(longest_s)
            if deadline == math.inf:
                await self._woken.wait()
            else:
                with trio.move_on_at(deadline):
                    await self._woken.wait()

    async def try_once(self) -> None:
        patient = self.problem is None or self.has_request
        outcome, self._outcome, self._woken = self._outcome, Outcome(), trio.Event()
        if self._distrusts:
            self._distrusts = False
            self.output.forget()
        try:
            await self.output.reach(self._target, patient)
            self.problem = None
        except WirelightError as error:
            self.problem = error.with_traceback(None)
            self._target()  # An output that cannot be opened has not asked.
        self._record()
        for bank, decision in zip(self.banks, self._sent, strict=True):
            bank.announce(decision)
        outcome.finish(self.problem)

    def _target(self) -> Levels:
        self._sent = [bank.decide() for bank in self.banks]
        return tuple(decision.level for decision in self._sent)
