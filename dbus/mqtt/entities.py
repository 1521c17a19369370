"""One backlight as Home Assistant's entities: what they are, show and do. It knows of no broker."""

import json
import math
from contextlib import suppress
from typing import Any

from wirelight import RequestError
from wirelight.dbus.backlight import Backlight
from wirelight.dbus.follow import Lease
from wirelight.dbus.state import State
from wirelight.dbus.values import FADE_MAX_S, nearest_level

# Home Assistant's own scale. With the chip's, it would round a small step away, time after time.
BRIGHTNESS_MAX = 255
LIMIT_CAP = "mqtt"
LIMIT_HOLDER = f"cap:{LIMIT_CAP}"
# By the last part of its topic: what discovery says of it.
ENTITIES: dict[str, dict[str, Any]] = {
    "light": {
        "platform": "light",
        "schema": "json",
        "supported_color_modes": ["brightness"],
        "flash": False,
    },
    "reason": {"platform": "sensor", "icon": "mdi:help-circle-outline"},
    "in_use": {"platform": "binary_sensor", "device_class": "occupancy"},
    "wake": {"platform": "button", "icon": "mdi:gesture-tap"},
    "keep_awake": {"platform": "switch", "icon": "mdi:sleep-off"},
    "limit": {"platform": "number", "min": 1, "max": 100, "unit_of_measurement": "%"},
    "lux": {
        "platform": "sensor",
        "device_class": "illuminance",
        "state_class": "measurement",
        "unit_of_measurement": "lx",
    },
    "auto": {"platform": "switch", "icon": "mdi:brightness-auto"},
}
NEEDED_FEATURES = {"in_use": "idle", "lux": "ambient", "auto": "ambient"}
COMMANDS = ("light", "wake", "keep_awake", "limit", "auto")
WORDS = {True: "ON", False: "OFF"}


class Scale:
    """Between the chip's levels and a scale from 1 to `top`, on which every value is lit."""

    def __init__(self, top: int) -> None:
        self._top = top
        self.asked = 0

    def level(self, value: int, state: State) -> int:
        return max(nearest_level(value * state.max_brightness / self._top), state.min_brightness)

    def value(self, level: int, state: State) -> int:
        """Many values may share a level. The one that was asked for reads back as it was."""
        if self.asked and self.level(self.asked, state) == level:
            return self.asked
        return max(round(level * self._top / state.max_brightness), 1)


class Entities:
    def __init__(self, light: Backlight, state: State) -> None:
        self._light, self.state = light, state
        self._brightness, self._limit = Scale(BRIGHTNESS_MAX), Scale(100)
        self._inhibit: Lease | None = None

    def offered(self) -> list[str]:
        missing = {key for key, need in NEEDED_FEATURES.items() if need not in self.state.features}
        return [key for key in ENTITIES if key not in missing]

    def payloads(self) -> dict[str, str]:
        state = self.state
        # A fade counts as ended. A chip that could never be set is still dark.
        is_lit = state.target_brightness > 0 and (state.in_sync or state.actual_brightness > 0)
        light: dict[str, Any] = {"state": WORDS[is_lit], "color_mode": "brightness"}
        if state.brightness:
            light["brightness"] = self._brightness.value(state.brightness, state)
        cap = state.dims.get(LIMIT_HOLDER)
        payloads = {
            "light": json.dumps(light),
            "reason": state.reason,
            "in_use": WORDS[state.in_use],
            "keep_awake": WORDS[self._inhibit is not None],
            "limit": str(100 if cap is None else self._limit.value(cap, state)),
            # Home Assistant shows "None" as unknown.
            "lux": "None" if state.lux is None else f"{state.lux:.1f}",
            "auto": WORDS[state.auto],
        }
        return {key: payloads[key] for key in self.offered() if key in payloads}

    def restore_limit(self, before: State) -> None:
        """After a restart of the daemon, which keeps a cap only under systemd."""
        if (cap := before.dims.get(LIMIT_HOLDER)) and LIMIT_HOLDER not in self.state.dims:
            self._set_limit(self._limit.value(cap, before))

    def obey(self, key: str, text: str) -> None:
        """The whole command is checked before any of it is carried out."""
        if key == "light":
            self._set_light(*_light_command(text))
        elif key == "limit":
            self._set_limit(round(_in_range(_json(text), "a limit", 1, 100)))
        elif key == "auto":
            self._light.set_auto(_is_on(text))
        elif key == "keep_awake":
            self._keep_awake(_is_on(text))
        elif key != "wake":
            raise RequestError(f"the commands are {', '.join(COMMANDS)}")
        elif text.upper() != "PRESS":
            raise RequestError("send PRESS")
        else:
            self._light.wake()

    def _set_light(self, on: bool, brightness: int | None, fade_ms: int) -> None:
        if not on or brightness == 0:
            self._light.off(fade_ms)
            return
        # The level goes first, so that a screen that was off never shows its old one.
        if brightness:
            self._brightness.asked = brightness
            self._light.set(self._brightness.level(brightness, self.state), fade_ms)
        if not (brightness and self._light.powered):
            self._light.on(fade_ms)

    def _set_limit(self, percent: int) -> None:
        self._limit.asked = percent
        if percent == 100:
            self._light.clear_cap(LIMIT_CAP)
        else:
            self._light.set_cap(self._limit.level(percent, self.state), LIMIT_CAP)

    def _keep_awake(self, on: bool) -> None:
        if on:
            self._inhibit = self._inhibit or self._light.inhibit()
        elif self._inhibit:
            self._inhibit.close()
            self._inhibit = None


def _light_command(text: str) -> tuple[bool, int | None, int]:
    command = _json(text) if text.startswith("{") else {"state": text}
    if not command or command.keys() - {"state", "brightness", "transition"}:
        raise RequestError('send JSON like {"state": "ON", "brightness": 128, "transition": 2}')
    brightness = None
    if "brightness" in command:
        brightness = nearest_level(_in_range(command["brightness"], "brightness", 0, 255))
    seconds = _in_range(command.get("transition", 0), "transition", 0, math.inf)
    on = _is_on(command.get("state", "ON" if brightness is not None else ""))
    return on, brightness, round(min(seconds, FADE_MAX_S) * 1000)


def _json(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return None


def _is_on(word: object) -> bool:
    if str(word).upper() not in WORDS.values():
        raise RequestError("the state is ON or OFF")
    return str(word).upper() == "ON"


def _in_range(value: object, what: str, lowest: float, highest: float) -> float:
    if isinstance(value, bool) or not (
        isinstance(value, int | float) and lowest <= value <= highest
    ):
        end = "up" if highest == math.inf else f"to {highest}"
        raise RequestError(f"{what} is a number from {lowest} {end}")
    return value
