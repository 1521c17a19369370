"""The one way from an event to the policies of a backlight.

Each event has a method here. It tells the policies that it concerns, in the order of
`Policies._all`, and then has each bring its limits up to date. The sources, the front ends and the
Backlight call these methods, and nothing else calls a policy. A policy that raises keeps the event
from no other.
"""

import math
from collections.abc import Callable, Collection, Iterable
from typing import Any

from wirelight import HardwareError, RequestError
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.schedule import Schedule
from wirelight.daemon.core.backlight import Backlight, CommandListener
from wirelight.daemon.core.choice import DayLevel
from wirelight.daemon.core.decision import CONNECTOR, Holder
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.persistence.state import Storage
from wirelight.daemon.policy.ambient import Ambient
from wirelight.daemon.policy.attendance import Attendance, device_counts
from wirelight.daemon.policy.blanking import Blanking
from wirelight.daemon.policy.idle import IdleStages
from wirelight.daemon.policy.override import Overrides
from wirelight.daemon.policy.policy import Absences, Policy, Surroundings
from wirelight.daemon.policy.rules import Rules
from wirelight.daemon.policy.supervised import Supervised
from wirelight.daemon.policy.touch import WakingTouch
from wirelight.daemon.sources.clock import TimeOfDay
from wirelight.daemon.sources.facts import Facts
from wirelight.daemon.sources.input.sources import INPUT, LID, InputDevices, UserInput
from wirelight.daemon.sources.source import Source
from wirelight.daemon.system.events import Alarm
from wirelight.daemon.system.runtime import Runtime
from wirelight.dbus.values import OVERRIDE_MAX_S

# The longest that the light waits for its sources, so that it shows no level that is about to
# change. A resume must light the screen within 300 ms, and a chip may need 100 ms of those to wake.
SOURCES_WAIT_S = 0.18
SOURCES_WAIT_AT_A_START_S = 0.5
INPUT_DELAY_MAX_S = 0.5


