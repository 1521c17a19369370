"""The screen shows what docs/kiosk.md promises, under any mix of commands, facts and restarts.

Each step is left to settle, and the screen is then compared with a plain model of the manual.
"""

from typing import NamedTuple

import pytest
import trio
from hypothesis import strategies as st

from support.fake_bus import CallError
from support.walk import Walk, step

one_of = st.sampled_from

# Every step takes this long, and each time below falls late in a step.
STEP_S = 20
DIM_AFTER_S, WAKE_S = 77, 57
CURVE = {10: 6, 5000: 28}
LOCKED_CAP = 8
NIGHT, NOON = "22:00-07:00", "11:00-13:00"
CONFIGURATION = """
idle = { dim_after_s = 77, dim_to = 3, off_after_s = 137 }
ambient = { lux = [50, 1000], levels = [6, 28] }
rules.night = { between = "22:00-07:00", cap = 12, fade_s = 5 }
rules.battery = { on_battery = true, cap = 20 }
rules.low = { battery_below = "15%", cap = 8, locked = true }
rules.hot = { temperature_above = 75, cap = 0, wake_s = 57 }
rules.shut = { lid = "closed", cap = 0 }
"""
IN_THE_FILE = {
    "idle.dim_to": 3,
    "idle.off_after_s": 137,
    "rules.night.between": NIGHT,
    "rules.night.cap": 12,
    "rules.battery.cap": 20,
    "rules.low.cap": LOCKED_CAP,
    "rules.hot.cap": 0,
    "rules.shut.cap": 0,
}
SETTINGS = [
    *(("idle.off_after_s", seconds) for seconds in (0, 97)),
    ("idle.dim_to", 9),
    *(("rules.night.between", hours) for hours in (NIGHT, NOON)),
    *(("rules.night.cap", level) for level in (4, 26)),
    *((f"rules.{name}.enabled", on) for name in ("battery", "shut") for on in (False, True)),
]
FORBIDDEN_SETTINGS = [
    ("rules.low.enabled", False),
    ("rules.night.cap", 0),
    ("rules.shut.between", NOON),
    ("idle.off_after_s", 1),
    ("pins.en", "GPIO4"),
]


class OwnLevel(NamedTuple):
    """The level under no limit, and where it comes from."""

    level: int = 16
    reason: str = "default"
    # The user's last choice, and the light in which that was made.
    chosen: int | None = None
    chosen_in: int | None = None


