"""One task for each chip, which chases the newest target and never gives up."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import trio

from wirelight import Backoff, TimingError, WirelightError
from wirelight.backends.backend import PATIENCE_S, Backend
from wirelight.backends.protocols.chip import Levels

if TYPE_CHECKING:
    from wirelight.daemon.core.backlight import Backlight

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


# Each try at a timing fault can blink the light, so those become rarer than looks for a device.
HARDWARE_RETRY_MAX_S = 5
TIMING_RETRY_MAX_S = 60


class Driver:
    """The one task that works a chip, between its Backlights and its Backend.

    A Backlight never waits for the hardware: it changes its own state and wakes the Driver. The
    Driver then asks each Backlight for its target, has the Backend reach those, and tells
    everyone who waits how that went. So requests never queue, and only the newest level is sent.
    After a failure it tries again by itself, less and less often.
    """

    def __init__(self, backend: Backend, record: Callable[[], None] = lambda: None) -> None:
        """`record` is called after each try, before anyone is told of it."""
        self.backend = backend
        self.banks: list[Backlight] = []
        self.problem: WirelightError | None = None
        self._record = record
        self._asleep = False
        self._distrusts = False
        self._woken = trio.Event()
        self._outcome = Outcome()

    def wake(self) -> Outcome:
        """The outcome of the next try, which takes its target when it begins."""
        self._woken.set()
        return self._outcome

    def resync(self) -> Outcome:
        self._distrusts = True
        return self.wake()

    def suspend(self) -> Outcome:
        self._asleep = True
        return self.wake()

    def resume(self) -> Outcome:
        self._asleep = False
        for bank in self.banks:
            bank.note_resume()
        return self.resync()  # The chip may have lost its power.

    async def run(self) -> None:
        backoff = Backoff()
        await self._woken.wait()
        while True:
            await self._try()
            if self.problem is None:
                backoff.reset()
                frames = (bank.next_frame_time() for bank in self.banks)
                deadline = min((frame for frame in frames if frame is not None), default=math.inf)
            else:
                blinks = isinstance(self.problem, TimingError)
                longest_s = TIMING_RETRY_MAX_S if blinks else HARDWARE_RETRY_MAX_S
                deadline = trio.current_time() + backoff.next_s(longest_s)
            if deadline == math.inf:
                await self._woken.wait()
            else:
                with trio.move_on_at(deadline):
                    await self._woken.wait()

    async def _try(self) -> None:
        unprompted_retry = self.problem is not None and not self._woken.is_set()
        outcome, self._outcome, self._woken = self._outcome, Outcome(), trio.Event()
        if self._distrusts:
            self._distrusts = False
            self.backend.forget()
        try:
            await self.backend.reach(self._target, 0 if unprompted_retry else PATIENCE_S)
            self.problem = None
        except WirelightError as error:
            self.problem = error.with_traceback(None)
        for bank, level in zip(self.banks, self.backend.held.levels or (), strict=False):
            bank.actual_brightness = level
        self._record()
        for bank in self.banks:
            bank.announce()
        outcome.finish(self.problem)

    def _target(self) -> Levels:
        # Asked even during a suspend, since that is how a bank notices the end of a fade.
        levels = tuple(bank.target() for bank in self.banks)
        return (0,) * len(levels) if self._asleep else levels
