"""The levels that one backlight has, by its output and its configuration."""

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.decision import RELEASED, Layer
from wirelight.daemon.core.output import Traits
from wirelight.daemon.core.perception import Fade, Perception


class Range:
    """A Range never changes. A reload, or a device that appears late, brings a new one."""

    def __init__(self, config: BacklightConfig, traits: Traits) -> None:
        self.min_brightness, self.max_brightness = config.min_brightness, config.max_brightness
        self.chip_name, self.currents, self.scale, self.blinks = traits
        # How many lit levels the output has. A level's share is its fraction of this number, and
        # whatever must outlast a change of range is kept as a share.
        self.levels = self.currents.levels
        self.perception = Perception(
            self.currents.microamps[: self.max_brightness], self.min_brightness
        )

    def floored(self, level: int) -> int:
        """A lit level is raised to min_brightness, and 0 stays dark."""
        return max(level, self.min_brightness) if level else 0

    def level_of(self, share: float) -> int:
        """The lit level for a share of the chip's levels, within the configured range."""
        return min(max(round(share * self.levels), self.min_brightness), self.max_brightness)

    def fade(self, start: int, end: int, start_time: float, end_time: float) -> Fade | None:
        """A fade between two levels. None if it could not be seen, or the chip would blink."""
        if start == end or start_time == end_time:
            return None
        start, end = (self.level_of(level / self.levels) for level in (start, end))
        if self.blinks(start, end):
            return None
        return Fade(self.perception, start, end, start_time, end_time)

    def layer(self, level: int, fade: Fade | None = None) -> Layer:
        """A layer at a level of this range, which can be fitted to any later one."""
        return Layer(self.floored(level), fade, level / self.levels)

    def fitted(self, layer: Layer, levels: int) -> Layer:
        """Scales a layer that was made for an output with `levels` levels to this range."""
        fade = layer.fade
        if fade is not None:
            start, end = (self._scaled(each / levels) for each in (fade.start, fade.end))
            fade = self.fade(start, end, fade.start_time, fade.end_time)
        if layer.level in (0, RELEASED):
            return Layer(layer.level, fade)
        share = layer.share or layer.level / levels
        return Layer(self.level_of(share), fade, share)

    def _scaled(self, share: float) -> int:
        return self.level_of(share) if share else 0
