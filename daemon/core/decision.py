"""The one place where the level on the screen, and its reason, are worked out.

Whatever has a say in a backlight holds a layer. One layer is the level itself, which comes from the
user, the light sensor or the default. Each of the others is an upper limit. The lowest layer
counts, and its holder is the reason. Each layer has its own fade, so a long fade goes on under a
dim.

An override is a layer that stands in for the level itself, and sets most limits aside for as long
as it lasts. Nothing here has a clock, does I/O or changes anything.
"""

import math
from collections.abc import Mapping
from enum import IntEnum, auto
from typing import NamedTuple

from wirelight.daemon.core.perception import Fade


class HolderKind(IntEnum):
    """If two layers are at one level, the earlier kind is the reason, as it explains more."""

    OFF = auto()
    USER = auto()
    SENSOR = auto()
    DEFAULT = auto()
    SELFTEST = auto()
    OVERRIDE = auto()
    SHUTDOWN = auto()
    SUSPEND = auto()
    CONNECTOR = auto()
    RULE = auto()
    CAP = auto()
    CLIENT = auto()
    IDLE = auto()


class Holder(NamedTuple):
    """Who holds a layer. The kind keeps a cap that is named "off" apart from the command `off`."""

    kind: HolderKind
    name: str = ""

    def __str__(self) -> str:
        """The holder as the D-Bus property Reason spells it, such as "rule:night"."""
        kind = self.kind.name.lower()
        return f"{kind}:{self.name}" if self.name else kind


OFF, IDLE, CONNECTOR = Holder(HolderKind.OFF), Holder(HolderKind.IDLE), Holder(HolderKind.CONNECTOR)
USER, SENSOR, DEFAULT = (
    Holder(HolderKind.USER),
    Holder(HolderKind.SENSOR),
    Holder(HolderKind.DEFAULT),
)
SHUTDOWN, SUSPEND = Holder(HolderKind.SHUTDOWN), Holder(HolderKind.SUSPEND)
SELFTEST, OVERRIDE = Holder(HolderKind.SELFTEST), Holder(HolderKind.OVERRIDE)
# An override cannot pass these limits, just as it cannot pass a locked rule.
MACHINES_LIMITS = (SHUTDOWN, SUSPEND, CONNECTOR)
# A limit that has been released gets this level, which is above every real one, while it fades out.
RELEASED = 2**32


class Layer(NamedTuple):
    # The level that the layer allows once its fade, if it has one, has ended.
    level: int
    fade: Fade | None = None
    # The level that was asked for, as a fraction of the output's range. A new range is worked out
    # from this, so that rounding errors do not add up. It is 0 if only `level` is known.
    share: float = 0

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
        """Whether this decision differs from the one before only by a further frame of a fade."""
        same_course = self.reason == before.reason and self.target == before.target
        return same_course and self.fades > 0 and self.fades == before.fades


def decide(
    layers: Mapping[Holder, Layer], now: float, locked_caps: Mapping[Holder, int]
) -> Decision:
    """`locked_caps` has the configured cap of each locked rule, whether or not that holds."""
    if SELFTEST in layers or OVERRIDE in layers:
        layers = _under_an_override(layers, locked_caps)
    level = target = RELEASED
    fades, next_frame_at, candidates = 0, math.inf, []
    for holder, layer in layers.items():
        allowed = layer.level_at(now)
        level, target = min(level, allowed), min(target, layer.level)
        if layer.level != RELEASED:
            # Of two layers that are equal for now, the one on its way down is the reason.
            candidates.append((allowed, layer.level, holder))
        if layer.fade and layer.is_fading(now):
            fades += 1
            next_frame_at = min(next_frame_at, layer.fade.next_frame_time(now))
    return Decision(level, min(candidates)[-1], target, fades, next_frame_at)


def _under_an_override(
    layers: Mapping[Holder, Layer], locked_caps: Mapping[Holder, int]
) -> dict[Holder, Layer]:
    override = SELFTEST if SELFTEST in layers else OVERRIDE
    counting = {each: layers[each] for each in (override, *MACHINES_LIMITS) if each in layers}
    for holder, cap in locked_caps.items():
        if holder in layers and layers[holder].level != RELEASED:
            # A user may have lowered the cap, but only the configured one is locked.
            counting[holder] = layers[holder] if layers[holder].level >= cap else Layer(cap)
    return counting


def rule_holder(name: str) -> Holder:
    return Holder(HolderKind.RULE, name)
