"""`idle` and `ambient`: the keys that let a backlight change by itself."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from wirelight.backends.outputs.gpio import GpioPin
from wirelight.daemon.config.pins import read_pin
from wirelight.daemon.config.table import Table
from wirelight.daemon.sources.lux import LUX_MAX
from wirelight.dbus.values import parse_level

IDLE_KEYS = (
    *("dim_after_s", "dim_to", "off_after_s", "swallow_touch", "wake_from_off"),
    *("ignore", "only", "presence", "inhibitor_locks"),
)
IDLE_MIN_S, IDLE_MAX_S = 0.1, 1_000_000
AMBIENT_KEYS = ("sensor", "lux", "levels")
# The default levels by lux are for a dark room, a living room, an office and daylight.
DEFAULT_CURVE = {5: "5%", 50: "20%", 300: "50%", 2000: "100%"}


class Stage(NamedTuple):
    """One step of idle dimming: after `after_s` without input, the level is at most `cap`."""

    after_s: float
    cap: int


class IdleConfig(NamedTuple):
    """The `idle` table: when to dim and go dark, and which input counts."""

    # The times until the dim and until dark both count from the last input. None is never.
    dim_after_s: float | None = None
    dim_to: int = 0
    off_after_s: float | None = None
    swallow_touch: bool = True
    wake_from_off: bool = False
    # The names of the input devices that do not wake the screen, and of the only ones that do.
    ignore: tuple[str, ...] = ()
    only: tuple[str, ...] = ()
    # The line of a motion sensor, which keeps the backlight awake while it is active.
    presence: GpioPin | None = None
    # Whether logind's idle locks, as `systemd-inhibit` takes them, keep the backlight awake.
    inhibitor_locks: bool = False

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The caps that apply as time passes without input, the earliest first."""
        caps = (self.dim_after_s, self.dim_to), (self.off_after_s, 0)
        return tuple(Stage(after_s, cap) for after_s, cap in caps if after_s is not None)

    def counts(self, device_names: Iterable[str]) -> bool:
        """Whether an input device counts as a user's activity, by its name and its /dev links."""
        names = {name.lower() for name in device_names}
        is_wanted = not self.only or not names.isdisjoint(map(str.lower, self.only))
        return is_wanted and names.isdisjoint(map(str.lower, self.ignore))

    def __str__(self) -> str:
        stages = " and ".join(
            f"{f'dims to {cap}' if cap else 'goes dark'} after {after_s:g} s"
            for after_s, cap in self.stages
        )
        goes_dark = self.wake_from_off or any(stage.cap == 0 for stage in self.stages)
        parts = (
            f"{stages} without input" if stages else "has no time-out",
            self.ignore and f"ignores {' and '.join(map(repr, self.ignore))}",
            self.only and f"counts only {' and '.join(map(repr, self.only))}",
            self.presence and f"stays awake while {self.presence} is active",
            self.inhibitor_locks and "stays awake while logind has an idle lock",
            self.wake_from_off and "wakes from off",
            self.swallow_touch and goes_dark and "and swallows the waking touch",
        )
        return ", ".join(str(part) for part in parts if part)


class AmbientConfig(NamedTuple):
    """The `ambient` table: a curve from the light in the room to a level, given as points."""

    # The light sensor's name. None stands for the machine's only light sensor.
    sensor: str | None
    lux: tuple[float, ...]
    levels: tuple[int, ...]

    def __str__(self) -> str:
        points = (f"{level} at {lux:g}" for lux, level in zip(self.lux, self.levels, strict=True))
        return f"follows {self.sensor or 'the only light sensor'}: {', '.join(points)} lux"


def read_idle(backlight: Table, lowest: int, top: int) -> IdleConfig:
    if not backlight.has_type("idle", dict):
        example = "{ dim_after_s = 30, off_after_s = 300 }"
        raise backlight.error(f"must be a table, such as {example}", "idle")
    table = backlight.table("idle")
    table.allow_only(IDLE_KEYS)
    if "dim_to" in table and "dim_after_s" not in table:
        raise table.error("needs dim_after_s, to say when", "dim_to")
    dim_to = table.level("dim_to", top, absent="10%")
    dim_after_s = table.seconds_or_never("dim_after_s", IDLE_MIN_S, IDLE_MAX_S)
    off_after_s = table.seconds_or_never("off_after_s", IDLE_MIN_S, IDLE_MAX_S)
    wake_from_off = table.flag("wake_from_off")
    has_a_time = "dim_after_s" in table or "off_after_s" in table
    if "presence" in table and not has_a_time:
        raise table.error("needs dim_after_s, off_after_s or both", "presence")
    if not has_a_time and not wake_from_off and not backlight.wants("rules"):
        raise table.error("needs dim_after_s, off_after_s or both")
    if dim_after_s and off_after_s and dim_after_s >= off_after_s:
        cause = (
            f"must be more than dim_after_s, which is {dim_after_s:g}, since both count from the "
            "last input"
        )
        raise table.error(cause, "off_after_s", beside="dim_after_s")
    ignore, only = (tuple(table.texts(key)) if key in table else () for key in ("ignore", "only"))
    if "only" in table and not only:
        raise table.error("is empty, so nothing could wake it; name a device", "only")
    return IdleConfig(
        dim_after_s=dim_after_s,
        dim_to=max(dim_to, lowest) if dim_to else 0,
        off_after_s=off_after_s,
        swallow_touch=table.flag("swallow_touch", default=True),
        wake_from_off=wake_from_off,
        ignore=ignore,
        only=only,
        presence=read_input_pin(table, "presence") if "presence" in table else None,
        inhibitor_locks=table.flag("inhibitor_locks"),
    )


def read_input_pin(table: Table, key: str) -> GpioPin:
    """Parses a GPIO line that the daemon is to read, such as a motion sensor's."""
    pin = read_pin(table, key)
    if not isinstance(pin, GpioPin) or pin.open_drain:
        raise table.error("must be a GPIO line, which may be inverted", key)
    return pin


def read_ambient(backlight: Table, lowest: int, top: int) -> AmbientConfig:
    if not (backlight.has_type("ambient", dict) or backlight.has_type("ambient", bool)):
        raise backlight.error('must be true, or a table such as { sensor = "bh1780" }', "ambient")
    table = backlight.table("ambient") if backlight.has_type("ambient", dict) else Table({})
    table.allow_only(AMBIENT_KEYS)
    if "lux" in table or "levels" in table:
        lux, levels = table.numbers("lux", 0, LUX_MAX), table.levels("levels", top)
    else:
        lux, levels = [*DEFAULT_CURVE], [parse_level(each, top) for each in DEFAULT_CURVE.values()]
    if len(lux) != len(levels) or len(lux) < 2:
        counts = f"lux has {len(lux)} and levels has {len(levels)}"
        raise table.error(f"{counts}; give a level for each lux, and at least two")
    if any(darker >= brighter for darker, brighter in pairwise(lux)):
        raise table.error("each must be more than the one before", "lux")
    if levels != sorted(levels):
        raise table.error("none may be less than the one before", "levels")
    if levels[0] == 0:
        raise table.error("0 is dark, where the sensor is not read; give 1 or more", "levels")
    sensor = table.text("sensor") if "sensor" in table else None
    return AmbientConfig(sensor, tuple(lux), tuple(max(level, lowest) for level in levels))
