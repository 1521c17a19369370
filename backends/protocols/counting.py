"""What the chips that count rising edges on one pin have in common."""

from dataclasses import dataclass

from wirelight import ConfigError
from wirelight.backends.protocols.chip import Chip


@dataclass(frozen=True, kw_only=True)
class CountingChip(Chip):
    # The level after each rising edge. 0 is a count at which the chip runs, but is dark.
    sequence: tuple[int, ...]

    def __post_init__(self) -> None:
        for level in range(1, self.currents.levels + 1):
            if (times := self.sequence.count(level)) != 1:
                raise ConfigError(
                    f"sequence must have each level from 1 to {self.currents.levels} once, "
                    f"and {f'repeats {level}' if times else f'lacks {level}'}"
                )


def up_to(top: int) -> tuple[int, ...]:
    return tuple(range(1, top + 1))


def down_from(top: int) -> tuple[int, ...]:
    return up_to(top)[::-1]
