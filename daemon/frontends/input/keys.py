"""Brightness keys, from every input device that has them, now or later."""

import ctypes
import fcntl
import glob
import math
import os
import struct
from contextlib import closing, suppress

import trio
from evdev import InputDevice
from evdev.ecodes import EV_KEY, EV_REP, EV_SYN, KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP, KEY_CNT

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal
from wirelight.daemon.frontends.common import Context, FrontEnd
from wirelight.daemon.frontends.input.folder_watch import FolderWatch

STEPS = {KEY_BRIGHTNESSUP: 1, KEY_BRIGHTNESSDOWN: -1}
RELEASED, PRESSED = 0, 1
# For devices that the kernel does not repeat, as gpio-keys by default.
REPEAT_DELAY_S, REPEAT_PERIOD_S = 0.4, 0.08
# udev grants a new device a moment after it appears.
GRANT_WAIT_S = 2
EVIOCSMASK = 0x40104593
LONG_BITS = 8 * ctypes.sizeof(ctypes.c_ulong)


def front_ends(context: Context) -> list[FrontEnd]:
    return [KeysFrontEnd("keys", context)]


class KeysFrontEnd(FrontEnd):
    def __init__(self, subject: str, context: Context) -> None:
        super().__init__(subject, context)
        self._lights = [light for light in context.lights if light.config.keys]
        # By their place in sysfs, since a new device may get the number of one that has just gone.
        self._followed: set[str] = set()

    async def serve(self) -> None:
        with closing(FolderWatch("/dev/input")) as watch:
            async with trio.open_nursery() as nursery:
                self.report(self._open_new_devices(nursery))
                self.tried.set()
                while True:
                    await watch.wait()
                    with trio.move_on_after(GRANT_WAIT_S):
                        while problem := self._open_new_devices(nursery):
                            await watch.wait()
                    self.report(problem)

    def _open_new_devices(self, nursery: trio.Nursery) -> HardwareError | None:
        problem = None
        for link in glob.glob("/sys/class/input/event*"):
            place, path = os.path.realpath(link), f"/dev/input/{os.path.basename(link)}"
            try:
                if place not in self._followed and _has_brightness_keys(place):
                    nursery.start_soon(self._follow, InputDevice(path), place)
                    self._followed.add(place)
            except PermissionError as error:
                problem = refusal(path, error)
            except OSError:
                pass  # It has not arrived in /dev yet, or has gone again.
        return problem

    async def _follow(self, device: "InputDevice[str]", place: str) -> None:
        try:
            with suppress(OSError):  # Unplugged.
                _pass_only_brightness_keys(device.fd)
                await self._read_keys(device, kernel_repeats=bool(_bits(place, "ev") >> EV_REP & 1))
        finally:
            self._followed.discard(place)
            device.close()

    async def _read_keys(self, device: "InputDevice[str]", kernel_repeats: bool) -> None:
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
        for light in self._lights:
            light.step(STEPS[key])


def _has_brightness_keys(place: str) -> bool:
    """From sysfs, so that no other keyboard is ever opened."""
    keys = _bits(place, "key")
    return any(keys >> key & 1 for key in STEPS)


def _bits(place: str, capability: str) -> int:
    with open(f"{place}/device/capabilities/{capability}") as file:
        words = reversed(file.read().split())
    return sum(int(word, 16) << number * LONG_BITS for number, word in enumerate(words))


def _pass_only_brightness_keys(fd: int) -> None:
    """EV_SYN's mask selects kinds of event, and so shuts out scan codes, which name keys too."""
    for kind, codes in ((EV_SYN, [EV_KEY]), (EV_KEY, list(STEPS))):
        mask = (ctypes.c_ulong * (KEY_CNT // LONG_BITS))()
        for code in codes:
            mask[code // LONG_BITS] |= 1 << code % LONG_BITS
        request = struct.pack("=IIQ", kind, ctypes.sizeof(mask), ctypes.addressof(mask))
        fcntl.ioctl(fd, EVIOCSMASK, request)
