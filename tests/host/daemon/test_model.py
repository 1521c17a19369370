"""What docs/kiosk.md promises, under any mix of commands, input, light, rules and restarts.

`Screen` lets every step settle, and compares the screen with a plain model. `Choices` hurries, and
checks the manual's five principles, which hold at any moment.
"""

import math
import tempfile
import threading
from concurrent.futures import Future
from functools import partial, wraps
from pathlib import Path

import trio
import trio.testing
from evdev import ecodes as e
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from support.kiosk import MOMENT_S, kiosk_in
from support.rig import cap
from wirelight.daemon.core.decision import IDLE, RELEASED
from wirelight.daemon.frontends.bus.methods import Caller

DIM_AFTER_S, OFF_AFTER_S = 20, 40
one_of = st.sampled_from
LIGHTS, FADES_MS = one_of([10, 300, 5000]), one_of([0, 5000, 60_000])
PERCENTS = one_of([0, 5, 30, 75, 100])
CONFIGURATIONS = st.tuples(
    st.builds(
        "max_brightness = '{}%'\ndefault = '{}%'\nambient = {}\nidle.wake_from_off = {}\n".format,
        one_of([100, 40]),
        one_of([50, 80]),
        one_of(["true", "false"]),
        one_of(["false", "true"]),
    ).map(f"idle.dim_after_s = {DIM_AFTER_S}\nidle.off_after_s = {OFF_AFTER_S}\n".__add__),
    one_of(["ln2113", "cp2113"]),
)


def in_trio(step):
    """Hypothesis calls plain functions, so trio has a thread. Its clock runs only within a step."""

    async def with_the_clock_running(self, **arguments):
        self.clock.autojump_threshold = 0
        try:
            await step(self, **arguments)
            self.screen = await self.kiosk.after()
        finally:
            self.clock.autojump_threshold = math.inf

    @wraps(step)
    def call(self, **arguments):
        run = partial(with_the_clock_running, self, **arguments)
        trio.from_thread.run(run, trio_token=self.token)

    return call


