"""What a source is, and the task that keeps its reading up to date.

A fact is something about the machine, such as a temperature. A Source names one fact and knows how
to read it. It holds no state, so two rules that ask for the same fact make equal Sources, and share
one Feed. The Feed is the running task, which holds the latest reading and tells its subscribers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Generic, Protocol, TypeVar

import trio

from wirelight import HardwareError
from wirelight.common.value import EqualByValue
from wirelight.daemon.system.events import UNEXPECTED
from wirelight.daemon.system.machine import Machine
from wirelight.daemon.system.part import FIRST_TRY_MAX_S, Part
from wirelight.daemon.system.runtime import Runtime

T = TypeVar("T")
Returned = TypeVar("Returned")

# A read of a sensor or another source that takes longer than this counts as a failure.
SILENCE_MAX_S = 5


def value_or_error(read: Callable[[], T]) -> T | HardwareError:
    """Returns a read's error in place of raising it, for a source that tolerates a bad read."""
    try:
        return read()
    except HardwareError as error:
        return error


class Source(EqualByValue, ABC, Generic[T]):
    """Reads one fact of type T, such as a temperature. Its fixed attributes name the device."""

    # The optional library that the source needs, if any.
    library: ClassVar[str | None] = None
    # If this is true, a resume discards the reading and restarts the source. Set it to false only
    # if the source hears of every change, even one made during a suspend.
    is_stale_after_a_resume: ClassVar[bool] = True
    # The longest wait before a source that has failed is started again.
    retry_max_s: ClassVar[float] = 10

    @property
    @abstractmethod
    def subject(self) -> str:
        """The name under which the daemon's status lists this source's problem."""

    @abstractmethod
    def read(self, machine: Machine) -> T | None:
        """Reads the device once, or returns None if only a running daemon can.

        `--check` calls this, so it takes no pin. It may block. Raises HardwareError.
        """

    @abstractmethod
    async def follow(self, feed: "Feed[T]") -> None:
        """Calls `feed.tell` at once, and then whenever the fact may have changed.

        Whatever may block goes through `feed.in_a_thread`. Raises HardwareError.
        """


class Subscriber(Protocol):
    """The policies of one backlight, which are told of a source's readings."""

    def on_fact(self, source: Source[T], jumped: bool) -> None:
        """Called at a source's new reading. `jumped` says that the wall clock has jumped."""

    def wants_readings(self, source: Source[T]) -> bool:
        """Whether readings are needed now. A light sensor is not polled while nobody needs it."""

    def next_change_of_schedule(self, wall_time: float) -> float:
        """The wall clock's time at which one of the subscriber's schedules next begins or ends."""


class Feed(Part, Generic[T]):
    """Follows one source for all of its subscribers.

    `reading` is the fact's value, or the error that keeps it from being read. It is None from a
    start until the source has answered, and turns into an error if that takes too long.
    """

    def __init__(self, source: Source[T], runtime: Runtime) -> None:
        super().__init__(source.subject, runtime)
        self.source, self.machine = source, runtime.machine
        self.retry_max_s = source.retry_max_s
        self.subscribers: list[Subscriber] = []
        self.reading: T | HardwareError | None = None
        # Whether any backlight needs readings now. A light sensor is polled only while one does.
        self.is_wanted = True
        self._patience_s: float = FIRST_TRY_MAX_S
        self._answered = trio.Event()

    async def serve(self) -> None:
        async with trio.open_nursery() as nursery:
            if self.reading is None:
                nursery.start_soon(self._doubt_unless_answered)
            await self.source.follow(self)

    def read_again(self, patience_s: float = FIRST_TRY_MAX_S) -> None:
        """Forgets the reading and restarts the source. Silence for `patience_s` is an error."""
        self.reading, self._patience_s, self._answered = None, patience_s, trio.Event()
        self.restart()

    def follow_demand(self) -> None:
        """Updates `is_wanted`, and restarts the source if that has changed.

        A light sensor looks at `is_wanted` as it starts, so this starts or stops its polling.
        """
        is_wanted = any(each.wants_readings(self.source) for each in self.subscribers)
        if is_wanted != self.is_wanted:
            self.is_wanted = is_wanted
            self.read_again()

    def tell(
        self, reading: T | HardwareError, jumped: bool = False, problem: object | None = None
    ) -> None:
        """Gives the subscribers a value, or an error after which the source keeps running.

        `jumped` says that the wall clock has jumped. `problem` is a fault that shows in the status
        but leaves a value, such as one input device of several that cannot be opened.
        """
        if self.is_ending:
            return  # The source has been told to start anew, so this reading may be stale.
        self.working(reading if isinstance(reading, HardwareError) else problem)
        self._publish(reading, jumped)

    async def in_a_thread(self, read: Callable[[], Returned]) -> Returned:
        """Runs a read that may block. Raises HardwareError if it does not end in time."""
        with trio.move_on_after(SILENCE_MAX_S):
            return await self.machine.in_a_thread(self.subject, read)
        raise HardwareError("it does not answer; check its wiring")

    def on_failure(self, problem: str) -> None:
        self._publish(HardwareError(problem), jumped=False)

    async def _doubt_unless_answered(self) -> None:
        with trio.move_on_after(self._patience_s):
            await self._answered.wait()
        if self.reading is None:
            self._publish(HardwareError(f"the {self.subject} has not answered yet"), jumped=False)

    def _publish(self, reading: T | HardwareError, jumped: bool) -> None:
        self.reading = reading
        self._answered.set()
        for subscriber in self.subscribers:
            try:
                subscriber.on_fact(self.source, jumped)
            except UNEXPECTED as error:
                self.runtime.bugs.report(self.subject, error)
