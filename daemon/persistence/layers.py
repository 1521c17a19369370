"""One backlight's limits and running fades, as a record for the daemon's next run."""

from typing import Literal, NamedTuple, cast

from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.decision import RELEASED, Holder, HolderKind, Layer
from wirelight.daemon.core.perception import Fade
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.system.runtime import Runtime

# The kinds of limit that outlast a restart. A client's Dim ends with the daemon, and a suspend, a
# shutdown or a display that is off is found anew by the next run.
HANDED_OVER = (HolderKind.OFF, HolderKind.RULE, HolderKind.CAP, HolderKind.IDLE)
KeptKind = Literal["OFF", "RULE", "CAP", "IDLE"]


class KeptFade(NamedTuple):
    start: int
    end: int
    # Both times are on the monotonic clock, which the next process shares.
    start_time: float
    end_time: float


class KeptLimit(NamedTuple):
    kind: KeptKind
    name: str
    # A limit's level has a fraction if it was set for a device with another number of levels.
    level: float
    fade: KeptFade | None


class KeptLayers(NamedTuple):
    # How many levels the chip has.
    levels: int
    # The fade of the backlight's own level, beneath all limits.
    fade: KeptFade | None
    limits: list[KeptLimit]


class LayersRecord:
    """Writes a backlight's limits and fades to a Record, and gives them back after a restart."""

    def __init__(self, light: Backlight, runtime: Runtime) -> None:
        self._light = light
        self._record = Record(runtime, f"layers {light.name}", KeptLayers)
        self._clock_offset_s = runtime.machine.monotonic_offset_s()

    def restore(self) -> None:
        """Gives the backlight the limits and fades of the last run."""
        if previous := self._record.take_previous():
            limits = {
                Holder(HolderKind[each.kind], each.name): self._layer(each, previous.levels)
                for each in previous.limits
            }
            self._light.restore(self._fade(previous.fade), limits, previous.levels)

    def write(self) -> None:
        light = self._light
        limits = [
            self._kept_limit(holder, layer)
            for holder, layer in light.limits.items()
            if holder.kind in HANDED_OVER
        ]
        if limits or light.base.fade:
            fade = self._kept_fade(light.base.fade)
            self._record.write(KeptLayers(light.range.levels, fade, limits))
        else:
            self._record.write(None)

    def _layer(self, kept: KeptLimit, levels: int) -> Layer:
        fade = self._fade(kept.fade)
        if kept.level in (0, RELEASED):
            return Layer(int(kept.level), fade)
        return Layer(max(round(kept.level), 1), fade, kept.level / levels)

    def _fade(self, kept: KeptFade | None) -> Fade | None:
        if kept is None:
            return None
        times = (time - self._clock_offset_s for time in (kept.start_time, kept.end_time))
        return Fade(self._light.range.perception, kept.start, kept.end, *times)

    def _kept_limit(self, holder: Holder, layer: Layer) -> KeptLimit:
        exact_level = round(layer.share * self._light.range.levels, 3)
        # A level with no fraction stays an int, as release 0.4.0 expects after a rollback.
        level = layer.level if exact_level in (0, layer.level) else exact_level
        kind = cast(KeptKind, holder.kind.name)
        return KeptLimit(kind, holder.name, level, self._kept_fade(layer.fade))

    def _kept_fade(self, fade: Fade | None) -> KeptFade | None:
        if fade is None:
            return None
        times = (round(time + self._clock_offset_s, 4) for time in (fade.start_time, fade.end_time))
        return KeptFade(fade.start, fade.end, *times)
