"""Brightness keys, from every input device that has them, now or later."""

import math

import trio
from evdev.ecodes import EV_KEY, EV_REP, EV_SYN, KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP

from wirelight.daemon.frontends.common import Context, FrontEnd
from wirelight.daemon.sources.input.watcher import InputWatcher
from wirelight.daemon.system.input_devices import Abilities

STEPS = {KEY_BRIGHTNESSUP: 1, KEY_BRIGHTNESSDOWN: -1}
RELEASED, PRESSED = 0, 1
# For devices that the kernel does not repeat, as gpio-keys by default.
REPEAT_DELAY_S, REPEAT_PERIOD_S = 0.4, 0.08


def front_ends(context: Context) -> list[FrontEnd]:
    return [KeysFrontEnd("keys", context)]


class KeysFrontEnd(FrontEnd):
    async def serve(self) -> None:
        await BrightnessKeys(self).run()


class BrightnessKeys(InputWatcher):
    """Steps every backlight that has `keys = true`, and repeats while a key is held."""

    def __init__(self, front_end: FrontEnd) -> None:
        super().__init__(front_end.subject, front_end.runtime.machine)
        self._front_end = front_end

    def on_devices(self) -> None:
        self._front_end.working(self.refusal)

    def wants(self, abilities: Abilities) -> bool:
        return not abilities.keys.isdisjoint(STEPS)

    async def follow(self, place: str) -> None:
        device, abilities = self.followed[place]
        device.pass_only(EV_SYN, [EV_KEY])  # This shuts out scan codes, which name keys too.
        device.pass_only(EV_KEY, STEPS)
        kernel_repeats = EV_REP in abilities.kinds
        held_key, repeat_at = 0, math.inf
        while True:
            with trio.move_on_at(repeat_at) as timer:
                await trio.lowlevel.wait_readable(device.fd)
            if timer.cancelled_caught:
                # Ask the kernel, so that a lost release cannot leave a key repeating.
                still_held = held_key in device.active_keys()
                repeat_at = trio.current_time() + REPEAT_PERIOD_S if still_held else math.inf
                if still_held:
                    self._step(held_key)
            while event := device.read_one():
                if event.type != EV_KEY or event.code not in STEPS:
                    continue
                if event.value != RELEASED:
                    self._step(event.code)
                if event.value == PRESSED and not kernel_repeats:
                    held_key, repeat_at = event.code, trio.current_time() + REPEAT_DELAY_S
                elif event.code == held_key:
                    repeat_at = math.inf

    def _step(self, key: int) -> None:
        for each in self._front_end.context.controllers:
            if each.light.config.keys == "screen":
                each.policies.on_wake()  # The step must not start from idle's dim.
                each.light.step(STEPS[key])
