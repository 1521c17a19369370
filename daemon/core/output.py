"""What the daemon needs of whatever makes the light: a chip on our pins, or a kernel's device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import trio

from wirelight.backends.currents import Currents
from wirelight.backends.linux.backlight import Device, Undimmed
from wirelight.backends.protocols.chip import UNKNOWN, Held, Levels
from wirelight.dbus import TraceRow


class Traits(NamedTuple):
    """What an output can tell of one of its banks of LEDs."""

    chip_name: str
    currents: Currents
    scale: str
    # Given two lit levels, this tells whether the way from one to the other is through a shutdown.
    blinks: Callable[[int, int], bool]


class OutputListener(Protocol):
    """What an output that other programs share needs of its backlight."""

    def on_range(self) -> None:
        """The output's traits have changed, since it has taken another device."""

    def on_foreign_write(self, level: int, is_new: bool) -> None:
        """Another program has written a level, which may be the one that was there already."""

    def undimmed(self) -> Undimmed: ...


class Output(ABC):
    """The methods that have a body suit an output that no other program can reach."""

    @property
    @abstractmethod
    def levels(self) -> Levels | None:
        """The level of each bank, or None if that is not known."""

    @property
    def held(self) -> Held:
        """What the daemon's next run may take for granted of the hardware."""
        return UNKNOWN

    @property
    @abstractmethod
    def is_open(self) -> bool: ...

    @abstractmethod
    def traits(self, bank: int) -> Traits: ...

    @abstractmethod
    async def reach(self, newest_target: Callable[[], Levels], patient: bool) -> None:
        """Returns once the hardware holds the target. Raises TimingError or HardwareError.

        `patient` says that somebody waits for the result, so that several tries are worthwhile.
        """

    @abstractmethod
    def forget(self) -> None:
        """Trusts nothing of what the hardware holds, so that the next `reach` sets all of it."""

    def refresh(self) -> None:
        """Has the next `reach` send the level again, with as little to see as can be."""
        self.forget()

    @abstractmethod
    def close(self) -> None: ...

    # For an output that other programs write to as well.

    @property
    def device(self) -> Device | None:
        """The kernel's device that it drives now."""
        return None

    @property
    def device_pattern(self) -> str | None:
        """A pattern for the names of the kernel's devices that it may come to drive."""
        return None

    def note_command(self) -> None:  # noqa: B027
        """The next target is a user's command, which overrules whoever else has set the output."""

    @property
    def has_news(self) -> bool:
        """Whether something has happened to the hardware that the next `reach` must deal with."""
        return False

    async def wait_for_news(self) -> None:
        await trio.sleep_forever()

    async def hand_back(self) -> None:  # noqa: B027
        """Ends our dimming, since nothing else would once the daemon has gone."""

    # For `wirelightctl status`, `trace` and `selftest`.

    @abstractmethod
    def wiring(self) -> str: ...

    @abstractmethod
    def chip_facts(self) -> dict[str, str]: ...

    @abstractmethod
    def statistics(self) -> dict[str, int]: ...

    @abstractmethod
    def trace(self) -> Iterable[TraceRow]: ...

    def advice(self) -> str:
        """What the user could do about a fault that keeps coming, or nothing."""
        return ""

    def simulated(self, bank: int) -> str:
        """What a simulated chip has decoded, or nothing on real hardware."""
        return ""
