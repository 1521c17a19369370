"""A backlight's properties, as lines for people and as JSON for programs."""

from typing import Any

from wirelight.dbus import CONNECTOR_HOLDER
from wirelight.dbus.client import Properties

JSON_KEYS = {
    "Name": "name",
    "Chip": "chip",
    "Brightness": "brightness",
    "MinBrightness": "min_brightness",
    "MaxBrightness": "max_brightness",
    "ActualBrightness": "actual_brightness",
    "Powered": "powered",
    "Auto": "auto",
    "Dims": "dims",
    "InSync": "in_sync",
    "CurrentMicroamps": "current_microamps",
    "Scale": "scale",
}
STATUS_JSON_KEYS = JSON_KEYS | {
    key: key.lower()
    for key in ("Statistics", "Wiring", "Problem", "Advice", "Simulated", "Sensor", "Inhibitors")
}
STATUS_JSON_KEYS |= {"Curve": "curve", "LastInput": "last_input", "ServiceProblems": "problems"}


def as_json(light: Properties, keys: dict[str, str] = JSON_KEYS) -> dict[str, Any]:
    known = {json_key: light[key] for key, json_key in keys.items() if key in light}
    return known | {"percent": percent(light)}


def percent(light: Properties) -> int:
    """Only what is dark is 0%."""
    level: int = light["Brightness"]
    top: int = light["MaxBrightness"]
    return max(round(100 * level / top), min(level, 1))


def level(light: Properties, names: dict[str, str]) -> str:
    """`names` has each holder in words."""
    text = f"{light['Brightness']} of {light['MaxBrightness']} ({percent(light)}%)"
    if not light["InSync"]:
        return f"{text}, but the chip's level is not known"
    if not light["Powered"]:
        return f"{text}, off"
    if CONNECTOR_HOLDER in light["Dims"]:
        return f"{text}, dark since its display is off"
    cap, holder = min(((cap, holder) for holder, cap in light["Dims"].items()), default=(0, ""))
    if holder and cap < light["Brightness"]:
        return f"{text}, dimmed to {cap} by {names[holder]}"
    if light["ActualBrightness"] != light["Brightness"]:
        return f"{text}, now at {light['ActualBrightness']}"
    return text


def status(light: Properties, names: dict[str, str]) -> str:
    from wirelight.dbus.ctl.traces import duration

    counts = dict(light["Statistics"])
    margin_ns = counts.pop("min_margin_ns", None)
    microamps = light["CurrentMicroamps"]
    rows = {
        "chip": light["Chip"],
        "wiring": light["Wiring"],
        "level": level(light, names),
        "caps": ", ".join(f"{cap} by {names[holder]}" for holder, cap in light["Dims"].items()),
        "kept awake by": ", ".join(names[holder] for holder in light["Inhibitors"]),
        "auto": light["Sensor"] and ("on" if light["Auto"] else "off"),
        "sensor": light["Sensor"],
        "curve": light.get("Curve"),
        "last input": light.get("LastInput"),
        "current": f"{microamps / 1000:g} mA per output" if microamps else "",
        "simulated": light["Simulated"],
        "counts": ", ".join(f"{key} {count}" for key, count in counts.items()),
        "smallest margin": "none measured" if margin_ns is None else duration(margin_ns),
        "problem": light["Problem"],
        "advice": light["Advice"],
    }
    return "\n".join([light["Name"], *(f"  {key:16} {row}" for key, row in rows.items() if row)])


def other_problems(lights: list[Properties]) -> list[str]:
    """A page with those problems of the daemon that no backlight's page shows, if there are any."""
    shown = tuple(light["Problem"] for light in lights if light["Problem"])
    lines = [
        f"  {each}" for each in lights[0].get("ServiceProblems", ()) if not each.endswith(shown)
    ]
    return ["\n".join(["problems", *lines])] if lines else []
