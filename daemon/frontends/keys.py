"""Brightness keys, from every input device that has them, now or later."""

import math
from collections.abc import Collection

import trio
from evdev.ecodes import (
    EV_KEY,
    EV_REP,
    EV_SYN,
    KEY_BRIGHTNESSDOWN,
    KEY_BRIGHTNESSUP,
    KEY_KBDILLUMDOWN,
    KEY_KBDILLUMTOGGLE,
    KEY_KBDILLUMUP,
)

from wirelight.daemon.frontends.common import Context, FrontEnd
from wirelight.daemon.sources.input.watcher import InputWatcher
from wirelight.daemon.system.input_devices import Abilities

# The key codes that a backlight follows, by the value of `keys` in its configuration.
KEYS_OF = {
    "screen": {KEY_BRIGHTNESSUP, KEY_BRIGHTNESSDOWN},
    "keyboard": {KEY_KBDILLUMUP, KEY_KBDILLUMDOWN, KEY_KBDILLUMTOGGLE},
}
STEPS = {KEY_BRIGHTNESSUP: 1, KEY_BRIGHTNESSDOWN: -1, KEY_KBDILLUMUP: 1, KEY_KBDILLUMDOWN: -1}
# The values of a key's event.
RELEASED, PRESSED, REPEATED = 0, 1, 2
# The daemon repeats a key itself where the kernel does not, as for gpio-keys by default.
REPEAT_DELAY_S, REPEAT_PERIOD_S = 0.4, 0.08
# A key that is down for longer than this is taken to be stuck, and repeats no more.
REPEAT_MAX_S = 8


def front_ends(context: Context) -> list[FrontEnd]:
    kinds = {light.config.keys for light in context.lights if light.config.keys}
    return [KeysFrontEnd(context, {code for kind in kinds for code in KEYS_OF[kind]})]


class KeysFrontEnd(FrontEnd):
    """Serves the brightness keys. A reload that wants other keys replaces this front end."""

    def __init__(self, context: Context, codes: Collection[int]) -> None:
        super().__init__("keys", context, key=f"keys {sorted(codes)}")
        self._codes = codes

    async def serve(self) -> None:
        await BrightnessKeys(self, self._codes).run()


class BrightnessKeys(InputWatcher):
    """Passes each press to the backlights that follow that key, and repeats it while it is held."""

    def __init__(self, front_end: FrontEnd, codes: Collection[int]) -> None:
        super().__init__(front_end.subject, front_end.runtime.machine)
        self._front_end, self._codes = front_end, codes

    def on_devices(self) -> None:
        self._front_end.working(self.refusal)

    def wants(self, abilities: Abilities) -> bool:
        return not abilities.keys.isdisjoint(self._codes)

    async def follow(self, place: str) -> None:
        device, abilities = self.followed[place]
        # The kernel is to send no other key, and no scan code, so that no typing reaches us.
        device.pass_only(EV_SYN, [EV_KEY])
        device.pass_only(EV_KEY, self._codes)
        kernel_repeats = EV_REP in abilities.kinds
        # As on a keyboard, only the key that was pressed last repeats.
        last_key, repeat_at, repeat_until = 0, math.inf, -math.inf
        while True:
            with trio.move_on_at(repeat_at) as timer:
                await trio.lowlevel.wait_readable(device.fd)
            now = trio.current_time()
            if timer.cancelled_caught:
                repeat_at = math.inf
                # The kernel is asked, so that a lost release cannot leave the key repeating.
                if now < repeat_until and last_key in device.active_keys():
                    repeat_at = now + REPEAT_PERIOD_S
                    self._obey(last_key)
            while event := device.read_one():
                if event.type != EV_KEY or event.code not in self._codes:
                    continue
                if event.value == PRESSED:
                    self._obey(event.code)
                    last_key = event.code
                    repeat_until = now + REPEAT_MAX_S if last_key in STEPS else -math.inf
                    repeat_at = math.inf if kernel_repeats else now + REPEAT_DELAY_S
                elif event.code == last_key and event.value == RELEASED:
                    repeat_at = math.inf
                elif event.code == last_key and event.value == REPEATED and now < repeat_until:
                    self._obey(event.code)

    def _obey(self, code: int) -> None:
        for each in self._front_end.context.controllers:
            kind = each.light.config.keys
            if kind is None or code not in KEYS_OF[kind]:
                continue
            if code == KEY_KBDILLUMTOGGLE:
                each.toggle()
            else:
                # Idle's dimming ends first, or the step would start from it.
                each.policies.on_wake()
                each.light.step(STEPS[code])
