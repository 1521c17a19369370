"""The daemon's settings as Home Assistant's configuration entities.

An entity's key is its setting's key, such as idle.off_after_s. The daemon alone judges a value.
"""

from collections.abc import Mapping

from wirelight.dbus.mqtt.discovery import Entity

IDLE_TITLES = {"idle.dim_after_s": "dim after", "idle.off_after_s": "off after"}
# Home Assistant shows no value above a number entity's maximum, so this is the longest idle time
# that the daemon takes.
IDLE_MAX_S = 1_000_000
CONFIGURATION = {"entity_category": "config"}
SECONDS = {
    "device_class": "duration",
    "unit_of_measurement": "s",
    "mode": "box",
    "min": 0,
    "max": IDLE_MAX_S,
}


def setting_entities(settings: Mapping[str, object]) -> dict[str, Entity]:
    """The entities for idle's two times, each rule's switch, and a rule's hours if it has any."""
    entities = {}
    for key, value in settings.items():
        # A rule's name may itself have dots.
        rule, _, rule_key = key.removeprefix("rules.").rpartition(".")
        if key in IDLE_TITLES:
            entities[key] = Entity("number", IDLE_TITLES[key], CONFIGURATION | SECONDS)
        elif rule_key == "enabled":
            entities[key] = Entity("switch", f"rule {rule}", CONFIGURATION)
        elif rule_key == "between" and value:
            options = CONFIGURATION | {"icon": "mdi:clock-outline"}
            entities[key] = Entity("text", f"rule {rule} hours", options)
    return entities
