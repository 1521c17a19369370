"""What each of wirelightctl's commands does.

A module that only some commands need is imported inside them, so that the others start quickly.
"""

import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from wirelight import RequestError, WirelightError
from wirelight.dbus.backlight import Backlight, Service
from wirelight.dbus.client import Properties
from wirelight.dbus.ctl import display
from wirelight.dbus.values import parse_level
from wirelight.dbus.wire.transport import driver_call

CHANGES_DRAWN = 3
# `watch` prints nothing when only these properties change, since its lines do not show them.
NOT_WATCHED = {"Lux", "InUse", "Features", "Settings", "ChangedSettings"}
TRACE_JSON_KEYS = ("change", "pin", "note", "first_level", "edges_ns")


class Commands:
    """Carries out one command line: `do_NAME` calls the daemon and prints the result."""

    def __init__(self, service: Service, options: Namespace) -> None:
        self._service = service
        self._devices: list[str] = options.device or []
        self._fade_ms: int = options.fade or 0
        self._cap_name: str = options.name or ""
        self._json, self._percent, self._all = options.json, options.percent, options.all
        self._clear, self._reset = options.clear, options.reset
        self._duration_s: float = getattr(options, "for") or 0

    def do_list(self) -> None:
        lights = self._named_or_all()
        width = max(len(light["Name"]) for light in lights)
        lines = [
            f"{each['Name']:{width}}  {each['Chip']:9}  {self._level(each)}" for each in lights
        ]
        self._print([display.as_json(light) for light in lights], lines)

    def do_get(self) -> None:
        lights = self._named_or_only()
        values = [display.percent(each) if self._percent else each["Brightness"] for each in lights]
        self._print_each(list(map(display.as_json, lights)), list(map(str, values)))

    def do_set(self, value: str) -> None:
        lights = self._named_or_only()
        if len(lights) > 1:
            # The level is checked against each backlight's range first, so a refusal changes none.
            _levels(value, lights, relative=True)
        self._set(value, lights)

    def do_up(self) -> None:
        self._set("up", self._named_or_only())

    def do_down(self) -> None:
        self._set("down", self._named_or_only())

    def do_off(self) -> None:
        self._change(lambda light: light.off(self._fade_ms))

    def do_on(self) -> None:
        self._change(lambda light: light.on(self._fade_ms))

    def do_toggle(self) -> None:
        self._change(lambda light: light.toggle(self._fade_ms))

    def do_dim(self, value: str) -> None:
        lights = self._named_or_only()
        levels = _levels(value, lights, relative=False)
        self._change(
            lambda light: light.set_cap(levels[light.name], self._cap_name, self._fade_ms), lights
        )

    def do_undim(self) -> None:
        if self._all:
            self._change(lambda light: light.clear_all_caps(self._fade_ms))
        else:
            self._change(lambda light: light.clear_cap(self._cap_name, self._fade_ms))

    def do_override(self, value: str = "") -> None:
        if self._clear:
            self._change(Backlight.clear_override)
            return
        lights = self._named_or_only()
        levels = _levels(value, lights, relative=False)
        self._change(lambda light: light.override(levels[light.name], self._duration_s), lights)

    def do_settings(self, *operands: str) -> None:
        lights = self._named_or_only()
        if self._reset:
            self._request_each(lambda light: light.reset_settings(*operands), lights)
        elif operands:
            changes = _changes(operands)
            self._request_each(lambda light: light.set_settings(changes), lights)
        lights, lines = self._named_or_only(), []
        for light in lights:
            if not light["Settings"]:
                lines.append(
                    f"# {light['Name']} has no settings; they come with `idle`, "
                    "and with rules that are not locked"
                )
            elif len(lights) > 1:
                lines.append(f"# {light['Name']}")
            lines += display.settings(light)
        self._print_each([light["Settings"] for light in lights], lines)

    def do_factory_reset(self) -> None:
        self._service.factory_reset()
        self._show(self._named_or_all())

    def do_selftest(self) -> int:
        from wirelight.dbus.ctl import selftest

        lights = self._named_or_only()
        if len(lights) > 1:
            raise RequestError("a self-test takes one backlight; give -d once")
        return selftest.run(Backlight(self._service, lights[0]["Name"]), self._json)

    def do_screensaver(self) -> None:
        from wirelight.dbus.ctl import screensaver

        screensaver.serve(self._service, self._devices)

    def do_wake(self) -> None:
        self._change(Backlight.wake)

    def do_inhibit(self, *command: str) -> int:
        import signal
        import subprocess

        for light in self._named_or_all():
            Backlight(self._service, light["Name"]).inhibit()
        try:
            child = subprocess.Popen(command)
        except OSError as error:
            print(f"wirelightctl: cannot run {command[0]}: {error.strerror}", file=sys.stderr)
            # As in a shell, the exit status is 127 for a missing command, and 126 for one that
            # cannot be run.
            return 127 if isinstance(error, FileNotFoundError) else 126
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The child gets Ctrl-C by itself.
        signal.signal(signal.SIGTERM, lambda number, _: child.send_signal(number))
        status = child.wait()
        # Python gives -N for a death by signal N, which a shell reports as 128 + N.
        return status if status >= 0 else 128 - status

    def do_reload(self) -> None:
        self._service.reload()

    def do_why(self) -> None:
        lights = self._named_or_all()
        data = [display.as_json(light, display.WHY_JSON_KEYS) for light in lights]
        self._print_each(
            data, ["\n\n".join(display.why(each, self._clients(each)) for each in lights)]
        )

    def do_auto(self, word: str) -> None:
        self._change(lambda light: light.set_auto(word == "on"))

    def do_resync(self) -> None:
        self._change(Backlight.resync)

    def do_status(self) -> None:
        lights = self._named_or_all()
        data = [display.as_json(light, display.STATUS_JSON_KEYS) for light in lights]
        pages = (display.status(light, self._clients(light)) for light in lights)
        self._print(data, ["\n\n".join([*pages, *display.other_problems(lights)])])

    def do_watch(self) -> None:
        names = [light["Name"] for light in self._named_or_all()]
        shown: dict[str, Properties] = {}
        # Without -d the watch names nothing, so that it also follows backlights that are added.
        watched_names = names if self._devices else []
        for state in self._service.watch(*watched_names):
            light = state.properties
            if not state.available:
                if shown:
                    print("wirelightctl: wirelightd has stopped; waiting for it", file=sys.stderr)
                shown.clear()
                continue
            keys = {"Brightness", "MaxBrightness"} if self._percent else light.keys() - NOT_WATCHED
            watched = {key: light[key] for key in keys}
            if watched == shown.get(state.name):
                continue
            shown[state.name] = watched
            if self._percent:
                label = f"{state.name}: " if len(names) > 1 else ""
                self._print(display.as_json(light), [f"{label}{display.percent(light)}"])
            else:
                self._show([light])

    def do_trace(self, path: str | None = None) -> None:
        import shutil

        from wirelight.dbus.ctl import traces

        names = [light["Name"] for light in self._named_or_only()]
        found = {name: Backlight(self._service, name).trace() for name in names}
        if path and len(names) > 1:
            raise RequestError("a VCD file holds one backlight; give -d once")
        if path:
            _write(path, traces.vcd(names[0], found[names[0]]))
            return
        columns = shutil.get_terminal_size((100, 0)).columns
        pages = []
        for name, rows in found.items():
            drawings = [
                "\n".join([f"change {change[0][0] + 1}", *traces.draw(change, columns)])
                for change in traces.by_change(rows)[-CHANGES_DRAWN:]
            ]
            if len(names) > 1:
                pages.append(name)
            pages += drawings or ["no waveform has been sent yet"]
        data = [[dict(zip(TRACE_JSON_KEYS, row, strict=True)) for row in found[n]] for n in names]
        self._print_each(data, ["\n\n".join(pages)])

    def _named_or_all(self) -> list[Properties]:
        """The backlights that were given with -d, or else all of them."""
        lights = {state.name.lower(): state.properties for state in self._service.states()}
        for wanted in self._devices:
            if wanted.lower() not in lights:
                names = _names(list(lights.values()))
                raise RequestError(f"no backlight is named {wanted!r}; the names are {names}")
        if not self._devices:
            return list(lights.values())
        return [lights[name] for name in dict.fromkeys(map(str.lower, self._devices))]

    def _named_or_only(self) -> list[Properties]:
        """The backlights that were given with -d, or else the only one."""
        lights = self._named_or_all()
        if len(lights) > 1 and not self._devices:
            raise RequestError(f"choose a backlight with -d; the names are {_names(lights)}")
        return lights

    def _set(self, value: str, lights: list[Properties]) -> None:
        self._request_each(lambda light: light.set(value, self._fade_ms), lights)
        self._show(self._named_or_all(), remark=display.kept_level)

    def _change(
        self, request: Callable[[Backlight], None], lights: list[Properties] | None = None
    ) -> None:
        self._request_each(request, lights or self._named_or_only())
        self._show(self._named_or_all())

    def _request_each(self, request: Callable[[Backlight], None], lights: list[Properties]) -> None:
        """Makes a request of each backlight. One that fails does not stop the others."""
        failures = []
        for light in lights:
            try:
                request(Backlight(self._service, light["Name"]))
            except WirelightError as error:
                failures.append(str(error))
        if failures:
            raise WirelightError("; ".join(dict.fromkeys(failures)))

    def _show(
        self, lights: list[Properties], remark: Callable[[Properties], str] = lambda _: ""
    ) -> None:
        lines = [f"{light['Name']}: {self._level(light)}{remark(light)}" for light in lights]
        self._print_each(list(map(display.as_json, lights)), lines)

    def _level(self, light: Properties) -> str:
        return display.level(light, self._clients(light))

    def _clients(self, light: Properties) -> dict[str, str]:
        """Names the program behind each bus name that dims a backlight or keeps it awake."""
        holders = [*light["Dims"], *light["Inhibitors"], light["Reason"].removeprefix("client:")]
        return {holder: self._program_of(holder) for holder in holders if holder.startswith(":")}

    def _program_of(self, holder: str) -> str:
        with suppress(WirelightError, OSError):  # The client may have left, or /proc may hide it.
            call = driver_call("GetConnectionUnixProcessID", "s", holder)
            (pid,) = self._service.ask(lambda client: client.ask(call))
            with open(f"/proc/{pid}/comm", errors="replace") as file:
                program = "".join(filter(str.isprintable, file.read()))
            return f"{program} (pid {pid}, {holder})"
        return holder

    def _print_each(self, data: list[Any], lines: list[str]) -> None:
        """Prints the lines, or as JSON one backlight's data alone and several as a list."""
        self._print(data if len(data) > 1 else data[0], lines)

    def _print(self, data: Any, lines: list[str]) -> None:
        if self._json:
            import json

            lines = [json.dumps(data)]
        print("\n".join(lines))


def _names(lights: list[Properties]) -> str:
    return ", ".join(light["Name"] for light in lights)


def _levels(value: str, lights: list[Properties], relative: bool) -> dict[str, int]:
    """The level that `value` means on each backlight. Only if `relative` may it be a change."""
    return {
        each["Name"]: parse_level(
            value, each["MaxBrightness"], each["Brightness"] if relative else None
        )
        for each in lights
    }


def _changes(assignments: tuple[str, ...]) -> dict[str, str]:
    changes = {}
    for assignment in assignments:
        key, _, value = assignment.partition("=")
        if key in changes:
            raise RequestError(f"{key} is given twice")
        changes[key] = value
    return changes


def _write(path: str, text: str) -> None:
    if path == "-":
        sys.stdout.write(text)
        return
    try:
        with open(path, "w") as file:
            file.write(text)
    except OSError as error:
        raise WirelightError(f"cannot write {path}: {error.strerror}") from None
