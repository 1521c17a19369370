"""A backlight's properties, as lines for people and as JSON for programs."""

from collections.abc import Iterable
from typing import Any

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
    "TargetBrightness": "target_brightness",
    "Reason": "reason",
}
WHY_JSON_KEYS = JSON_KEYS | {
    "Layers": "layers",
    "Rules": "rules",
    "Inhibitors": "inhibitors",
    "Lux": "lux",
    "Settings": "settings",
    "ChangedSettings": "changed_settings",
}
STATUS_JSON_KEYS = WHY_JSON_KEYS | {
    "Statistics": "statistics",
    "Wiring": "wiring",
    "Problem": "problem",
    "Advice": "advice",
    "Simulated": "simulated",
    "Sensor": "sensor",
    "Curve": "curve",
    "LastInput": "last_input",
    "ServiceProblems": "problems",
    "Version": "version",
}
# The words for each value of Reason. None names a program, because the daemon does not record
# whether it was wirelightctl, Home Assistant or an application that switched off or set a cap.
REASON_WORDS = {
    "user": "your level",
    "sensor": "the light sensor",
    "default": "`default` in the configuration",
    "off": "a request to switch off",
    "connector": "`connector` (its display is off)",
    "suspend": "the suspend",
    "shutdown": "the shutdown",
    "cap": "the cap that has no name",
    "override": "an override",
    "selftest": "a self-test",
}
NAMED_REASON_WORDS = {"cap": "the cap {}", "rule": "the rule {}"}
# These values of Reason supply the backlight's own level, which Brightness follows.
LEVEL_REASONS = ("user", "sensor", "default")
# These values of Reason show another level for a while. All the remaining ones are upper limits.
OVERRIDING_REASONS = ("override", "selftest")
ENDING_COMMANDS = {"off": "on", "cap": "undim", "override": "override --clear"}


def as_json(light: Properties, keys: dict[str, str] = JSON_KEYS) -> dict[str, Any]:
    known = {json_key: light[key] for key, json_key in keys.items() if key in light}
    if known.get("lux", 0) < 0:
        known["lux"] = None
    return known | {"percent": percent(light)}


def percent(light: Properties, level: int | None = None) -> int:
    """A level, by default Brightness, as a percentage. No lit level is rounded down to 0%."""
    if level is None:
        level = int(light["Brightness"])
    top: int = light["MaxBrightness"]
    return max(round(100 * level / top), 1) if level else 0


def who(holder: str, clients: dict[str, str]) -> str:
    """Puts a Reason, or a key of Dims, in words. `clients` has the words for each bus name."""
    holder = holder.removeprefix("client:")
    kind, _, name = holder.partition(":")
    if name and kind in NAMED_REASON_WORDS:
        return NAMED_REASON_WORDS[kind].format(name)
    return (REASON_WORDS | clients).get(holder, holder)


def level(light: Properties, clients: dict[str, str]) -> str:
    """The backlight's level, and what the screen shows instead if that differs."""
    text = f"{light['Brightness']} of {light['MaxBrightness']} ({percent(light)}%)"
    reason, actual = light["Reason"], light["ActualBrightness"]
    if not light["InSync"]:
        return f"{text}, but the chip's level is not known"
    if reason in OVERRIDING_REASONS:
        return f"{text}, shown at {actual} by {who(reason, clients)}"
    # An override lights a screen that is switched off, and a locked rule may then be the reason.
    if not light["Powered"] and not light["TargetBrightness"]:
        return f"{text}, off" if not actual else f"{text}, now at {actual} and on its way to off"
    if reason == "connector":
        return f"{text}, dark since its display is off"
    if reason in LEVEL_REASONS:
        return text if actual == light["Brightness"] else f"{text}, now at {actual}"
    cap, holder = light["Dims"].get(reason.removeprefix("client:"), 0), who(reason, clients)
    if actual != cap:
        return f"{text}, now at {actual} and on its way to {cap}, by {holder}"
    return f"{text}, dimmed to {cap} by {holder}"


def kept_level(light: Properties) -> str:
    """A remark on the user's level, if a rule holds Brightness below it. Otherwise it is empty."""
    kept = light["Layers"].get("user", 0)
    if kept <= light["Brightness"]:
        return ""
    return f"; {kept} ({percent(light, kept)}%) is kept for later"


