"""One [backlight.NAME] table, as the output that it describes: a chip, or a kernel's device."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.table import Claims


class Finding(NamedTuple):
    """Something that `--check` has found on this machine."""

    # ERROR, WARNING or INFO, as in the log.
    priority: int
    text: str


class Description(NamedTuple):
    """What `--check` prints of an output, apart from the keys that every backlight has."""

    # For each backlight, the lines of text that say what drives it.
    headings: list[tuple[BacklightConfig, list[str]]]
    remarks: list[str]


class Fit(NamedTuple):
    """The backlights' configuration, parsed for the number of levels that their device has."""

    backlights: tuple[BacklightConfig, ...]
    # The error for a configured level that was above the device's maximum, and was lowered.
    mistake: str | None = None


class OutputConfig(ABC):
    """A [backlight.NAME] table, whether it describes a chip or a kernel's device."""

    name: str
    # A backlight for each bank of LEDs. Until a kernel's device appears, its range is assumed.
    backlights: tuple[BacklightConfig, ...]

    @property
    @abstractmethod
    def hardware(self) -> object:
        """The chip and pins, or the sysfs name. A change of this needs a restart."""

    @property
    def named_device(self) -> str | None:
        """The name or pattern of the kernel's device that the table asks for, if it has one."""
        return None

    def beside(self, other_tables: list["OutputConfig"]) -> "OutputConfig":
        """This output's configuration, told which kernel's devices the other outputs name."""
        return self

    @abstractmethod
    def claim_hardware(self, claims: Claims) -> None:
        """Raises ConfigError if another backlight uses the same pin or device."""

    @abstractmethod
    def kept_keys(self) -> list[str]:
        """The keys under which systemd keeps the output's descriptors open through a restart."""

    @abstractmethod
    def fitted_to(self, levels: int) -> Fit:
        """The backlights' configuration for a device that turns out to have `levels` levels.

        A level that is too high is lowered and not refused, so that the light stays driven.
        """

    @abstractmethod
    def describe(self, looks_for_devices: bool) -> Description: ...

    @abstractmethod
    def inspect(self, claims: Claims) -> Iterator[Finding]:
        """Looks for the output's devices, for `--check`. Raises ConfigError if one is shared."""
