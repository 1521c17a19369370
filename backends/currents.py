"""The current that a chip gives at each level."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple


class ByLevel(Sequence[float]):
    """A value for each level, worked out on demand: a laptop's backlight may have 100,000."""

    def __init__(self, levels: range, value_at: Callable[[int], float]) -> None:
        self._levels, self._value_at = levels, value_at

    def __len__(self) -> int:
        return len(self._levels)

    def __getitem__(self, index: Any) -> Any:
        found = self._levels[index]
        return ByLevel(found, self._value_at) if isinstance(index, slice) else self._value_at(found)


class Currents(NamedTuple):
    """A chip's curve, from which fades, steps and the reported current are worked out."""

    # For levels 1 and up, per output.
    microamps: Sequence[float]
    # The current-setting resistor that these currents assume, if the chip has one.
    at_ohms: float | None = None
    # False if only the curve's shape is known: enough for even steps, but not to be reported.
    known: bool = True

    @property
    def levels(self) -> int:
        return len(self.microamps)

    @property
    def linear(self) -> bool:
        full = self.microamps[-1]
        return all(
            abs(current / full - level / self.levels) < 0.05
            for level, current in enumerate(self.microamps, 1)
        )

    def reported_microamps(self, level: int) -> int:
        return round(self.microamps[level - 1]) if level and self.known else 0

    def with_resistor(self, ohms: float) -> "Currents":
        assert self.at_ohms is not None
        return Currents(tuple(each * self.at_ohms / ohms for each in self.microamps), ohms)


def cie_lightness(luminance: float) -> float:
    """How bright a share of full current looks, from 0 to 100: CIE 1976 L*."""
    return 116 * luminance ** (1 / 3) - 16 if luminance > (6 / 29) ** 3 else luminance * 903.3


def luminance(lightness: float) -> float:
    return ((lightness + 16) / 116) ** 3 if lightness > 8 else lightness / 903.3


def evenly(levels: int, full: float = 1) -> tuple[float, ...]:
    return tuple(full * level / levels for level in range(1, levels + 1))


def halving(levels: int, full: float) -> tuple[float, ...]:
    return tuple(full / 2 ** (levels - level) for level in range(1, levels + 1))


def shape_only(relative: Iterable[float]) -> Currents:
    return Currents(tuple(relative), known=False)
