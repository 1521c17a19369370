"""When a backlight last had a user, and the dim and the dark that follow without one.

A sign of a user is input, a command, a resume, or a display that comes on. An Inhibit is one for as
long as it lasts. Presence keeps idle's own stages off, but is no sign to the rules.
"""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol

import trio

from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.decision import IDLE, OFF, Holder, HolderKind
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.persistence.notes import Note
from wirelight.daemon.system.events import Alarm, Observers

if TYPE_CHECKING:
    from wirelight.daemon.config.automatic import IdleConfig

DIM_FADE_MS = 1000
# The key that wakes a screen may also be bound to `toggle`, which then comes within this time.
TOGGLE_GRACE_S = 2
PAUSE_MAX_S = 0.5
# How long input counts as use, if idle has no stage to tell.
IN_USE_S = 60
WITHOUT_INPUT = "the daemon, since no input device could wake it"
HELD = "a key or a finger that stays down"


class InputDevices(Protocol):
    def is_held(self) -> bool: ...
    def are_all_grabbed(self) -> bool: ...
    def catch_up(self) -> None: ...
    def update_grabs(self) -> None: ...


class Idle:
    """Every backlight has one, since an Inhibit may come before a reload gives it stages."""

    def __init__(
        self,
        light: Backlight,
        note: Note,
        nursery: trio.Nursery,
        report: Callable[[str | None], None],
    ) -> None:
        self._light, self._note, self._report = light, note, report
        self._inhibitors: set[str] = set()
        self.last_input, self.in_use, self.swallows_touch = "", False, False
        # The rules' limits that input would end.
        self.ended_by_input: set[Holder] = set()
        # Called after each sign of a user, and after each deliberate input.
        self.on_sign: Observers[[]] = Observers()
        self.on_input: Observers[[]] = Observers()
        self._devices: InputDevices | None = None
        # Whether "input" and "presence" could wake it. Each is absent until its source has told.
        self._can_wake: dict[str, bool] = {}
        self._is_present = self._wakes_from_off = self._is_held = False
        self._sign_at = trio.current_time()
        self._input_at = self._present_at = self._toggle_lights_until = -math.inf
        # Whether input has been watched up to now. If not, the time cannot count from before.
        self._is_watched = False
        with note.left() as left:
            times = [trio.current_time() if at is None else at - note.clock_offset_s for at in left]
            self._sign_at, self._input_at, self._present_at = times
            self._is_watched = True
        self._alarm = Alarm(nursery, self._update)
        for event in (light.on_command, light.on_resume):
            event.add(self._note_sign)
        light.on_range.add(self._update)
        light.observers.add(self._after_a_try)

    @property
    def inhibitors(self) -> list[str]:
        is_stuck = self._light.config.waits_for_a_user and self._cannot_wake(by_presence=True)
        return sorted(self._inhibitors) + [WITHOUT_INPUT] * is_stuck + [HELD] * self._is_held

    # A user's commands.

    def wake(self) -> Outcome:
        self._note_sign()
        return self._light.refresh()

    def toggle(self, fade_ms: int = 0) -> Outcome:
        was_dark = not self._light.lit or trio.current_time() < self._toggle_lights_until
        return self._light.switch(was_dark, fade_ms)

    def inhibit(self, client: str) -> Outcome:
        self._inhibitors.add(client)
        return self.wake()

    def uninhibit(self, client: str) -> Outcome:
        if client not in self._inhibitors:
            return self._light.refresh()
        self._inhibitors.remove(client)
        return self.wake()

    # For the sources.

    @property
    def pause_s(self) -> float:
        config = self._light.config
        times_s = [stage.after_s for stage in config.idle.stages] if config.idle else []
        times_s += [rule.wake_s for rule in config.rules or () if rule.wake_s]
        return 0 if self._wakes_from_off else min([PAUSE_MAX_S, *(each / 4 for each in times_s)])

    def counts(self, device_names: Iterable[str]) -> bool:
        return self._config is None or self._config.counts(device_names)

    def note_input(self, name: str, pressed: bool, released: bool, touched: bool) -> None:
        """On a screen that is awake and in use, this costs the output nothing."""
        light, was_lit = self._light, self._light.lit
        self.last_input, self._input_at, self._is_held = name, trio.current_time(), False
        if pressed and self._wakes_from_off and not light.switched_on:
            light.switch(True)
        if not released:
            self.on_input()
        self._note_sign(by_input=True)
        if pressed and not touched and light.lit and not was_lit:
            self._toggle_lights_until = self._input_at + TOGGLE_GRACE_S

    def note_devices(self, devices: InputDevices | None, can_wake: bool) -> None:
        self._devices = devices
        self._note_ability("input", can_wake)

    def note_presence(self, active: bool | None) -> None:
        """None if the sensor cannot be read."""
        if active or self._is_present:
            self._present_at = trio.current_time()
        self._is_present = bool(active)
        self._note_ability("presence", active is not None)

    def forget_sources(self) -> None:
        """For a reload. Every limit stays as it is until they have told again."""
        if not self._is_watched or self._cannot_wake(by_presence=True):
            self._sign_at = trio.current_time()
        self._devices, self._can_wake, self._is_held = None, {}, False
        self._is_watched = self._light.config.needs_input
        if not (self._config and self._config.presence):
            self._is_present = False

    # For the rules, which go dark as idle does.

    def due_at(self, after_s: float, by_presence: bool = False) -> float:
        """When so long will have passed without a user."""
        if self._inhibitors or self._cannot_wake(by_presence) or (by_presence and self._is_present):
            return math.inf
        return max(self._sign_at, self._present_at if by_presence else -math.inf) + after_s

    def may_darken(self, by_presence: bool = False) -> bool:
        """Asked when a limit is due. If somebody is there after all, the time starts again."""
        if not self._can_wake.keys() >= (abilities := self._abilities(by_presence)):
            return False  # A source has not told yet, and calls us when it does.
        devices = self._devices
        has_presence = "presence" in abilities and self._can_wake.get("presence")
        is_deaf = not has_presence and (devices is None or devices.are_all_grabbed())
        self._report("other programs have grabbed its input devices" if is_deaf else None)
        self._is_held = devices is not None and devices.is_held()
        if must_stay_lit := is_deaf or self._is_held:
            self._note_sign()
        return not must_stay_lit

    def catch_up(self) -> None:
        """Input that came before now must not undo what comes next."""
        if self._devices is not None:
            self._devices.catch_up()

    @property
    def _config(self) -> "IdleConfig | None":
        return self._light.config.idle

    def _abilities(self, by_presence: bool) -> set[str]:
        has_presence = by_presence and self._config and self._config.presence
        return {"input", "presence"} if has_presence else {"input"}

    def _cannot_wake(self, by_presence: bool) -> bool:
        return all(self._can_wake.get(each) is False for each in self._abilities(by_presence))

    def _note_ability(self, source: str, can_wake: bool) -> None:
        was_stuck = self._cannot_wake(by_presence=source == "presence")
        self._can_wake[source] = can_wake
        if was_stuck and can_wake:  # The time counts from when there is something to wake it.
            self._sign_at = trio.current_time()
        is_stuck = WITHOUT_INPUT in self.inhibitors
        self._report("there is no input device that could wake it" if is_stuck else None)
        self._update()
        self.on_sign()

    def _note_sign(self, by_input: bool = False) -> None:
        self._sign_at = trio.current_time()
        if not by_input:
            self._toggle_lights_until = -math.inf
        if self._is_watched:
            self._update()
            self.on_sign()

    def _update(self) -> None:
        light, now = self._light, trio.current_time()
        stages = self._config.stages if self._config else ()
        due = [each.cap for each in stages if self.due_at(each.after_s, True) <= now]
        if not due and IDLE in light.limits:
            light.release(IDLE)
        elif due and due[-1] != light.limit_of(IDLE) and self.may_darken(by_presence=True):
            light.limit(IDLE, due[-1], DIM_FADE_MS if due[-1] else 0)

        used_until = max(self._input_at, self._present_at)
        used_until += stages[0].after_s if stages else IN_USE_S
        if self.in_use != (self._is_present or now < used_until):
            self.in_use = not self.in_use
            light.refresh()
        times = [used_until, *(self.due_at(each.after_s, True) for each in stages)]
        self._alarm.set(min((time for time in times if time > now), default=math.inf))
        self._note.write(self._times() if self._is_watched else None)

    def _times(self) -> list[float | None]:
        """For the next run. None stands for a time that goes on until the daemon ends."""
        sign_at = None if self._inhibitors or self._cannot_wake(True) else self._sign_at
        times = sign_at, self._input_at, None if self._is_present else self._present_at
        return [at if at is None else at + self._note.clock_offset_s for at in times]

    def _after_a_try(self) -> None:
        light, config = self._light, self._config
        if light.mid_fade or not self._is_watched:
            return
        wakes_from_off = bool(config and config.wake_from_off) and not light.switched_on
        if wakes_from_off > self._wakes_from_off:
            self.catch_up()  # The press that asked for `off` must not undo it.
        self._wakes_from_off = wakes_from_off
        self.swallows_touch = (config is None or config.swallow_touch) and self._touch_would_light()
        if self._devices is not None:
            self._devices.update_grabs()

    def _touch_would_light(self) -> bool:
        light = self._light
        ended = {IDLE, *self.ended_by_input, *[OFF] * self._wakes_from_off}
        if self.swallows_touch and light.limit_of(IDLE) == 0:
            # A program's cap that comes in the dark does not hand it a blind tap.
            ended.update(
                each for each in light.limits if each.kind in (HolderKind.CAP, HolderKind.CLIENT)
            )
        if self._wakes_from_off:
            ended.update(light.layers.keys() - light.limits.keys())  # A level of 0
        dark = {holder for holder, layer in light.layers.items() if layer.level == 0}
        return bool(dark) and dark <= ended
