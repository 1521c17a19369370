"""The retained message from which Home Assistant learns of the device and its entities.

Home Assistant keeps an entity that the message merely leaves out. It removes one that the message
lists with nothing but its platform, so every entity that was ever announced is remembered.
"""

import json
import re
from typing import Any, NamedTuple

from wirelight import __version__
from wirelight.dbus import object_path
from wirelight.dbus.mqtt.config import BridgeConfig

# Home Assistant rejects a whole discovery message for one platform that it does not know.
PLATFORMS = ("binary_sensor", "button", "light", "number", "sensor", "switch", "text")
COMPONENT_ID = re.compile(r"[A-Za-z0-9_.-]{1,255}")


class Entity(NamedTuple):
    """What Home Assistant is told of one entity."""

    platform: str
    # The entity's name is its backlight's name and this title, as in "panel keep awake".
    title: str
    # The platform's own keys in the discovery message, such as an icon or a number's range.
    options: dict[str, Any]

    @property
    def has_state(self) -> bool:
        return self.platform != "button"

    @property
    def takes_commands(self) -> bool:
        return self.platform not in ("sensor", "binary_sensor")


class Discovery:
    """Writes the discovery message, in which each entity is called a component."""

    def __init__(self, config: BridgeConfig, root_topic: str) -> None:
        self._config, self._root_topic = config, root_topic
        self.topic = f"{config.discovery_prefix}/device/wirelight-{config.id}/config"
        # The platform of each entity that has been announced, by its component's ID.
        self._announced: dict[str, str] = {}

    def message(self, entities: dict[str, dict[str, Entity]]) -> str:
        """The discovery message that announces `entities`, by backlight and key, and no others."""
        removals = {each: {"platform": platform} for each, platform in self._announced.items()}
        components = {}
        for backlight, by_key in entities.items():
            # The end of a D-Bus path has only characters that a component's ID may have.
            plain_name = object_path(backlight).rpartition("/")[2]
            for key, entity in by_key.items():
                component_id = f"{plain_name}-{key}"
                components[component_id] = self._component(backlight, key, entity)
                self._announced[component_id] = entity.platform
        software = {"name": "wirelight", "sw_version": __version__}
        device = {"identifiers": [f"wirelight-{self._config.id}"], "model": "wirelight"}
        return json.dumps(
            {
                "origin": software,
                "device": software | device | {"name": self._config.name},
                "availability_topic": f"{self._root_topic}/status",
                "components": removals | components,
            }
        )

    def remember(self, earlier_message: bytes) -> None:
        """Notes the entities in an earlier discovery message, so that stale ones are removed.

        Anyone may have written that message, so all that we could not have written is ignored.
        """
        try:
            message = json.loads(earlier_message)
        except (ValueError, RecursionError):
            return
        components = message.get("components") if isinstance(message, dict) else None
        if not isinstance(components, dict):
            return
        for component_id, component in components.items():
            platform = component.get("platform") if isinstance(component, dict) else None
            if platform in PLATFORMS and COMPONENT_ID.fullmatch(component_id):
                self._announced.setdefault(component_id, platform)

    def _component(self, backlight: str, key: str, entity: Entity) -> dict[str, Any]:
        topic = f"{self._root_topic}/{backlight}/{key}"
        name = f"{backlight} {entity.title}".strip()
        component = {
            "platform": entity.platform,
            **entity.options,
            "name": name,
            "unique_id": topic,
        }
        if entity.has_state:
            component["state_topic"] = topic
        if entity.takes_commands:
            component["command_topic"] = f"{topic}/set"
        return component