def why(light: Properties, clients: dict[str, str]) -> str:
    actual, target, reason = light["ActualBrightness"], light["TargetBrightness"], light["Reason"]
    shown = f"is at {actual} of {light['MaxBrightness']}" if actual else "is dark"
    if not light["InSync"]:
        shown = f"should be at {target}, but its level is not known: {light['Problem']}"
    elif actual != target:
        shown += f", on its way to {target}"
    layers = {}
    for holder, allowed in light["Layers"].items():
        bound = "at" if holder in LEVEL_REASONS + OVERRIDING_REASONS else "at most"
        layers[holder] = f"{who(holder, clients)}, {bound} {allowed}"
    rows = [("decided by", layers.pop(reason, who(reason, clients)))]
    rows += [("to end it", _ending_command(reason))]
    others = "afterwards" if reason in OVERRIDING_REASONS else "also"
    rows += [(others, each) for each in layers.values()]
    rows += [("kept awake by", who(each, clients)) for each in light["Inhibitors"]]
    rows += [(f"rule {name}", text) for name, text in light["Rules"].items()]
    rows += _changed_settings(light)
    rows += [("sensor", light["Sensor"]), ("advice", light["Advice"])]
    return page(f"{light['Name']} {shown}", rows)


def _ending_command(reason: str) -> str:
    kind, _, name = reason.partition(":")
    if kind not in ENDING_COMMANDS:
        return ""
    command = f"wirelightctl {ENDING_COMMANDS[kind]}"
    return f"{command} --name {name}" if name else command


def settings(light: Properties) -> list[str]:
    """One line for each setting, with a mark on those that users have set."""
    lines = {key: _assignment(light, key) for key in light["Settings"]}
    width = max(map(len, lines.values()), default=0)
    return [
        f"{line:{width}}  # changed" if key in light["ChangedSettings"] else line
        for key, line in lines.items()
    ]


def _changed_settings(light: Properties) -> list[tuple[str, str]]:
    changed = [key for key in light["Settings"] if key in light["ChangedSettings"]]
    return [("changed setting", _assignment(light, key)) for key in changed]


def _assignment(light: Properties, key: str) -> str:
    """A setting as it would be typed after `wirelightctl settings` in a shell."""
    import shlex

    value = light["Settings"][key]
    if isinstance(value, bool):
        return f"{key}={'true' if value else 'false'}"
    if isinstance(value, str):
        return f"{key}={shlex.quote(value)}"
    return f"{key}={value:.15g}"


def page(title: str, rows: Iterable[tuple[str, str | None]]) -> str:
    """A title, and beneath it each row that has a text."""
    return "\n".join([title, *(f"  {key:16} {row}" for key, row in rows if row)])


def status(light: Properties, clients: dict[str, str]) -> str:
    microamps = light["CurrentMicroamps"]
    rows = {
        "chip": light["Chip"],
        "wiring": light["Wiring"],
        "level": level(light, clients),
        "reason": light["Reason"],
        "caps": ", ".join(
            f"{cap} by {who(holder, clients)}" for holder, cap in light["Dims"].items()
        ),
        "kept awake by": ", ".join(who(holder, clients) for holder in light["Inhibitors"]),
        **{f"rule {name}": text for name, text in light["Rules"].items()},
        "auto": light["Sensor"] and ("on" if light["Auto"] else "off"),
        "sensor": light["Sensor"],
        "curve": light.get("Curve"),
        "last input": light.get("LastInput"),
        "current": f"{microamps / 1000:g} mA per output" if microamps else "",
        "simulated": light["Simulated"],
        **statistics(light),
        "problem": light["Problem"],
        "advice": light["Advice"],
    }
    return page(light["Name"], [*rows.items(), *_changed_settings(light)])


def statistics(light: Properties) -> dict[str, str]:
    """The rows that say how well the chip's timing has been kept."""
    from wirelight.dbus.ctl.traces import duration

    counts = dict(light["Statistics"])
    margin_ns = counts.pop("min_margin_ns", None)
    return {
        "counts": ", ".join(f"{key} {count}" for key, count in counts.items()),
        "smallest margin": "none measured" if margin_ns is None else duration(margin_ns),
    }


def other_problems(lights: list[Properties]) -> list[str]:
    """The text on those problems of the daemon that no backlight's status shows, if any."""
    shown = tuple(light["Problem"] for light in lights if light["Problem"])
    lines = [
        f"  {each}" for each in lights[0].get("ServiceProblems", ()) if not each.endswith(shown)
    ]
    return ["\n".join(["problems", *lines])] if lines else []
