"""What the service needs of a backlight. org.wirelight1.xml explains each member."""

from collections.abc import Callable, Hashable, Iterable
from typing import Protocol

from wirelight import WirelightError

# The change's number, the pin, a note, the level after the first edge, and the edges' times.
TraceRow = tuple[int, str, str, float, list[int]]


class Outcome(Protocol):
    def then(self, callback: Callable[[WirelightError | None], None]) -> None:
        """Call back once the chip holds what follows from a request, or cannot."""


class Diagnostics(Protocol):
    def statistics(self) -> dict[str, int]: ...
    def wiring(self) -> str: ...
    def problem(self) -> str: ...
    def advice(self) -> str: ...
    def simulated(self) -> str: ...
    def trace(self) -> Iterable[TraceRow]: ...


class Light(Protocol):
    """Requests raise RequestError, and then change nothing."""

    name: str
    chip_name: str
    scale: str
    max_brightness: int
    brightness: int
    actual_brightness: int
    powered: bool
    # Each is called after a change.
    observers: list[Callable[[], None]]

    @property
    def in_sync(self) -> bool: ...
    @property
    def current_microamps(self) -> int: ...
    @property
    def diagnostics(self) -> Diagnostics: ...
    def set_brightness(self, level: int, fade_ms: int = 0) -> Outcome: ...
    def set_powered(self, powered: bool) -> Outcome: ...
    def step(self, steps: int) -> Outcome: ...
    def dim(self, holder: Hashable, level: int) -> Outcome: ...
    def undim(self, holder: Hashable) -> Outcome: ...
    def resync(self) -> Outcome: ...