class InAKiosk(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.clock, started = trio.testing.MockClock(), Future()
        self.thread = threading.Thread(
            target=lambda: trio.run(self.main, started, clock=self.clock)
        )
        self.thread.start()
        started.result()

    async def main(self, started):
        self.token, self.over = trio.lowlevel.current_trio_token(), trio.Event()
        with tempfile.TemporaryDirectory() as folder:
            async with kiosk_in(Path(folder)) as self.kiosk:
                started.set_result(None)
                await self.over.wait()
                self.clock.autojump_threshold = 0

    def teardown(self):
        self.token.run_sync_soon(self.over.set)
        self.thread.join()

    @property
    def light(self):
        return self.kiosk.light

    @property
    def now(self):
        return self.clock.current_time()


# Every step takes this long, and each time below falls late in a step.
STEP_S = 20
STAGES, WAKE_S = {77: 3, 137: 0}, 57
CURVE = {10: 6, 5000: 28}
RULE_CAPS = {"battery": 20, "hot": 0, "low": 8, "night": 12, "shut": 0}
SCREEN = """
idle = { dim_after_s = 77, dim_to = 3, off_after_s = 137 }
ambient = { lux = [50, 1000], levels = [6, 28] }
rules.night = { between = "22:00-07:00", cap = 12, fade_s = 5 }
rules.battery = { on_battery = true, cap = 20 }
rules.low = { battery_below = "15%", cap = 8, locked = true }
rules.hot = { temperature_above = 75, cap = 0, wake_s = 57 }
rules.shut = { lid = "closed", cap = 0 }
"""


class Model:
    """What an LN2113 with that configuration should show, and why."""

    def __init__(self):
        self.chosen, self.chosen_in, self.auto, self.lux = None, None, True, 10
        self.holding, self.moved = set(), {}
        self.boot()

    def boot(self):
        self.level, self.source = self.chosen or 16, "user" if self.chosen else "default"
        self.zero, self.off, self.lid_is_stuck = False, False, False
        self.caps, self.unused_s = {}, 0

    def rule_caps(self):
        holding = self.holding - {"shut"} if self.lid_is_stuck else self.holding
        holding = holding - {"hot"} if self.unused_s < WAKE_S else holding
        return {name: self.moved.get(name, RULE_CAPS[name]) for name in sorted(holding)}

    def shown(self):
        says = [(0, "off")] * self.off + [(0, "user") if self.zero else (self.level, self.source)]
        says += [(level, f"rule:{name}") for name, level in self.rule_caps().items()]
        says += [(self.caps[name], f"cap:{name}".strip(":")) for name in sorted(self.caps)]
        says += [(level, "idle") for after_s, level in STAGES.items() if self.unused_s > after_s]
        return min(says, key=lambda say: say[0])

    def brightness(self):
        return 0 if self.zero else min(self.level, *filter(None, self.rule_caps().values()), 32)

    def set(self, level):
        self.unused_s, self.zero = 0, level == 0
        lit_caps = {name: cap for name, cap in self.rule_caps().items() if cap}
        lowest = min(lit_caps.values(), default=32)
        is_limited = lowest < self.level
        for name, limit in lit_caps.items() if level else ():
            if limit < level or (is_limited and limit == lowest):
                self.moved[name] = min(level, 8) if name == "low" else level
        if level and (not is_limited or level > self.level):
            self.chosen = self.level = level
            self.chosen_in, self.source = self.lux if self.auto else None, "user"

    def hold(self, name, holds):
        (self.holding.add if holds else self.holding.discard)(name)
        self.moved = {each: cap for each, cap in self.moved.items() if each in self.holding}

    def pass_a_step(self):
        if self.auto and self.shown()[0]:
            level = CURVE[self.lux]
            if self.chosen_in:  # The curve goes through the choice, and never falls.
                further = max if self.lux > self.chosen_in else min
                level = self.chosen if self.lux == self.chosen_in else further(level, self.chosen)
            if level != self.level or not self.chosen_in:
                self.level, self.source = level, "sensor"
        self.unused_s += STEP_S


def settled(step):
    @wraps(step)
    async def and_the_rest_of_the_step(self, **arguments):
        began = self.now
        await step(self, **arguments)
        await trio.sleep_until(began + STEP_S - MOMENT_S)
        self.model.pass_a_step()

    return in_trio(and_the_rest_of_the_step)


class Screen(InAKiosk):
    @initialize()
    @settled
    async def boot(self):
        self.model, self.night, self.kiosk.lux = Model(), 4, 10
        for name in ("keyboard", "lid"):
            self.kiosk.plug_in(name)
        self.kiosk.power(plugged_in=True)
        self.kiosk.sysfs.heat(40)
        await self.kiosk.start(SCREEN)

    @rule(level=one_of([0, 2, 10, 15, 24, 32]), fade_ms=one_of([0, 3000]))
    @settled
    async def set(self, level, fade_ms):
        self.light.set_brightness(level, fade_ms)
        self.model.set(level)

    @rule(on=st.booleans(), fade_ms=one_of([0, 3000]))
    @settled
    async def switch(self, on, fade_ms):
        self.light.switch(on, fade_ms)
        self.model.off, self.model.zero, self.model.unused_s = not on, self.model.zero and not on, 0

    @rule(auto=st.booleans())
    @settled
    async def set_auto(self, auto):
        model = self.model
        self.light.set_auto(auto)
        if model.auto and not auto:
            model.chosen, model.source = model.level, "user"
        model.auto, model.chosen_in = auto, None

    @rule(name=one_of(["", "off"]), level=one_of([None, None, 0, 5, 22]), fade_ms=one_of([0, 500]))
    @settled
    async def dim(self, name, level, fade_ms):
        if level is None:
            Caller(self.kiosk.controllers[0], "", None).clear_cap(name, fade_ms)
            self.model.caps.pop(name, None)
        else:
            Caller(self.kiosk.controllers[0], "", None).set_cap(name, level, fade_ms)
            self.model.caps[name] = level

    @rule()
    @settled
    async def press_a_key(self):
        self.kiosk.devices["keyboard"].tap()
        self.model.unused_s, self.model.lid_is_stuck = 0, "shut" in self.model.holding

    @rule(steps=one_of([1, 3, 6]))
    @settled
    async def time_passes(self, steps):
        for _ in range(steps - 1):
            await trio.sleep(STEP_S)
            self.model.pass_a_step()
        await trio.sleep(STEP_S - MOMENT_S)

    @rule(lux=one_of([*CURVE]))
    @settled
    async def the_light_changes(self, lux):
        self.kiosk.lux = self.model.lux = lux

    @rule(plugged_in=st.booleans(), percent=one_of([10, 80]))
    @settled
    async def the_power_changes(self, plugged_in, percent):
        self.kiosk.power(plugged_in, percent)
        self.model.hold("battery", not plugged_in)
        self.model.hold("low", not plugged_in and percent < 15)

    @rule(night=st.booleans())
    @settled
    async def the_clock_is_set(self, night):
        self.night += 1  # Another night is another span, so a moved cap ends.
        self.kiosk.clock.set(f"{2027 + self.night}-01-04 {23 if night else 12}:00")
        self.model.hold("night", False)
        self.model.hold("night", night)

    @precondition(lambda self: not self.model.auto or self.model.unused_s < WAKE_S - STEP_S)
    @rule(hot=st.booleans())
    @settled
    async def the_heat_changes(self, hot):
        """It is read only every few seconds, which must not cut the light sensor's time short."""
        self.kiosk.sysfs.heat(90 if hot else 40)
        self.model.hold("hot", hot)

    @rule(closed=st.booleans())
    @settled
    async def move_the_lid(self, closed):
        self.kiosk.close_lid(closed)
        if not closed and "shut" in self.model.holding:
            self.model.unused_s, self.model.lid_is_stuck = 0, False
        self.model.hold("shut", closed)

    @rule(how=one_of(["reload", "restart", "kill", "reboot", "suspend"]))
    @settled
    async def interrupt(self, how):
        self.kiosk.sent = [self.kiosk.screen]
        if how == "suspend":
            await self.kiosk.suspend()
            self.model.unused_s = 0
        elif how == "reboot":
            await self.kiosk.start(how=how)
            self.model.boot()
        else:
            await (self.kiosk.reload() if how == "reload" else self.kiosk.start(how=how))
            await trio.sleep(10)
            assert len(self.kiosk.sent) == 1, "it showed"

    @invariant()
    def the_screen_is_the_models(self):
        assert (self.screen, self.kiosk.reason) == self.model.shown()
        assert self.light.brightness == self.model.brightness()


class Choices(InAKiosk):
    def __init__(self):
        super().__init__()
        # `chosen` is a level and the chip's number of levels.
        self.chosen, self.chosen_in, self.auto, self.zero = None, {None}, True, False
        self.chosen_at = self.used_at = self.lit_at = 0

    def has(self, *devices):
        return any(each in self.kiosk.devices for each in devices)

    async def wait(self, seconds):
        for _ in range(seconds):
            await trio.sleep(1)
            if self.has("touch") and self.kiosk.devices["touch"].held:
                self.used_at = self.now
            if not self.light.lit:
                self.lit_at = self.now

    async def command(self, request, fade_ms=0, by_a_user=True):
        """Principle 2: a fade starts from what is on the screen."""
        before, was_lit = self.kiosk.screen, self.light.lit
        await request().wait()
        if fade_ms:
            assert abs(self.kiosk.screen - before) <= 1 + self.light.range.max_brightness // 30, (
                "principle 2"
            )
        self.used_at = self.now if by_a_user else self.used_at
        self.lit_at = self.lit_at if was_lit and self.light.lit else self.now

    def choose(self, level):
        self.zero, self.chosen_at = level == 0, self.now
        if level:
            self.chosen = level, self.light.range.levels
            # A sensor that has only just been woken may be cut short before it knows the light.
            measured = {self.kiosk.lux} if self.now > self.lit_at + 5 else {self.kiosk.lux, None}
            self.chosen_in = measured if self.light.auto else {None}

    def may_have_switched_on(self):
        if self.zero and self.light.brightness:
            self.zero, self.chosen_at = False, self.now

    @initialize(configuration=CONFIGURATIONS, device=one_of(["touch", "keyboard", "joystick"]))
    @in_trio
    async def boot(self, configuration, device):
        self.kiosk.plug_in(device)
        self.kiosk.plug_in("jack")
        await self.kiosk.start(*configuration)

    @rule(percent=PERCENTS, fade_ms=FADES_MS)
    @in_trio
    async def set(self, percent, fade_ms):
        level = math.ceil(self.light.range.max_brightness * percent / 100)
        await self.command(partial(self.light.set_brightness, level, fade_ms), fade_ms)
        self.choose(level)

    @rule(value=one_of(["down", "up", "2-", "+2"]))
    @in_trio
    async def step(self, value):
        before, level = self.kiosk.screen, self.light.brightness
        fully_shown = all(each.level == RELEASED for each in self.light.limits.values())
        await self.command(partial(self.light.adjust, value))
        moved, slack = self.light.brightness - before, self.light.range.max_brightness // 30
        if before and self.light.powered and value in ("down", "2-"):
            assert moved <= slack, "principle 2"
        if before and fully_shown:
            assert abs(moved) <= 2 + self.light.range.max_brightness // 5, "principle 2"
        assert self.light.brightness or not level
        self.choose(self.light.brightness)

    @rule(on=st.booleans(), fade_ms=FADES_MS)
    @in_trio
    async def switch(self, on, fade_ms):
        await self.command(partial(self.light.switch, on, fade_ms), fade_ms)
        assert (self.light.powered and self.light.brightness > 0) == on
        self.may_have_switched_on()

    @precondition(lambda self: self.light.config.ambient and not self.zero)
    @rule(auto=st.booleans())
    @in_trio
    async def set_auto(self, auto):
        if self.auto and not auto:
            self.choose(self.light.brightness)
        await self.command(partial(self.light.set_auto, auto), by_a_user=False)
        self.auto, self.chosen_in, self.chosen_at, self.lit_at = auto, {None}, self.now, self.now

    @rule(percent=st.none() | PERCENTS, fade_ms=FADES_MS)
    @in_trio
    async def dim(self, percent, fade_ms):
        if percent is None:
            await self.command(partial(self.light.release, cap()), by_a_user=False)
        else:
            level = self.light.range.max_brightness * percent // 100
            await self.command(partial(self.light.limit, cap(), level, fade_ms), fade_ms, False)

    @rule(seconds=one_of([1, 6, 25, 45]))
    @in_trio
    async def time_passes(self, seconds):
        """Principle 3: with noise from every device that can make some."""
        for second in range(seconds):
            self.kiosk.devices["jack"].send(e.EV_SW, e.SW_VIDEOOUT_INSERT, second % 2)
            if self.has("joystick"):
                self.kiosk.devices["joystick"].send(e.EV_ABS, e.ABS_X, 128 + second % 2)
            await self.wait(1)

    @rule(name=one_of(["touch", "keyboard", "joystick"]))
    @in_trio
    async def plug_or_unplug(self, name):
        if not self.has("touch", "keyboard", "joystick"):
            self.used_at = self.now
        self.lit_at = self.now + 1
        (self.kiosk.unplug if self.has(name) else self.kiosk.plug_in)(name)
        await self.wait(1)

    @precondition(lambda self: self.has("touch", "keyboard"))
    @rule(lifts=st.booleans())
    @in_trio
    async def press(self, lifts):
        device = self.kiosk.devices["touch" if self.has("touch") else "keyboard"]
        self.lit_at = self.lit_at if self.light.lit else self.now + 1
        (device.tap if lifts or not self.has("touch") else device.press)()
        self.used_at = self.now
        await self.wait(1)
        self.may_have_switched_on()

    @rule(lux=LIGHTS)
    @in_trio
    async def the_light_changes(self, lux):
        await self.wait(3)
        self.kiosk.lux = lux
        await self.wait(3)

    @precondition(lambda self: self.light.auto)
    @rule(reading=one_of([None, 0, 90_000]), after_a_resume=st.booleans())
    @in_trio
    async def one_bad_reading(self, reading, after_a_resume):
        await self.command(partial(self.kiosk.policies.on_inhibit, "test"))
        await self.wait(75)  # Any fade ends, and the level settles.
        if after_a_resume:
            await self.kiosk.suspend()
        self.kiosk.seen, self.kiosk.bad_readings = {self.light.brightness}, [reading]
        notices = len(self.kiosk.notices)
        await self.wait(12)
        assert (len(self.kiosk.seen), len(self.kiosk.notices)) == (1, notices), "principle 5"
        self.kiosk.bad_readings = []
        await self.command(partial(self.kiosk.policies.on_uninhibit, "test"))

    @precondition(lambda self: self.light.auto)
    @rule()
    @in_trio
    async def the_sensor_fails_for_a_while(self):
        await self.wait(3)
        self.kiosk.bad_readings = [None] * 100
        await self.wait(8)
        self.kiosk.bad_readings, self.lit_at = [], self.now + 10

    @rule(lux=LIGHTS)
    @in_trio
    async def suspend(self, lux):
        await self.kiosk.suspend(lux)
        self.used_at = self.lit_at = self.now

    @rule(
        how=one_of(["restart", "kill", "reboot"]),
        configuration=st.just(()) | CONFIGURATIONS,
        lux=LIGHTS,
    )
    @in_trio
    async def start_again(self, how, configuration, lux):
        await self.kiosk.stop(how)
        if how != "kill":
            self.check_what_is_stored()
        if how == "reboot":  # Nobody boots to a black screen.
            self.zero = False
        self.kiosk.lux = lux
        await self.kiosk.start(*configuration, how=how)
        self.used_at = self.now if how == "reboot" else self.used_at
        self.lit_at = self.chosen_at = self.now

    def check_what_is_stored(self):
        stored = self.kiosk.stored
        assert stored or not (self.chosen or self.zero), "principle 1"
        if stored:
            assert stored["levels"] in (32, 511), "principle 1"
            level, lux = stored.get("anchor", (stored.get("last_lit", stored["brightness"]), None))
            assert (stored.get("manual", False), lux in self.chosen_in) == (not self.auto, True), (
                "principle 1"
            )
            assert stored["brightness"] in ([0] if self.zero else [0, level]), "principle 1"
            assert (level and (level, stored["levels"])) == self.chosen, "principle 1"

    @invariant()
    def only_a_user_chooses(self):
        light = self.light
        assert light.auto == (self.auto and bool(light.config.ambient)), "principle 1"
        if self.zero:
            assert light.brightness == 0, "principle 1"
        elif not light.auto:
            level, levels = self.chosen or (light.config.default, light.range.levels)
            level = max(round(level / levels * light.range.levels), 1)
            assert light.brightness == min(level, light.range.max_brightness), "principle 1"
        if self.now > self.chosen_at + 61:
            self.check_what_is_stored()

    @invariant()
    def only_deliberate_input_is_a_user(self):
        if self.has("touch", "keyboard", "joystick") and self.now > self.used_at + OFF_AFTER_S + 2:
            assert self.screen == 0, "principle 3"

    @invariant()
    def in_doubt_it_stays_lit(self):
        if (
            not self.has("touch", "keyboard", "joystick")
            or self.now < self.used_at + DIM_AFTER_S - 1
        ):
            assert IDLE not in self.light.limits, "principle 4"
        if self.has("touch") and self.light.sent.target and self.now > self.lit_at + 4:
            assert not self.kiosk.devices["touch"].grabbed, "principle 4"


TestScreen, TestChoices = Screen.TestCase, Choices.TestCase
TestScreen.settings = settings(max_examples=80, stateful_step_count=40)
TestChoices.settings = settings(max_examples=60, stateful_step_count=30)
