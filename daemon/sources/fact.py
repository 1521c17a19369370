"""What the sources of the rules have in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from wirelight import HardwareError
from wirelight.daemon.system.events import Observers
from wirelight.daemon.system.part import Part
from wirelight.daemon.system.systemd import Status

# It is given the value, or the HardwareError that stands in its place, and whether that came with
# a jump in time.
Listener = Callable[[object, bool], None]


@dataclass(eq=False)
class FactSource(Part):
    """Reads one fact again whenever it may have changed."""

    subject: str
    tell: Listener
    on_resume: Observers[[]]
    status: Status

    retry_max_s = 10

    def __post_init__(self) -> None:
        super().__init__(self.subject, self.status)

    @abstractmethod
    def read(self) -> object:
        """Raises HardwareError."""

    async def read_and_tell(self) -> None:
        value = await self.in_a_thread(self.read, "it does not answer")
        self.tell(value, False)
        self.working()

    def failed(self, problem: object) -> None:
        super().failed(problem)
        self.tell(HardwareError(str(problem)), False)

    @contextmanager
    def reading_at_each_resume(self) -> Iterator[None]:
        """At once, while the screen is still dark, so that no stale level flashes."""

        def read() -> None:
            try:
                self.tell(self.read(), True)
            except HardwareError as error:
                self.tell(error, True)

        with self.on_resume.added(read):
            yield