class Model:
    """What an LN2113 with that configuration should show, and why."""

    def __init__(self):
        self.own, self.auto, self.lux, self.is_night = OwnLevel(), True, 10, False
        self.settings, self.conditions = {}, set()
        # By rule: the level that its cap has been moved to, and the day's level that it keeps.
        self.moved, self.kept = {}, {}
        self.boot()

    def boot(self):
        chosen = self.own.chosen
        self.own = self.own._replace(level=chosen or 16, reason="user" if chosen else "default")
        self.zero, self.off, self.lid_is_stuck = False, False, False
        self.caps, self.unused_s = {}, 0
        self.override, self.override_left_s = None, 0

    def value(self, key):
        return (IN_THE_FILE | self.settings).get(key, True)

    def holding(self):
        names = set(self.conditions)
        if self.is_night == (self.value("rules.night.between") == NIGHT):
            names.add("night")
        return {name for name in names if self.value(f"rules.{name}.enabled")}

    def asked_cap(self, name):
        return self.moved.get(name, self.value(f"rules.{name}.cap"))

    def rule_caps(self):
        names = self.holding()
        if self.lid_is_stuck:
            names.discard("shut")
        if self.unused_s < WAKE_S:
            names.discard("hot")
        caps = {name: self.asked_cap(name) for name in sorted(names)}
        if "low" in caps:
            caps["low"] = min(caps["low"], LOCKED_CAP)
        return caps

    def shown(self):
        """The lowest level that anything allows. Of equal ones, the first is the reason."""
        if self.override:
            allowed = [(self.override, "override")]
            if "low" in self.holding():
                allowed.append((LOCKED_CAP, "rule:low"))
            return min(allowed, key=lambda each: each[0])
        allowed = [(0, "off")] if self.off else []
        allowed.append((0, "user") if self.zero else self.own[:2])
        allowed += [(level, f"rule:{name}") for name, level in self.rule_caps().items()]
        allowed += [(self.caps[name], f"cap:{name}".strip(":")) for name in sorted(self.caps)]
        if 0 < self.value("idle.off_after_s") < self.unused_s:
            allowed.append((0, "idle"))
        elif self.unused_s > DIM_AFTER_S:
            allowed.append((self.value("idle.dim_to"), "idle"))
        return min(allowed, key=lambda each: each[0])

    def brightness(self):
        return 0 if self.zero else min([self.own.level, *filter(None, self.rule_caps().values())])

    def set(self, level):
        self.unused_s, self.zero, self.override = 0, level == 0, None
        if self.zero:
            return
        lit_caps = {name: cap for name, cap in self.rule_caps().items() if cap}
        day = self.days_level(lit_caps)
        if day and level <= day.level:
            self.own = day
        else:
            self.own = OwnLevel(level, "user", level, self.lux if self.auto else None)
        for name, cap in lit_caps.items():
            if cap < level or (cap == min(lit_caps.values()) and level < self.own.level):
                self.forget_the_move(name)
                self.moved[name] = level
                if day and level >= day.level:
                    self.kept[name] = day

    def days_level(self, names):
        """The highest level that one of these rules hides, or hid before its cap was raised."""
        hiding = [
            name for name in names if name in self.kept or self.asked_cap(name) < self.own.level
        ]
        levels = [self.kept.get(name, self.own) for name in hiding]
        return max(levels, key=lambda each: each.level, default=None)

    def forget_the_move(self, name):
        self.moved.pop(name, None)
        self.kept.pop(name, None)

    def forget_ended_rules(self):
        for name in self.moved.keys() - self.holding():
            self.forget_the_move(name)

    def hold(self, name, holds):
        (self.conditions.add if holds else self.conditions.discard)(name)
        self.forget_ended_rules()

    def take_settings(self, changed):
        old_cap, self.settings = self.value("rules.night.cap"), changed
        if self.value("rules.night.cap") != old_cap:
            self.forget_the_move("night")
        self.forget_ended_rules()

    def pass_a_step(self):
        own = self.own
        if self.auto and self.shown()[0]:
            level = CURVE[self.lux]
            if own.chosen_in:  # The curve goes through the choice, and never falls.
                further = max if self.lux > own.chosen_in else min
                level = own.chosen if self.lux == own.chosen_in else further(level, own.chosen)
            if level != own.level or not own.chosen_in:
                self.own = own._replace(level=level, reason="sensor")
        self.unused_s += STEP_S
        self.override_left_s -= STEP_S
        if self.override_left_s < 0:
            self.override = None


