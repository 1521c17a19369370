"""The one place where the level on the screen, and its reason, are worked out.

Whatever has a say in a backlight holds a layer. One layer is the level itself, which comes from the
user, the light sensor or the default. Each of the others is an upper limit. The lowest layer
counts, and its holder is the reason. Each layer has its own fade, so a long fade goes on under a
dim. Nothing here has a clock, does I/O or changes anything.
"""

import math
from collections.abc import Mapping
from enum import IntEnum, auto
from typing import NamedTuple

from wirelight.daemon.core.perception import Fade


class HolderKind(IntEnum):
    """Of two layers at one level, the earlier kind is the reason, since a user would name it."""

    OFF = auto()
    USER = auto()
    SENSOR = auto()
    DEFAULT = auto()
    SHUTDOWN = auto()
    SUSPEND = auto()
    CONNECTOR = auto()
    RULE = auto()
    CAP = auto()
    CLIENT = auto()
    IDLE = auto()


class Holder(NamedTuple):
    """Who holds a layer. With a kind beside the name, a cap called "off" is not the switch."""

    kind: HolderKind
    name: str = ""

    def __str__(self) -> str:
        """As the property Reason has it."""
        kind = self.kind.name.lower()
        return f"{kind}:{self.name}" if self.name else kind


OFF, IDLE, CONNECTOR = Holder(HolderKind.OFF), Holder(HolderKind.IDLE), Holder(HolderKind.CONNECTOR)
USER, SENSOR, DEFAULT = (
    Holder(HolderKind.USER),
    Holder(HolderKind.SENSOR),
    Holder(HolderKind.DEFAULT),
)
SHUTDOWN, SUSPEND = Holder(HolderKind.SHUTDOWN), Holder(HolderKind.SUSPEND)
# The level of a limit that has been released, and stays only for its fade.
RELEASED = 2**32


class Layer(NamedTuple):
    # What it allows once its fade, if it has one, has ended.
    level: int
    fade: Fade | None = None

    def is_fading(self, now: float) -> bool:
        return self.fade is not None and now < self.fade.end_time

    def level_at(self, now: float) -> int:
        return self.fade.level_at(now) if self.fade and self.is_fading(now) else self.level


class Decision(NamedTuple):
    level: int
    reason: Holder
    # The level once all fades have ended.
    target: int
    # How many fades are running, and when one of them next changes its level.
    fades: int
    next_frame_at: float

    def continues(self, before: "Decision") -> bool:
        """Whether this is only a further frame of the same fades."""
        same_course = self.reason == before.reason and self.target == before.target
        return same_course and self.fades == before.fades > 0


def decide(layers: Mapping[Holder, Layer], now: float) -> Decision:
    level = target = RELEASED
    fades, next_frame_at, candidates = 0, math.inf, []
    for holder, layer in layers.items():
        allowed = layer.level_at(now)
        level, target = min(level, allowed), min(target, layer.level)
        if layer.level != RELEASED:
            # Of two that are equal for now, the one that is on its way down is the reason.
            candidates.append((allowed, layer.level, holder))
        if layer.fade and layer.is_fading(now):
            fades += 1
            next_frame_at = min(next_frame_at, layer.fade.next_frame_time(now))
    return Decision(level, min(candidates)[-1], target, fades, next_frame_at)