class Policies(CommandListener):
    """The policies of one backlight, which have a say in it beside its users."""

    def __init__(self, light: Backlight, facts: Facts, storage: Storage, runtime: Runtime) -> None:
        self._light, self._facts = light, facts
        self._inhibitors: set[str] = set()
        surroundings = Surroundings(light, facts, storage, runtime, self._inhibitors)
        self._attendance = Supervised(Attendance, surroundings, self._on_policy_change)
        self._blanking = Supervised(Blanking, surroundings, self._on_policy_change)
        self._overrides = Supervised(Overrides, surroundings, self._on_policy_change)
        self._idle = Supervised(IdleStages, surroundings, self._on_policy_change)
        self._rules = Supervised(Rules, surroundings, self._on_policy_change)
        self._ambient = Supervised(Ambient, surroundings, self._on_policy_change)
        self._touch = Supervised(WakingTouch, surroundings, self._on_policy_change)
        # Attendance comes first, since the others go by it. Those that set limits come before
        # those that ask whether the screen is lit.
        self._all: list[Supervised[Any]] = [
            self._attendance,
            self._blanking,
            self._overrides,
            self._idle,
            self._rules,
            self._ambient,
            self._touch,
        ]
        self._configured: list[Supervised[Any]] = []
        # A limiting source can keep the screen dark or dim, so the light waits for its answer.
        # An on-demand source serves only Ambient, and is not read while the screen is dark.
        self._limiting_sources: set[Source[Any]] = set()
        self._on_demand_sources: set[Source[Any]] = set()
        self._alarm = Alarm(runtime.nursery, self._update)
        light.attach(self)
        self._follow_configuration()

    # Events of the daemon and the machine

    def on_first_light(self) -> None:
        """The daemon is starting, and is about to send its first level."""
        self._pause_for_sources(SOURCES_WAIT_AT_A_START_S)

    def on_configuration(self, config: BacklightConfig) -> Outcome:
        """Applies a reload, a setting or a new range. The sources that are still needed go on."""
        old = self._light.config
        outcome = self._light.reconfigure(config)
        if _schedules(config) != _schedules(old):
            self._facts.read_again(TimeOfDay())  # The clock's timer is set for the old hours.
        if _wanted_devices(config) != _wanted_devices(old):
            self._facts.read_again(INPUT)
        self._follow_configuration()
        self._pause_for_sources(SOURCES_WAIT_S)
        return outcome

    def on_storage(self) -> None:
        """The stored moved caps have been read late, or have been forgotten."""
        self._rules.tell(Rules.on_storage)
        self._update()

    def on_suspend(self) -> Outcome:
        self._tell_all(lambda policy: policy.on_suspend())
        self._light.driver.end_pause(self._light)
        return self._light.update()

    def on_resume(self) -> Outcome:
        self._tell_all(lambda policy: policy.on_resume())
        self._pause_for_sources(SOURCES_WAIT_S)
        return self._light.driver.resync()  # The chip may have lost its power.

    def on_shutdown(self) -> None:
        self._tell_all(lambda policy: policy.on_shutdown())

    # Events of the Backlight

    def on_level(self, level: int, fade_ms: int, day: DayLevel | None) -> None:
        for each in self._configured:  # `on_command` follows, and updates the limits.
            each.tell(lambda policy: policy.on_level(level, fade_ms, day))

    def on_command(self) -> None:
        self._tell_all(lambda policy: policy.on_command())

    def on_send_attempt(self) -> None:
        if self._light.config.ambient:
            self._ambient.tell(Ambient.on_send_attempt)
            self._facts.follow_demand(self._on_demand_sources)
        if not self._light.config.needs_input:
            return
        idle = self._light.config.idle
        if idle and idle.wake_from_off and not self._light.switched_on:
            self._catch_up()  # The press that asked for `off` must not undo it afterwards.
        ended: set[Holder] = set()
        for each in self._configured:
            ended |= each.ask(lambda policy: policy.limits_that_input_ends(), set())
        self._touch.tell(lambda touch: touch.follow_the_screen(ended))
        if devices := self._input_devices():
            with self._facts.calling_into(INPUT):
                devices.update_grabs()

    # Events of the sources

    def on_fact(self, source: Source[Any], jumped: bool) -> None:
        light = self._light
        if source == LID:
            self._catch_up()  # Input from before the lid closed does not show that it is stuck.
        was_display_off = CONNECTOR in light.limits
        self._tell_all(lambda policy: policy.on_fact(source, jumped))
        if was_display_off and CONNECTOR not in light.limits:
            self.on_wake()  # Whoever has switched the display on wants to see it.
        if not self._awaits_a_source():
            light.driver.end_pause(light)

    def on_input(self, user_input: UserInput) -> None:
        """A user has worked an input device. If the screen is awake already, nothing is sent."""
        light, was_lit = self._light, self._light.lit
        wakes_from_off = self._touch.ask(lambda touch: touch.wakes_from_off, False)
        if user_input.is_press and wakes_from_off and not light.switched_on:
            light.switch(True)
        self._tell_all(lambda policy: policy.on_input(user_input))
        if user_input.is_press and not user_input.is_touch and light.lit and not was_lit:
            self._attendance.tell(Attendance.on_lit_by_a_key)

    # Events of the front ends

    def on_wake(self) -> Outcome:
        self._tell_all(lambda policy: policy.on_wake())
        return self._light.update()

    def on_inhibit(self, client: str) -> Outcome:
        self._inhibitors.add(client)
        return self.on_wake()

    def on_uninhibit(self, client: str) -> Outcome:
        if client not in self._inhibitors:
            return self._light.update()
        self._inhibitors.remove(client)
        return self.on_wake()

    def on_override(self, level: int, duration_ms: int) -> Outcome:
        """Raises RequestError."""
        self._light.check_request(level, 0)
        if level == 0:
            raise RequestError("an override must be lit; to go dark, use `off` or a cap of 0")
        if not 0 < duration_ms <= OVERRIDE_MAX_S * 1000:
            raise RequestError(f"{duration_ms} ms is out of range; an override lasts up to an hour")
        self._overrides.tell(lambda overrides: overrides.on_override(level, duration_ms / 1000))
        self._update()
        return self._light.update()

    def on_test_level(self, level: int) -> Outcome:
        """Raises RequestError."""
        light = self._light
        light.check_request(level, 0)
        for holder in light.locked_caps:
            if light.limit_of(holder) is not None:
                raise RequestError(f"the locked rule {holder.name} holds, so no test can be made")
        self._overrides.tell(lambda overrides: overrides.on_test_level(level))
        self._update()
        return light.update()

    def on_end_of_override(self, holder: Holder) -> Outcome:
        outcome = self._light.release(holder)
        self._update()
        return outcome

    def on_new_caps(self, rule_names: Collection[str]) -> None:
        """A user has set these rules' caps, which must show even where a cap had been moved."""
        self._rules.tell(lambda rules: rules.forget_moved_caps(rule_names))

    # Questions of the Backlight and the sources, which change nothing

    def day_level(self) -> DayLevel | None:
        return self._rules.ask(Rules.day_level, None)

    def wants_readings(self, source: Source[Any]) -> bool:
        if source in self._on_demand_sources:
            return self._ambient.ask(lambda ambient: ambient.wants_readings, False)
        return True

    def next_change_of_schedule(self, wall_time: float) -> float:
        return min(each.next_change(wall_time) for each in _schedules(self._light.config))

    def counts(self, device_names: Iterable[str]) -> bool:
        return device_counts(self._light.config, device_names)

    @property
    def swallows_touch(self) -> bool:
        return self._touch.ask(lambda touch: touch.swallows_touch, False)

    @property
    def input_delay_s(self) -> float:
        """How long input may wait unread: too short for an idle time to run out meanwhile."""
        if self._touch.ask(lambda touch: touch.wakes_from_off, False):
            return 0
        config = self._light.config
        times_s = [stage.after_s for stage in config.idle.stages] if config.idle else []
        times_s += [rule.wake_s for rule in config.rules or () if rule.wake_s]
        return min([INPUT_DELAY_MAX_S, *(each / 4 for each in times_s)])

    # Questions of the front ends, which change nothing

    @property
    def inhibitors(self) -> list[str]:
        own: list[str] = self._attendance.ask(
            lambda attendance: attendance.reasons_to_stay_awake, []
        )
        return sorted(self._inhibitors) + own

    @property
    def in_use(self) -> bool:
        return self._attendance.ask(lambda attendance: attendance.in_use, False)

    @property
    def last_input(self) -> str:
        return self._attendance.ask(lambda attendance: attendance.last_device_name, "")

    @property
    def was_just_woken_by_a_key(self) -> bool:
        return self._attendance.ask(lambda attendance: attendance.was_just_woken_by_a_key, False)

    @property
    def lux(self) -> float | None:
        lux = self._ambient.ask(lambda ambient: ambient.lux.value, None)
        return self._rules.ask(lambda rules: rules.lux.value, None) if lux is None else lux

    @property
    def sensor_words(self) -> str:
        return self._ambient.ask(lambda ambient: ambient.sensor_words, "")

    @property
    def anchor(self) -> tuple[int, float] | None:
        return self._ambient.ask(lambda ambient: ambient.anchor, None)

    def describe_rules(self) -> dict[str, str]:
        return self._rules.ask(lambda rules: rules.describe(self._absences()), {})

    # What every event shares

    def _tell_all(self, event: Callable[[Policy], None]) -> None:
        for each in self._configured:
            each.tell(event)
        self._update()

    def _update(self) -> None:
        absences, due_at = Absences(), math.inf
        if self._attendance.is_running:
            due_at = self._update_attendance()
            absences = self._absences()
            if any(
                each.ask(lambda policy: policy.is_due_to_dim(absences), False)
                for each in self._configured
            ):
                self._look_for_a_user()
                due_at, absences = self._update_attendance(), self._absences()
        for each in self._configured:
            if each is not self._attendance:
                due_at = min(due_at, each.ask(lambda policy: policy.update(absences), math.inf))
        self._alarm.set(due_at)

    def _update_attendance(self) -> float:
        return self._attendance.ask(lambda attendance: attendance.update(Absences()), math.inf)

    def _absences(self) -> Absences:
        return self._attendance.ask(lambda attendance: attendance.absences, Absences())

    def _look_for_a_user(self) -> None:
        """Asks the devices before a dim, since a still finger or a grabbed device is silent."""
        if devices := self._input_devices():
            is_held, are_grabbed = False, True  # If the look fails, the screen stays lit.
            with self._facts.calling_into(INPUT):
                are_grabbed = devices.are_grabbed_by_others(self.counts)
                is_held = devices.is_held(self.counts)
            self._attendance.tell(lambda attendance: attendance.on_look(is_held, are_grabbed))

    def _catch_up(self) -> None:
        """Takes the input that is still unread, each as an event of its own."""
        if devices := self._input_devices():
            with self._facts.calling_into(INPUT):
                devices.catch_up()

    def _input_devices(self) -> InputDevices | None:
        devices = self._facts.of(INPUT)
        return None if isinstance(devices, HardwareError) else devices

    def _follow_configuration(self) -> None:
        config = self._light.config
        self._configured = [each for each in self._all if each.kind.is_configured(config)]
        self._limiting_sources = Blanking.sources(config) | Rules.sources(config)
        ambients = Ambient.sources(config) if config.ambient else set()
        self._on_demand_sources = ambients - self._limiting_sources
        for each in self._all:
            each.follow_configuration()
        sources = {source for each in self._configured for source in each.kind.sources(config)}
        self._facts.subscribe(self, sources)
        self._facts.start(self._limiting_sources)
        self._update()

    def _on_policy_change(self) -> None:
        self._update()
        self._light.update()

    def _awaits_a_source(self) -> bool:
        return any(self._facts.of(source) is None for source in self._limiting_sources)

    def _pause_for_sources(self, longest_s: float) -> None:
        if self._awaits_a_source():
            # The pause is a little longer than the sources' own deadline, so that a silent source
            # is in doubt before the first level is sent.
            self._light.driver.pause(self._light, longest_s + 0.005)


def _schedules(config: BacklightConfig) -> list[Schedule]:
    return [rule.schedule for rule in config.rules or () if rule.enabled and rule.schedule]


def _wanted_devices(config: BacklightConfig) -> object:
    """Something that differs between two configurations if other input devices count for them."""
    idle = config.idle
    return config.needs_input, idle.only if idle else (), idle.ignore if idle else ()
