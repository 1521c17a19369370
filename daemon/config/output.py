"""One [backlight.NAME] table, as the output that it describes: a chip, or a kernel's device."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass

from wirelight.backends.linux.devices import kept_keys
from wirelight.backends.wiring import Wiring
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.table import Claims


class OutputConfig(ABC):
    """What the rest of the daemon asks of a table, whichever output it describes."""

    name: str
    # One for each bank of LEDs. Until a kernel's device is there, their range is an assumed one.
    backlights: tuple[BacklightConfig, ...]

    @property
    @abstractmethod
    def hardware(self) -> object:
        """Names what is driven. A running daemon cannot follow a change of it."""

    @abstractmethod
    def claim_hardware(self, claims: Claims) -> None:
        """Raises ConfigError if another table uses the same pin or device."""

    @abstractmethod
    def kept_keys(self) -> list[str]:
        """The keys of the descriptors that must stay open through a restart."""


@dataclass(frozen=True)
class ChipConfig(OutputConfig):
    """The table of a chip on our own pins."""

    name: str
    wiring: Wiring
    backlights: tuple[BacklightConfig, ...]

    @property
    def hardware(self) -> Wiring:
        return self.wiring

    def claim_hardware(self, claims: Claims) -> None:
        for name, pin in self.wiring.pins.items():
            place = f"backlight.{self.name}.pins.{name}"
            claims.claim(pin.resource, place, pin.path and os.path.realpath(pin.path))
            if pin.gate:
                claims.claim(pin.gate.resource, f"{place}.gate")

    def kept_keys(self) -> list[str]:
        return kept_keys(self.wiring.pins)
