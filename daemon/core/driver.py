"""One task for each output, which chases the newest target and never gives up."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import trio

from wirelight import HardwareError, TimingError, WirelightError
from wirelight.backends.protocols.chip import Levels
from wirelight.common.backoff import Backoff
from wirelight.daemon.core.decision import Decision
from wirelight.daemon.core.output import Output
from wirelight.daemon.system.events import UNEXPECTED, ErrorHandler, raise_again

Callback = Callable[[WirelightError | None], None]


class Outcome:
    """How one try to send a level ends, for all the callers who wait for that.

    They wait with callbacks and not in tasks, so that a thousand waiting writes cost little.
    """

    def __init__(self) -> None:
        self._callbacks: list[Callback] | None = []
        self._error: WirelightError | None = None

    @classmethod
    def of_all(cls, outcomes: Sequence["Outcome"]) -> "Outcome":
        """An Outcome that ends when all of these have, with the first error among them."""
        joined = cls()
        results: list[WirelightError | None] = []

        def count(error: WirelightError | None) -> None:
            results.append(error)
            if len(results) == len(outcomes):
                joined.finish(next(filter(None, results), None))

        for each in outcomes:
            each.then(count)
        return joined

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
    """A Backlight as its Driver sees it: one of the output's one or two banks of LEDs."""

    @property
    def refresh_s(self) -> float | None: ...

    def decide(self) -> Decision: ...

    def announce(self, sent: Decision) -> None: ...


# The longest waits between tries. After a timing fault each try can blink, so those are rarer.
HARDWARE_RETRY_MAX_S = 5
TIMING_RETRY_MAX_S = 60


class Driver:
    """The one task that works an Output, for its Backlights.

    A Backlight never waits for the hardware: it changes its own state and wakes the Driver. The
    Driver then asks each Backlight for its decision, has the Output reach those levels, and tells
    everyone who waits how that went. So requests never queue, and only the newest level is sent.
    After a failure it tries again by itself, less and less often.
    """

    def __init__(
        self,
        output: Output,
        after_an_attempt: Callable[[], None] = lambda: None,
        on_bug: ErrorHandler = raise_again,
    ) -> None:
        """`after_an_attempt` is called before anybody else is told how the try went."""
        self.output = output
        self.problem: WirelightError | None = None
        self._after_an_attempt, self._on_bug = after_an_attempt, on_bug
        self._banks: list[Bank] = []
        self._sent: list[Decision] = []
        self._must_reset = False
        self._refresh_at = math.inf
        # Nothing is sent while a bank waits for a source's first reading. These are the deadlines.
        self._paused_until: dict[Bank, float] = {}
        self._pause = trio.CancelScope()
        self._woken = trio.Event()
        self._outcome = Outcome()

    def add(self, bank: Bank) -> int:
        """Returns the bank's number."""
        self._banks.append(bank)
        return len(self._banks) - 1

    @property
    def has_request(self) -> bool:
        """Whether a request has come since the latest try began."""
        return self._woken.is_set()

    def wake(self) -> Outcome:
        """Has the newest levels sent, and returns the Outcome of that try."""
        self._woken.set()
        return self._outcome

    def resync(self) -> Outcome:
        self._must_reset = True
        return self.wake()

    def pause(self, bank: Bank, longest_s: float) -> None:
        """Keeps levels from the output until `end_pause` or the time-out, so none is stale."""
        self._paused_until[bank] = trio.current_time() + longest_s

    def end_pause(self, bank: Bank) -> None:
        if self._paused_until.pop(bank, None) is not None:
            self._pause.cancel()

    async def run(self) -> None:
        backoff = Backoff()
        while True:
            await self._wait_out_pauses()
            await self.try_once()
            if self.problem is None:
                backoff.reset()
                # The next frame is timed by the decisions that were sent and not by new ones, since
                # a fade that has ended meanwhile still needs its last frame.
                deadline = min(decision.next_frame_at for decision in self._sent)
                if deadline == math.inf:
                    deadline = self._refresh_at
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
        # A user's request is worth a second of retries. A retry of our own gives up at once.
        patient = self.problem is None or self.has_request
        outcome, self._outcome, self._woken = self._outcome, Outcome(), trio.Event()
        try:
            if self._must_reset:
                self._must_reset = False
                self.output.forget()
            self._refresh_if_due()
            await self.output.reach(self._target, patient)
            self.problem = None
        except WirelightError as error:
            self._note_failure(error.with_traceback(None))
        except UNEXPECTED as error:
            self._on_bug(error)
            self.output.forget()
            self._note_failure(HardwareError("it has failed unexpectedly; see the log"))
        self._after_an_attempt()
        for bank, decision in zip(self._banks, self._sent, strict=True):
            bank.announce(decision)
        outcome.finish(self.problem)

    async def _wait_out_pauses(self) -> None:
        while self._paused_until:
            with trio.move_on_at(max(self._paused_until.values())) as self._pause:
                await trio.sleep_forever()
            now = trio.current_time()
            self._paused_until = {bank: at for bank, at in self._paused_until.items() if at > now}

    def _refresh_if_due(self) -> None:
        """Has a lit chip get its level again every `refresh_s`, but never during a fade."""
        period_s = self._banks[0].refresh_s
        decisions = [bank.decide() for bank in self._banks] if period_s else []
        if not period_s or not any(decision.level for decision in decisions):
            self._refresh_at = math.inf
            return
        now = trio.current_time()
        if now >= self._refresh_at and not any(decision.fades for decision in decisions):
            self.output.refresh()
            self._refresh_at = math.inf
        self._refresh_at = min(self._refresh_at, now + period_s)

    def _note_failure(self, problem: WirelightError) -> None:
        self.problem = problem
        self._target()  # An output that cannot be opened has not asked for the decisions.

    def _target(self) -> Levels:
        self._sent = [bank.decide() for bank in self._banks]
        return tuple(decision.level for decision in self._sent)
