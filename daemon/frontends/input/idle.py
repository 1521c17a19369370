"""Wake the idle timers on any input, and swallow the touch that wakes a dark screen."""

import os
from contextlib import suppress

import trio
from evdev.ecodes import (
    ABS_X,
    ABS_Y,
    ABS_Z,
    EV_ABS,
    EV_KEY,
    EV_REL,
    EV_SW,
    EV_SYN,
    INPUT_PROP_ACCELEROMETER,
)

from wirelight.daemon.frontends.common import Context, FrontEnd
from wirelight.daemon.frontends.input.idle_timer import IdleTimer
from wirelight.daemon.frontends.input.touch import TouchScreen, is_touch_screen
from wirelight.daemon.frontends.input.watcher import Abilities, Device, InputFrontEnd, pass_only

# Not a keyboard's LEDs or a speaker's tones, which programs set.
FROM_A_USER = (EV_KEY, EV_REL, EV_ABS, EV_SW)
# After some input the next can wait this long, so a stream of events costs few wake-ups.
REST_MAX_S = 0.5
READ_BYTES = 16384
WITHOUT_INPUT = "the daemon, which may open no input device"


def front_ends(context: Context) -> list[FrontEnd]:
    return [IdleFrontEnd("idle", context)]


def is_worked_by_hand(abilities: Abilities) -> bool:
    """An accelerometer never rests. Older drivers give it no property, only three bare axes."""
    bare_axes = abilities.axes == {ABS_X, ABS_Y, ABS_Z} and not abilities.keys
    senses_motion = bare_axes or INPUT_PROP_ACCELEROMETER in abilities.properties
    return not senses_motion and not abilities.kinds.isdisjoint(FROM_A_USER)


class IdleFrontEnd(InputFrontEnd):
    def __init__(self, subject: str, context: Context) -> None:
        super().__init__(subject, context)
        self._timers = {light: IdleTimer(light) for light in context.lights if light.config.idle}
        first_stage_s = min(timer.config.stages[0].after_s for timer in self._timers.values())
        self._rest_s = min(REST_MAX_S, first_stage_s / 4)
        self._screens: set[TouchScreen] = set()

    def wants(self, abilities: Abilities) -> bool:
        return is_worked_by_hand(abilities)

    async def keep_serving(self) -> None:
        async with trio.open_nursery() as nursery:
            for timer in self._timers.values():
                nursery.start_soon(timer.run)
                timer.light.observers.append(self._hide_touches_while_dark)
            await super().keep_serving()

    def report(self, problem: object | None) -> None:
        """A screen that no input could wake stays lit."""
        super().report(problem)
        for light in self._timers:
            if problem and not self.followed:
                light.inhibit(WITHOUT_INPUT)
            else:
                light.uninhibit(WITHOUT_INPUT)

    async def follow(self, device: Device, abilities: Abilities) -> None:
        pass_only(device.fd, EV_SYN, FROM_A_USER)
        screen = TouchScreen(device, abilities)
        if is_touch_screen(abilities):
            self._screens.add(screen)
        try:
            self._hide_touches_while_dark()
            while True:
                await trio.lowlevel.wait_readable(device.fd)
                if _discard_events(device.fd):
                    for timer in self._timers.values():
                        timer.light.note_input()
                if screen.grabbed:
                    self._hide_touches_while_dark()
                else:
                    await trio.sleep(self._rest_s)
        finally:
            self._screens.discard(screen)

    def _hide_touches_while_dark(self) -> None:
        dark = any(
            timer.light.dims.get("idle") == 0 and timer.config.swallow_touch
            for timer in self._timers.values()
        )
        for screen in self._screens:
            screen.hide(dark)


def _discard_events(fd: int) -> bool:
    """Whether there were any. What they say is never looked at."""
    any_came = False
    with suppress(BlockingIOError):
        while os.read(fd, READ_BYTES):
            any_came = True
    return any_came
