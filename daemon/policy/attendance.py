"""When a backlight last had a user.

A sign of a user is input, a command, a resume, or a display that comes on. An Inhibit or one of
logind's idle locks is a sign for as long as it lasts. A motion sensor keeps idle's own stages off,
but is no sign to the rules.
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import trio

from wirelight import HardwareError
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.persistence.record import Record
from wirelight.daemon.policy.policy import Absence, Absences, Policy, Surroundings
from wirelight.daemon.sources.idle_locks import IDLE_LOCKS, Holders
from wirelight.daemon.sources.input.sources import INPUT, UserInput
from wirelight.daemon.sources.line import GpioInput
from wirelight.daemon.sources.source import Source
from wirelight.daemon.system.runtime import Runtime

# The key that wakes a screen may also be bound to `toggle`, which then comes within this time.
TOGGLE_GRACE_S = 2
# The D-Bus property InUse stays true for this long after input, or with `idle` until its first dim.
IN_USE_S = 60
# The daemon's own reasons to stay awake, as the property Inhibitors words them.
WITHOUT_INPUT = "the daemon, since no input device could wake it"
HELD = "a key or a finger that stays down"


class KeptTimes(NamedTuple):
    """When there was last a sign of a user, input, and motion, for the daemon's next run.

    The times are on the monotonic clock. None means that it still went on when the daemon ended.
    """

    sign_at: float | None
    input_at: float | None
    present_at: float | None


def device_counts(config: BacklightConfig, device_names: Iterable[str]) -> bool:
    return config.idle is None or config.idle.counts(device_names)


def _counts_idle_locks(config: BacklightConfig) -> bool:
    return config.idle is not None and config.idle.inhibitor_locks


class Attendance(Policy):
    """Tracks when a user was last there. It sets no limit; other policies go by its `absences`."""

    name = "idle"

    def __init__(self, surroundings: Surroundings, record: Record[KeptTimes]) -> None:
        super().__init__(surroundings, record)
        self._record, self._inhibitors = record, surroundings.inhibitors
        self._status = surroundings.runtime.status
        self._clock_offset_s = surroundings.runtime.machine.monotonic_offset_s()
        self.last_device_name, self.in_use = "", False
        now = trio.current_time()
        self._sign_at, self._input_at, self._present_at = now, -math.inf, -math.inf
        if previous := record.take_previous():
            times = (now if at is None else at - self._clock_offset_s for at in previous)
            self._sign_at, self._input_at, self._present_at = times
        # Until this time `toggle` lights the screen, since a key has only just woken it.
        self._toggle_lights_until = -math.inf
        # Whether an input device, and the motion sensor, could wake the screen. None means unknown.
        self._input_can_wake: bool | None = None
        self._sensor_can_wake: bool | None = None
        self._is_present = self._is_kept_awake = False
        self._idle_locks: Holders = ()
        # What the input devices last said: whether a key or a finger was down, and whether other
        # programs had grabbed them all, so that no input could reach the daemon.
        self._is_held = self._are_all_grabbed = False
        self._all_grabbed_at = -math.inf

    @classmethod
    def is_configured(cls, config: BacklightConfig) -> bool:
        return config.needs_input

    @classmethod
    def sources(cls, config: BacklightConfig) -> set[Source[Any]]:
        sources: set[Source[Any]] = {INPUT}
        if config.idle and config.idle.presence:
            sources.add(GpioInput(config.idle.presence))
        if _counts_idle_locks(config):
            sources.add(IDLE_LOCKS)
        return sources

    @classmethod
    def make_record(cls, runtime: Runtime, key: str) -> Record[KeptTimes]:
        return Record(runtime, key, KeptTimes, names_its_fields=False)

    # Questions

    @property
    def absences(self) -> Absences:
        if self._is_kept_awake:
            return Absences()
        config = self._light.config
        awaits_locks = _counts_idle_locks(config) and self._facts.of(IDLE_LOCKS) is None
        is_sure = self._facts.of(INPUT) is not None and not awaits_locks
        no_input_since = (
            max(self._sign_at, self._all_grabbed_at) if self._input_may_wake else math.inf
        )
        of_input = Absence(no_input_since, is_sure)
        if self._sensor_can_wake is False:
            return Absences(of_input, of_input)
        pin = config.idle.presence if config.idle else None
        knows_presence = pin is not None and self._facts.of(GpioInput(pin)) is not None
        nobody_since = math.inf if self._is_present else max(self._sign_at, self._present_at)
        return Absences(of_input, Absence(nobody_since, is_sure and knows_presence))

    @property
    def reasons_to_stay_awake(self) -> list[str]:
        reasons = list(self._idle_locks)
        if self._nothing_could_wake_it:
            reasons.append(WITHOUT_INPUT)
        if self._is_held:
            reasons.append(HELD)
        return reasons

    @property
    def was_just_woken_by_a_key(self) -> bool:
        return trio.current_time() < self._toggle_lights_until

    # Events

    def on_configuration(self) -> None:
        self._follow_the_sources()

    def on_fact(self, source: Source[Any], jumped: bool) -> None:
        self._follow_the_sources()

    def on_wake(self) -> None:
        self._sign_at, self._toggle_lights_until = trio.current_time(), -math.inf

    on_command = on_resume = on_wake

    def on_input(self, user_input: UserInput) -> None:
        self._sign_at = self._input_at = trio.current_time()
        self.last_device_name, self._is_held = user_input.device_name, False

    def on_lit_by_a_key(self) -> None:
        self._toggle_lights_until = trio.current_time() + TOGGLE_GRACE_S

    def on_look(self, is_held: bool, are_all_grabbed: bool) -> None:
        """Takes the input devices' state before a dim. A held key restarts the idle time."""
        self._is_held, self._are_all_grabbed = is_held, are_all_grabbed
        if is_held:
            self.on_wake()
        if are_all_grabbed:
            self._all_grabbed_at = trio.current_time()

    def update(self, absences: Absences) -> float:
        now, idle = trio.current_time(), self._light.config.idle
        was_kept_awake = self._is_kept_awake
        is_inhibited = bool(self._inhibitors or self._idle_locks)
        self._is_kept_awake = is_inhibited or self._nothing_could_wake_it
        if was_kept_awake and not self._is_kept_awake:
            self._sign_at = now
        used_for_s = idle.stages[0].after_s if idle and idle.stages else IN_USE_S
        used_until = max(self._input_at, self._present_at) + used_for_s
        was_in_use, self.in_use = self.in_use, self._is_present or now < used_until
        if self.in_use != was_in_use:
            self._light.update()  # The clients are told of the new InUse.
        self._report()
        self._write_record()
        return used_until if now < used_until else math.inf

    @property
    def _input_may_wake(self) -> bool:
        return self._input_can_wake is not False

    @property
    def _nothing_could_wake_it(self) -> bool:
        has_no_source = self._input_can_wake is False and self._sensor_can_wake is False
        return has_no_source and self._light.config.waits_for_a_user

    def _follow_the_sources(self) -> None:
        """Reads the input devices, motion sensor and idle locks. A silent one keeps its state."""
        self._follow_the_input_devices()
        self._follow_the_motion_sensor()
        self._follow_the_idle_locks()

    def _follow_the_input_devices(self) -> None:
        if (devices := self._facts.of(INPUT)) is None:
            return
        counts = partial(device_counts, self._light.config)
        can_wake = not isinstance(devices, HardwareError) and devices.can_wake(counts)
        if can_wake and self._input_can_wake is False:
            # The idle time counts from when there is a device that could wake the screen.
            self._sign_at = trio.current_time()
        self._input_can_wake = can_wake

    def _follow_the_motion_sensor(self) -> None:
        idle = self._light.config.idle
        pin = idle.presence if idle else None
        level = self._facts.of(GpioInput(pin)) if pin else None
        was_present = self._is_present
        if pin is None or isinstance(level, HardwareError):
            self._sensor_can_wake = self._is_present = False
        elif level is not None:
            # Even the briefest pulse of a motion sensor shows that somebody is there.
            self._sensor_can_wake, self._is_present = True, level.is_active(pin) or level.is_moving
        if was_present or self._is_present:
            self._present_at = trio.current_time()

    def _follow_the_idle_locks(self) -> None:
        reading = self._facts.of(IDLE_LOCKS) if _counts_idle_locks(self._light.config) else ()
        locks = () if isinstance(reading, HardwareError) else reading
        if locks is not None and locks != self._idle_locks:
            self._idle_locks = locks
            self._light.update()  # The clients are told of the new Inhibitors.

    def _report(self) -> None:
        cause = None
        if self._nothing_could_wake_it:
            cause = "stays lit, since there is no input device that could wake it"
        elif self._are_all_grabbed and not self._sensor_can_wake:
            cause = "stays lit, since other programs have grabbed its input devices"
        self._status.report(f"{self.name} {self._light.name}", cause)

    def _write_record(self) -> None:
        offset_s = self._clock_offset_s
        sign_at = None if self._is_kept_awake else self._sign_at + offset_s
        present_at = None if self._is_present else self._present_at + offset_s
        self._record.write(KeptTimes(sign_at, self._input_at + offset_s, present_at))