class Screen(Walk):
    @step(percent=one_of([None, 10, 80]), night=st.booleans())
    async def boot(self, percent, night):
        """`percent` is the battery's charge, or None on mains."""
        self.model, self.year, self.kiosk.lux = Model(), 2030, 10
        for name in ("keyboard", "lid"):
            self.kiosk.plug_in(name)
        self.set_power(percent is None, percent or 80)
        self.set_clock(night)
        self.kiosk.sysfs.heat(40)
        await self.kiosk.start(CONFIGURATION)

    @step(levels=st.lists(one_of([0, 2, 10, 15, 24, 32]), min_size=1, max_size=2))
    async def slide(self, levels):
        for level in levels:
            await self.kiosk.call("SetBrightness", "uu", level, 0)
            self.model.set(level)

    @step(level=one_of([0, 2, 10, 15, 24, 32]))
    async def fade(self, level):
        await self.kiosk.call("SetBrightness", "uu", level, 3000)
        self.model.set(level)

    @step(on=st.booleans(), fade_ms=one_of([0, 3000]))
    async def switch(self, on, fade_ms):
        await self.kiosk.call("Switch", "bu", on, fade_ms)
        model = self.model
        model.off, model.unused_s = not on, 0
        if on:
            model.zero = False
        else:
            model.override = None

    @step(auto=st.booleans())
    async def set_auto(self, auto):
        model = self.model
        self.light.set_auto(auto)
        if model.auto and not auto:
            model.own = model.own._replace(chosen=model.own.level, reason="user")
        if model.auto != auto:  # A level that is kept for later comes back as a plain choice.
            kept = model.kept.items()
            model.kept = {name: OwnLevel(each.level, "user", each.level) for name, each in kept}
        model.auto, model.own = auto, model.own._replace(chosen_in=None)

    @step(name=one_of(["", "off"]), level=one_of([None, None, 0, 5, 22]), fade_ms=one_of([0, 500]))
    async def dim(self, name, level, fade_ms):
        if level is None:
            await self.kiosk.call("ClearNamedCap", "su", name, fade_ms)
            self.model.caps.pop(name, None)
        else:
            await self.kiosk.call("SetNamedCap", "suu", name, level, fade_ms)
            self.model.caps[name] = level

    @step(level=one_of([None, 4, 32]), duration_s=one_of([37, 97]))
    async def override(self, level, duration_s):
        if level is None:
            await self.kiosk.call("ClearOverride")
        else:
            await self.kiosk.call("Override", "uu", level, duration_s * 1000)
        self.model.override, self.model.override_left_s = level, duration_s

    @step(changes=st.lists(one_of(SETTINGS), min_size=1, max_size=2).map(dict))
    async def change_settings(self, changes):
        await self.kiosk.set_settings(changes)
        self.model.take_settings(self.model.settings | changes)

    @step(allowed=one_of(SETTINGS), forbidden=one_of(FORBIDDEN_SETTINGS))
    async def ask_for_too_much(self, allowed, forbidden):
        with pytest.raises(CallError, match=forbidden[0]):
            await self.kiosk.set_settings(dict([allowed, forbidden]))

    @step(keys=one_of([[], ["rules.night.cap"], ["idle.off_after_s", "rules.night.between"]]))
    async def reset_settings(self, keys):
        await self.kiosk.call("ResetSettings", "as", keys)
        old = self.model.settings
        self.model.take_settings({key: old[key] for key in old if keys and key not in keys})

    @step()
    async def press_a_key(self):
        self.kiosk.devices["keyboard"].tap()
        self.model.unused_s, self.model.lid_is_stuck = 0, "shut" in self.model.conditions

    @step(steps=one_of([1, 3, 6]))
    async def time_passes(self, steps):
        for _ in range(steps - 1):
            await trio.sleep(STEP_S)
            self.model.pass_a_step()
        await trio.sleep(STEP_S)

    @step(lux=one_of([*CURVE]))
    async def the_light_changes(self, lux):
        self.kiosk.lux = self.model.lux = lux

    @step(plugged_in=st.booleans(), percent=one_of([10, 80]))
    async def the_power_changes(self, plugged_in, percent):
        self.set_power(plugged_in, percent)

    def set_power(self, plugged_in, percent):
        self.kiosk.power(plugged_in, percent)
        self.model.hold("battery", not plugged_in)
        self.model.hold("low", not plugged_in and percent < 15)

    @step(night=st.booleans())
    async def the_clock_is_set(self, night):
        self.set_clock(night)

    def set_clock(self, night):
        self.year += 1  # Another night is another span, so a moved cap ends.
        self.kiosk.clock.set(f"{self.year}-01-04 {23 if night else 12}:00")
        self.model.is_night = night
        self.model.forget_the_move("night")

    @step(
        when=lambda self: not self.model.auto or self.model.unused_s < WAKE_S - STEP_S,
        hot=st.booleans(),
    )
    async def the_heat_changes(self, hot):
        """It is read only every few seconds, which must not cut the light sensor's time short."""
        self.kiosk.sysfs.heat(90 if hot else 40)
        self.model.hold("hot", hot)

    @step(closed=st.booleans())
    async def move_the_lid(self, closed):
        self.kiosk.close_lid(closed)
        if not closed and "shut" in self.model.conditions:
            self.model.unused_s, self.model.lid_is_stuck = 0, False
        self.model.hold("shut", closed)

    @step()
    async def suspend(self):
        await self.kiosk.suspend()
        self.model.unused_s = 0

    @step(after_a_power_cut=st.booleans())
    async def reboot(self, after_a_power_cut):
        await self.kiosk.stop("kill" if after_a_power_cut else "stop")
        await self.kiosk.start(how="reboot")
        self.model.boot()

    @step(how=one_of(["reload", "restart", "kill"]))
    async def interrupt(self, how):
        self.kiosk.sent = [self.kiosk.screen]
        await (self.kiosk.reload() if how == "reload" else self.kiosk.start(how=how))
        await trio.sleep(10)
        assert len(self.kiosk.sent) == 1, "it showed"

    async def after_a_step(self, began_at):
        await trio.sleep_until(began_at + STEP_S)
        self.model.pass_a_step()
        assert (self.kiosk.screen, self.kiosk.reason) == self.model.shown()
        assert self.light.brightness == self.model.brightness()
        reported = self.kiosk.controllers[0].settings
        assert {key: reported[key] for key in self.model.settings} == self.model.settings


test_the_screen_is_the_models = Screen.as_a_test(sequences=60, length=40)
