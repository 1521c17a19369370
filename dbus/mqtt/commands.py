"""Parses MQTT commands. Each function checks a whole payload, or raises RequestError."""

import json
import math
from contextlib import suppress
from typing import Any, NamedTuple

from wirelight import RequestError
from wirelight.dbus.values import FADE_MAX_S, nearest_level

# Brightness is published on Home Assistant's own scale, from 1 to 255. On a chip's coarser scale,
# each small step up or down would be rounded back to the level that it started from.
BRIGHTNESS_MAX = 255
# A command may have color_mode, so that the light's published state can be sent back as a command.
LIGHT_KEYS = {"state", "brightness", "transition", "color_mode"}
OVERRIDE_KEYS = {"brightness", "duration"}
OVERRIDE_DEFAULT_S = 60


class LightCommand(NamedTuple):
    on: bool
    brightness: int | None
    fade_ms: int


class OverrideCommand(NamedTuple):
    brightness: int
    duration_s: float


def parse_light(text: str) -> LightCommand:
    command = _json(text) if text.startswith("{") else {"state": text}
    if not command or command.keys() - LIGHT_KEYS:
        raise RequestError('send JSON like {"state": "ON", "brightness": 128, "transition": 2}')
    if command.get("color_mode", "brightness") != "brightness":
        raise RequestError('the only color_mode is "brightness"')
    brightness = None
    if "brightness" in command:
        brightness = nearest_level(_number(command["brightness"], "brightness", 0, BRIGHTNESS_MAX))
    transition_s = _number(command.get("transition", 0), "transition", 0, math.inf)
    if "state" not in command and brightness is not None:
        on = True
    else:
        on = parse_switch(str(command.get("state")))
    return LightCommand(on, brightness, round(min(transition_s, FADE_MAX_S) * 1000))


def parse_override(text: str) -> OverrideCommand | None:
    """Returns None for OFF. PRESS, which Home Assistant's button sends, has the default values."""
    if text.upper() == "OFF":
        return None
    command = {} if text.upper() == "PRESS" else _json(text)
    if not isinstance(command, dict) or command.keys() - OVERRIDE_KEYS:
        raise RequestError('send PRESS, OFF, or JSON like {"brightness": 255, "duration": 60}')
    brightness = _number(command.get("brightness", BRIGHTNESS_MAX), "brightness", 1, BRIGHTNESS_MAX)
    duration_s = _number(command.get("duration", OVERRIDE_DEFAULT_S), "duration", 0, math.inf)
    return OverrideCommand(nearest_level(brightness), duration_s)


def parse_limit(text: str) -> int:
    return round(_number(_json(text), "a limit", 1, 100))


def parse_switch(text: str) -> bool:
    if text.upper() not in ("ON", "OFF"):
        raise RequestError("the state is ON or OFF")
    return text.upper() == "ON"


def check_press(text: str) -> None:
    if text.upper() != "PRESS":
        raise RequestError("send PRESS")


def _json(text: str) -> Any:
    """The value that the text holds, or None if the text is not JSON."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return None


def _number(value: object, name: str, lowest: float, highest: float) -> float:
    if (
        isinstance(value, int | float)
        and not isinstance(value, bool)
        and lowest <= value <= highest
    ):
        return value
    end = "up" if highest == math.inf else f"to {highest}"
    raise RequestError(f"{name} is a number from {lowest} {end}")
