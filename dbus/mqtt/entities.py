"""One backlight as Home Assistant's entities: what they are, show and do. It knows of no broker."""

import json
from typing import Any

from wirelight import RequestError
from wirelight.dbus.backlight import Backlight, State
from wirelight.dbus.backlight.follow import Lease
from wirelight.dbus.mqtt import commands
from wirelight.dbus.mqtt.discovery import Entity
from wirelight.dbus.mqtt.scale import Scale
from wirelight.dbus.mqtt.settings import setting_entities

# Home Assistant's "limit" slider sets the daemon's cap of this name. The D-Bus property Dims lists
# that cap as LIMIT_HOLDER.
LIMIT_CAP = "mqtt"
LIMIT_HOLDER = f"cap:{LIMIT_CAP}"
# An entity's key is the last part of its topic.
ENTITIES = {
    "light": Entity(
        "light", "", {"schema": "json", "supported_color_modes": ["brightness"], "flash": False}
    ),
    "reason": Entity("sensor", "reason", {"icon": "mdi:help-circle-outline"}),
    "in_use": Entity("binary_sensor", "in use", {"device_class": "occupancy"}),
    "wake": Entity("button", "wake", {"icon": "mdi:gesture-tap"}),
    "keep_awake": Entity("switch", "keep awake", {"icon": "mdi:sleep-off"}),
    "override": Entity("button", "override", {"icon": "mdi:bell-ring-outline"}),
    "limit": Entity("number", "limit", {"min": 1, "max": 100, "unit_of_measurement": "%"}),
    "lux": Entity(
        "sensor",
        "lux",
        {"device_class": "illuminance", "state_class": "measurement", "unit_of_measurement": "lx"},
    ),
    "auto": Entity("switch", "auto", {"icon": "mdi:brightness-auto"}),
}
# By an entity's key: what the backlight's Features must have for that entity to be offered.
NEEDED_FEATURES = {"in_use": "idle", "lux": "ambient", "auto": "ambient"}
ON_OR_OFF = {True: "ON", False: "OFF"}


class Entities:
    """One backlight's Home Assistant entities. They show `state`, which Bridge keeps current."""

    def __init__(self, light: Backlight, state: State) -> None:
        self._light, self.state = light, state
        self._brightness_scale = Scale(commands.BRIGHTNESS_MAX)
        self._limit_scale = Scale(100)
        self._inhibit: Lease | None = None

    def offered(self) -> dict[str, Entity]:
        missing = {key for key, need in NEEDED_FEATURES.items() if need not in self.state.features}
        controls = {key: entity for key, entity in ENTITIES.items() if key not in missing}
        return controls | setting_entities(self.state.settings)

    def payloads(self) -> dict[str, str]:
        """The state of each offered entity that has one, by its key."""
        state = self.state
        cap = state.dims.get(LIMIT_HOLDER)
        payloads = {
            "light": self._light_payload(),
            "reason": state.reason,
            "in_use": ON_OR_OFF[state.in_use],
            "keep_awake": ON_OR_OFF[self._inhibit is not None],
            "limit": str(100 if cap is None else self._limit_scale.value(cap, state)),
            # Home Assistant shows "None" as unknown.
            "lux": "None" if state.lux is None else f"{state.lux:.1f}",
            "auto": ON_OR_OFF[state.auto],
        }
        payloads |= {key: _setting_payload(value) for key, value in state.settings.items()}
        return {key: payloads[key] for key, entity in self.offered().items() if entity.has_state}

    def restore_limit(self, before_restart: State) -> None:
        """Sets Home Assistant's limit again if the daemon lost it in a restart without systemd."""
        cap = before_restart.dims.get(LIMIT_HOLDER)
        if cap and LIMIT_HOLDER not in self.state.dims:
            self._set_limit(self._limit_scale.value(cap, before_restart))

    def obey(self, key: str, text: str) -> None:
        """Carries out an MQTT command to one entity, once all of the command has been checked."""
        if key == "light":
            self._set_light(commands.parse_light(text))
        elif key == "limit":
            self._set_limit(commands.parse_limit(text))
        elif key == "auto":
            self._light.set_auto(commands.parse_switch(text))
        elif key == "keep_awake":
            self._keep_awake(commands.parse_switch(text))
        elif key == "wake":
            commands.check_press(text)
            self._light.wake()
        elif key == "override":
            self._override(commands.parse_override(text))
        elif entity := setting_entities(self.state.settings).get(key):
            value = commands.parse_switch(text) if entity.platform == "switch" else text
            self._light.set_settings({key: value})
        else:
            keys = [key for key, entity in self.offered().items() if entity.takes_commands]
            raise RequestError(f"the commands are {', '.join(keys)}")

    def _light_payload(self) -> str:
        state = self.state
        # The light entity shows where a fade will end. But if the chip has never taken a level, the
        # screen is dark, whatever the target.
        is_lit = state.target_brightness > 0 and (state.in_sync or state.actual_brightness > 0)
        light: dict[str, Any] = {"state": ON_OR_OFF[is_lit], "color_mode": "brightness"}
        if state.brightness:
            light["brightness"] = self._brightness_scale.value(state.brightness, state)
        return json.dumps(light)

    def _set_light(self, command: commands.LightCommand) -> None:
        if not command.on or command.brightness == 0:
            self._light.off(command.fade_ms)
        elif command.brightness is None:
            self._light.on(command.fade_ms)
        else:
            # The level is set before `on`, so that a screen that was off never shows its old level.
            level = self._brightness_scale.level_for_request(command.brightness, self.state)
            self._light.set(level, command.fade_ms)
            if not self._light.powered:
                self._light.on(command.fade_ms)

    def _override(self, command: commands.OverrideCommand | None) -> None:
        if command is None:
            self._light.clear_override()
        else:
            level = self._brightness_scale.level(command.brightness, self.state)
            self._light.override(level, command.duration_s)

    def _set_limit(self, percent: int) -> None:
        level = self._limit_scale.level_for_request(percent, self.state)
        if percent == 100:
            self._light.clear_cap(LIMIT_CAP)
        else:
            self._light.set_cap(level, LIMIT_CAP)

    def _keep_awake(self, on: bool) -> None:
        if on and self._inhibit is None:
            self._inhibit = self._light.inhibit()
        elif not on and self._inhibit is not None:
            self._inhibit.close()
            self._inhibit = None


def _setting_payload(value: object) -> str:
    if isinstance(value, bool):
        return ON_OR_OFF[value]
    # Home Assistant would show 120.0 for a time of 120 s.
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)
