"""What a user has chosen for one backlight."""

from typing import NamedTuple


class Choice(NamedTuple):
    """The level that a user has asked for. Only a user's command makes a new Choice.

    It is kept as it was made. The present chip and configured range are applied when it is
    read, so a choice of 24 is 24 again after a spell with `max_brightness = 10`. The handover state
    lists the fields in their order, so a new one goes last.
    """

    # The last lit level that was chosen, or None to leave that to the default.
    level: int | None = None
    # How many levels the chip had when that level was chosen.
    levels: int = 1
    # The ambient light when the level was chosen. The sensor's curve is bent through that point.
    lux: float | None = None
    # Whether to follow a light sensor, if there is one.
    auto: bool = True
    # Whether a level of 0 has been chosen since. `on` goes back to `level`.
    dark: bool = False
    # Whether the sensor has still to measure the ambient light in which the level was chosen.
    awaits_lux: bool = False

    @property
    def share(self) -> float:
        """The level as a share of the chip's range, or 0 if none was chosen."""
        return (self.level or 0) / self.levels

    def darkened(self, levels: int) -> "Choice":
        """The choice that follows when a level of 0 is chosen, on a chip with so many levels."""
        return self._replace(dark=True, levels=self.levels if self.level else levels)


NO_CHOICE = Choice()


class DayLevel(NamedTuple):
    """The level from before a rule capped it, which is to come back when the rule ends."""

    choice: Choice
    # The light sensor's level as a share of the chip's, or 0 if the choice itself was shown.
    suggested_share: float
