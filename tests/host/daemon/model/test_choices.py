"""The five principles of docs/kiosk.md hold at any moment, under any mix of hurried steps."""

import math
from functools import partial

import trio
from evdev import ecodes as e
from hypothesis import strategies as st

from support.rig import cap
from support.walk import Walk, step
from wirelight.daemon.core.decision import IDLE, RELEASED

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


class Choices(Walk):
    def __init__(self, kiosk):
        super().__init__(kiosk)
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

    @step(configuration=CONFIGURATIONS, device=one_of(["touch", "keyboard", "joystick"]))
    async def boot(self, configuration, device):
        self.kiosk.plug_in(device)
        self.kiosk.plug_in("jack")
        await self.kiosk.start(*configuration)

    @step(percent=PERCENTS, fade_ms=FADES_MS)
    async def set(self, percent, fade_ms):
        level = math.ceil(self.light.range.max_brightness * percent / 100)
        await self.command(partial(self.light.set_brightness, level, fade_ms), fade_ms)
        self.choose(level)

    @step(value=one_of(["down", "up", "2-", "+2"]))
    async def adjust(self, value):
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

    @step(on=st.booleans(), fade_ms=FADES_MS)
    async def switch(self, on, fade_ms):
        await self.command(partial(self.light.switch, on, fade_ms), fade_ms)
        assert (self.light.powered and self.light.brightness > 0) == on
        self.may_have_switched_on()

    @step(when=lambda self: self.light.config.ambient and not self.zero, auto=st.booleans())
    async def set_auto(self, auto):
        if self.auto and not auto:
            self.choose(self.light.brightness)
        await self.command(partial(self.light.set_auto, auto), by_a_user=False)
        self.auto, self.chosen_in, self.chosen_at, self.lit_at = auto, {None}, self.now, self.now

    @step(percent=st.none() | PERCENTS, fade_ms=FADES_MS)
    async def dim(self, percent, fade_ms):
        if percent is None:
            await self.command(partial(self.light.release, cap()), by_a_user=False)
        else:
            level = self.light.range.max_brightness * percent // 100
            await self.command(partial(self.light.limit, cap(), level, fade_ms), fade_ms, False)

    @step(seconds=one_of([1, 6, 25, 45]))
    async def time_passes(self, seconds):
        """Principle 3: with noise from every device that can make some."""
        for second in range(seconds):
            self.kiosk.devices["jack"].send(e.EV_SW, e.SW_VIDEOOUT_INSERT, second % 2)
            if self.has("joystick"):
                self.kiosk.devices["joystick"].send(e.EV_ABS, e.ABS_X, 128 + second % 2)
            await self.wait(1)

    @step(name=one_of(["touch", "keyboard", "joystick"]))
    async def plug_or_unplug(self, name):
        if not self.has("touch", "keyboard", "joystick"):
            self.used_at = self.now
        self.lit_at = self.now + 1
        (self.kiosk.unplug if self.has(name) else self.kiosk.plug_in)(name)
        await self.wait(1)

    @step(when=lambda self: self.has("touch", "keyboard"), lifts=st.booleans())
    async def press(self, lifts):
        device = self.kiosk.devices["touch" if self.has("touch") else "keyboard"]
        self.lit_at = self.lit_at if self.light.lit else self.now + 1
        (device.tap if lifts or not self.has("touch") else device.press)()
        self.used_at = self.now
        await self.wait(1)
        self.may_have_switched_on()

    @step(lux=LIGHTS)
    async def the_light_changes(self, lux):
        await self.wait(3)
        self.kiosk.lux = lux
        await self.wait(3)

    @step(
        when=lambda self: self.light.auto,
        reading=one_of([None, 0, 90_000]),
        after_a_resume=st.booleans(),
    )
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

    @step(when=lambda self: self.light.auto)
    async def the_sensor_fails_for_a_while(self):
        await self.wait(3)
        self.kiosk.bad_readings = [None] * 100
        await self.wait(8)
        self.kiosk.bad_readings, self.lit_at = [], self.now + 10

    @step(lux=LIGHTS)
    async def suspend(self, lux):
        await self.kiosk.suspend(lux)
        self.used_at = self.lit_at = self.now

    @step(
        how=one_of(["restart", "kill", "reboot"]),
        configuration=st.just(()) | CONFIGURATIONS,
        lux=LIGHTS,
    )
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

    async def after_a_step(self, began_at):
        await self.kiosk.after()
        self.only_a_user_chooses()
        self.only_deliberate_input_is_a_user()
        self.in_doubt_it_stays_lit()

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

    def only_deliberate_input_is_a_user(self):
        if self.has("touch", "keyboard", "joystick") and self.now > self.used_at + OFF_AFTER_S + 2:
            assert self.kiosk.screen == 0, "principle 3"

    def in_doubt_it_stays_lit(self):
        if (
            not self.has("touch", "keyboard", "joystick")
            or self.now < self.used_at + DIM_AFTER_S - 1
        ):
            assert IDLE not in self.light.limits, "principle 4"
        if self.has("touch") and self.light.sent.target and self.now > self.lit_at + 4:
            assert not self.kiosk.devices["touch"].grabbed, "principle 4"


test_the_principles_hold = Choices.as_a_test(sequences=50, length=30)
