"""One [backlight.NAME] table, as the output that it describes: a chip, or a kernel's device."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.table import Claims


class Finding(NamedTuple):
    """Something that `--check` has found on this machine."""

    # One of the log's priorities.
    priority: int
    text: str


class Description(NamedTuple):
    """What `--check` prints of a table, apart from the keys that every backlight has."""

    # For each backlight, the lines that say what drives it.
    headings: list[tuple[BacklightConfig, list[str]]]
    remarks: list[str]


class Fit(NamedTuple):
    """A table's backlights in the range that the output has turned out to have."""

    backlights: tuple[BacklightConfig, ...]
    # The level in the table that is beyond that range and has been lowered, if there is one.
    mistake: str | None = None


class OutputConfig(ABC):
    """What the rest of the daemon asks of a table, whichever output it describes."""

    name: str
    # One for each bank of LEDs. Until a kernel's device is there, their range is an assumed one.
    backlights: tuple[BacklightConfig, ...]

    @property
    @abstractmethod
    def hardware(self) -> object:
        """Names what is driven. A running daemon cannot follow a change of it."""

    @property
    def named_device(self) -> str | None:
        """The name or pattern of the kernel's device that the table asks for, if it has one."""
        return None

    def beside(self, other_tables: list["OutputConfig"]) -> "OutputConfig":
        """The same table, knowing what it must leave to the other tables."""
        return self

    @abstractmethod
    def claim_hardware(self, claims: Claims) -> None:
        """Raises ConfigError if another table uses the same pin or device."""

    @abstractmethod
    def kept_keys(self) -> list[str]:
        """The keys of the descriptors that must stay open through a restart."""

    @abstractmethod
    def fitted_to(self, levels: int) -> Fit:
        """For an output with so many levels. It never raises, so that the output stays driven."""

    @abstractmethod
    def describe(self, looks_for_devices: bool) -> Description: ...

    @abstractmethod
    def inspect(self, claims: Claims) -> Iterator[Finding]:
        """Looks for its devices, and takes none. Raises ConfigError if one is used twice."""
