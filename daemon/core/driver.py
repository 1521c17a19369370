"""One task for each chip, which chases the newest target and never gives up."""

import math
from collections.abc import Callable
from typing import Protocol

import trio

from wirelight import TimingError, WirelightError
from wirelight.backends.backend import PATIENCE_S, Backend
from wirelight.backends.protocols.chip import Levels
from wirelight.daemon.core.outcome import Outcome
from wirelight.daemon.system.retry import Backoff

# Each try at a timing fault blinks the light, so those become rarer than looks for a device.
HARDWARE_RETRY_MAX_S = 5
TIMING_RETRY_MAX_S = 60


class Bank(Protocol):
    actual_brightness: int

    def target(self) -> int: ...

    def next_frame_time(self) -> float | None: ...

    def announce(self) -> None: ...

    def note_use(self) -> Outcome: ...


class Driver:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.banks: list[Bank] = []
        self.problem: WirelightError | None = None
        # Each is called after a try, before anyone is told of it.
        self.recorders: list[Callable[[], None]] = []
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
            bank.note_use()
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
        for record in self.recorders:
            record()
        for bank in self.banks:
            bank.announce()
        outcome.finish(self.problem)

    def _target(self) -> Levels:
        # Asked even during a suspend, since that is how a bank notices the end of a fade.
        levels = tuple(bank.target() for bank in self.banks)
        return (0,) * len(levels) if self._asleep else levels
