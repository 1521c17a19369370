"""Whether a touch would light a dark screen, and must therefore be kept from other programs."""

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.decision import (
    DEFAULT,
    IDLE,
    OFF,
    USER,
    Holder,
    HolderKind,
)
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.policy.policy import Policy, Surroundings


class WakingTouch(Policy):
    """Decides whether to hide the next touch from programs, by the level last sent to the light.

    So the grab of a touch screen begins only once the screen is really dark.
    """

    name = "touch"

    def __init__(self, surroundings: Surroundings, record: Record[None] | None) -> None:
        super().__init__(surroundings, record)
        self.swallows_touch = False
        # Whether the next press is to undo `off`, or a level of 0.
        self.wakes_from_off = False

    @classmethod
    def is_configured(cls, config: BacklightConfig) -> bool:
        return config.needs_input

    def follow_the_screen(self, limits_that_input_ends: set[Holder]) -> None:
        light, idle = self._light, self._light.config.idle
        self.wakes_from_off = idle is not None and idle.wake_from_off and not light.switched_on
        is_wanted = idle is None or idle.swallow_touch
        self.swallows_touch = is_wanted and self._touch_would_light(limits_that_input_ends)

    def _touch_would_light(self, limits_that_input_ends: set[Holder]) -> bool:
        """Whether the screen is dark, and a touch would end everything that makes it so."""
        light, ended = self._light, set(limits_that_input_ends)
        if light.overrides:
            return False  # An override lights the screen, so the user sees what a touch presses.
        if self.wakes_from_off:
            # The user's level, or the default, may be a 0 that a touch undoes.
            ended |= {OFF, USER, DEFAULT}
        if self.swallows_touch and light.limit_of(IDLE) == 0:
            # A program may add its own cap of 0 in the dark. The touch screen then stays grabbed,
            # or the waking touch would press a button that nobody can see.
            programs = HolderKind.CAP, HolderKind.CLIENT
            ended.update(each for each in light.limits if each.kind in programs)
        dark = {holder for holder, layer in light.layers.items() if layer.level == 0}
        return bool(dark) and dark <= ended
