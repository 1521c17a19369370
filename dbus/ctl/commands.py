"""What each of wirelightctl's commands does and prints."""

import json
import shutil
from argparse import Namespace
from contextlib import suppress
from typing import Any

from wirelight import RequestError, WirelightError
from wirelight.dbus import BUS_NAME, DIAGNOSTICS, PROPERTIES, object_path
from wirelight.dbus.client import Client, Properties
from wirelight.dbus.ctl import traces
from wirelight.dbus.values import parse_level
from wirelight.dbus.wire.transport import RemoteError, changed_owner, owner_rule

CHANGES_RULE = f"type='signal',sender='{BUS_NAME}',interface='{PROPERTIES}'"
CHANGES_DRAWN = 3
JSON_KEYS = {
    "Name": "name",
    "Chip": "chip",
    "Brightness": "brightness",
    "MaxBrightness": "max_brightness",
    "ActualBrightness": "actual_brightness",
    "Powered": "powered",
    "InSync": "in_sync",
    "CurrentMicroamps": "current_microamps",
    "Scale": "scale",
}
STATUS_JSON_KEYS = JSON_KEYS | {
    key: key.lower() for key in ("Statistics", "Wiring", "Problem", "Advice", "Simulated")
}


class Commands:
    def __init__(self, client: Client, arguments: Namespace) -> None:
        self._client = client
        self._arguments = arguments

    def do_list(self) -> None:
        lights = self._chosen()
        width = max(len(light["Name"]) for light in lights)
        lines = [f"{each['Name']:{width}}  {each['Chip']:9}  {_level(each)}" for each in lights]
        self._print([_json(light) for light in lights], *lines)

    def do_get(self) -> None:
        light = self._one()
        self._print(_json(light), str(light["Brightness"]))

    def do_set(self) -> None:
        light = self._one()
        level = parse_level(self._arguments.value, light["MaxBrightness"], light["Brightness"])
        self._client.call(light["Name"], "SetBrightness", "uu", level, self._arguments.fade)
        self._confirm()

    def do_up(self) -> None:
        self._client.call(self._one()["Name"], "Step", "i", 1)
        self._confirm()

    def do_down(self) -> None:
        self._client.call(self._one()["Name"], "Step", "i", -1)
        self._confirm()

    def do_off(self) -> None:
        self._client.set(self._one()["Name"], "Powered", "b", False)
        self._confirm()

    def do_on(self) -> None:
        self._client.set(self._one()["Name"], "Powered", "b", True)
        self._confirm()

    def do_resync(self) -> None:
        self._client.call(self._one()["Name"], "Resync")
        self._confirm()

    def do_status(self) -> None:
        lights = self._chosen()
        data = [_json(light, STATUS_JSON_KEYS) for light in lights]
        self._print(data, "\n\n".join(map(_status, lights)))

    def do_watch(self) -> None:
        self._client.subscribe(CHANGES_RULE)
        self._client.subscribe(owner_rule(BUS_NAME))
        lights = self._show_all()
        while True:
            signal = self._client.next_signal()
            if signal.path in lights:
                light = lights[signal.path]
                light.update({key: variant.value for key, variant in signal.body[1].items()})
                self._show(light)
            elif (change := changed_owner(signal)) and change[1]:
                with suppress(RemoteError):  # It may have gone again.
                    lights = self._show_all()

    def do_trace(self) -> None:
        name, path = self._one()["Name"], self._arguments.file
        (rows,) = self._client.call(name, "GetTrace", interface=DIAGNOSTICS)
        if path:
            try:
                with open(path, "w") as file:
                    file.write(traces.vcd(name, rows))
            except OSError as error:
                raise WirelightError(f"cannot write {path}: {error.strerror}") from None
            return
        columns = shutil.get_terminal_size((100, 0)).columns
        drawings = [
            "\n".join([f"change {change[0][0] + 1}", *traces.draw(change, columns)])
            for change in traces.by_change(rows)[-CHANGES_DRAWN:]
        ]
        keys = ("change", "pin", "note", "first_level", "edges_ns")
        data = [dict(zip(keys, row, strict=True)) for row in rows]
        self._print(data, "\n\n".join(drawings) or "no waveform has been sent yet")

    def _chosen(self) -> list[Properties]:
        lights, wanted = self._client.backlights(), self._arguments.device
        if wanted is None:
            return list(lights.values())
        if found := [light for name, light in lights.items() if name.lower() == wanted.lower()]:
            return found
        raise RequestError(f"no backlight is named {wanted!r}; the names are {', '.join(lights)}")

    def _one(self) -> Properties:
        lights = self._chosen()
        if len(lights) > 1:
            names = ", ".join(light["Name"] for light in lights)
            raise RequestError(f"choose a backlight with -d; the names are {names}")
        return lights[0]

    def _confirm(self) -> None:
        self._show(self._one())

    def _show_all(self) -> dict[str, Properties]:
        lights = self._chosen()
        for light in lights:
            self._show(light)
        return {object_path(light["Name"]): light for light in lights}

    def _show(self, light: Properties) -> None:
        self._print(_json(light), f"{light['Name']}: {_level(light)}")

    def _print(self, data: Any, *lines: str) -> None:
        print(json.dumps(data) if self._arguments.json else "\n".join(lines))


def _json(light: Properties, keys: dict[str, str] = JSON_KEYS) -> dict[str, Any]:
    return {json_key: light[key] for key, json_key in keys.items()}


def _level(light: Properties) -> str:
    level, top = light["Brightness"], light["MaxBrightness"]
    text = f"{level} of {top} ({max(round(100 * level / top), min(level, 1))}%)"
    if not light["InSync"]:
        return f"{text}, but the chip's level is not known"
    if not light["Powered"]:
        return f"{text}, off"
    if light["ActualBrightness"] != level:
        return f"{text}, now at {light['ActualBrightness']}"
    return text


def _status(light: Properties) -> str:
    counts = dict(light["Statistics"])
    margin_ns = counts.pop("min_margin_ns", None)
    microamps = light["CurrentMicroamps"]
    rows = {
        "chip": light["Chip"],
        "wiring": light["Wiring"],
        "level": _level(light),
        "current": f"{microamps / 1000:g} mA per output" if microamps else "",
        "simulated": light["Simulated"],
        "counts": ", ".join(f"{key} {count}" for key, count in counts.items()),
        "smallest margin": "none measured" if margin_ns is None else traces.duration(margin_ns),
        "problem": light["Problem"],
        "advice": light["Advice"],
    }
    return "\n".join([light["Name"], *(f"  {key:16} {row}" for key, row in rows.items() if row)])
