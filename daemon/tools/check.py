"""--check: say what was understood and what is missing, and touch no pin."""

import importlib
import os
import pwd
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from wirelight import HardwareError, WirelightError
from wirelight.backends.linux.access import require_device
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.load import Config
from wirelight.daemon.config.output import Finding
from wirelight.daemon.config.table import Claims
from wirelight.daemon.frontends.catalogue import (
    BRIDGE_NOT_LOADED,
    BRIDGE_PATH,
    DEVICE,
    wanted_kinds,
)
from wirelight.daemon.sources.display import DisplayIsOff
from wirelight.daemon.sources.iio import find_sensor
from wirelight.daemon.sources.input.sources import INPUT
from wirelight.daemon.sources.source import SILENCE_MAX_S, Source
from wirelight.daemon.system.log import ERROR, INFO, WARNING, log, missing_module
from wirelight.daemon.system.machine import Machine

SERVICE_USER = "wirelight"
# This program from packaging/dkms/ says why our kernel module is not loaded. Packages before 0.3.0
# lack it.
DIAGNOSE_BRIDGE = "/usr/libexec/wirelight-dkms/diagnose"
# KDE takes a LED with one of these in its name for the screen, and then looks no further.
KDE_LED_WORDS = ("lcd", "wled")

# Given a source such as a sensor, this returns its value, its error, or None.
ReadingOf = Callable[[Source[Any]], object]


def check(config: Config, simulate: bool) -> bool:
    """Runs --check, and returns whether all that is needed is there. Raises ConfigError."""
    user = None if simulate else _become_the_service()
    return report(config, Machine(simulate=simulate), user)


def report(config: Config, machine: Machine, user: str | None = None) -> bool:
    """Prints the result of --check, and returns whether it passed. `user` is whom we run as."""
    findings = [*_findings_in_the_files(config), *_missing_libraries(config, machine)]
    print(*_describe(config, machine), sep="\n")
    if not machine.simulate:
        findings += _findings_on_devices(config, machine, user)
    sys.stdout.flush()  # Problems go to standard error, and must not overtake the rest.
    for priority, text in findings:
        if priority == ERROR:
            log(ERROR, text)
        else:
            print(f"{'warning' if priority == WARNING else 'note'}: {text}", flush=True)
    problems = len([each for each in findings if each.priority == ERROR])
    for_whom = f" for the service's user, {user}" if user else ""
    if problems:
        print(f"Not ready{for_whom}: {problems} {'problem' if problems == 1 else 'problems'}.")
    elif machine.simulate:
        # Even with --simulate the rules' sensors are read, so then only the outputs are skipped.
        kind = "output" if any(each.rules for each in config.backlights) else "device"
        print(f"The configuration is good. No {kind} was looked for.")
    else:
        print(f"Ready{for_whom}.")
    return not problems


def _become_the_service() -> str | None:
    """Switches to the service's user, as root could open anything. Returns its name, or None."""
    try:
        user = pwd.getpwnam(SERVICE_USER)
        os.initgroups(user.pw_name, user.pw_gid)
        os.setgid(user.pw_gid)
        os.setuid(user.pw_uid)
    except (KeyError, PermissionError):
        return None
    return user.pw_name


# The description of the configuration


def _describe(config: Config, machine: Machine) -> Iterator[str]:
    reading_of = cache(partial(_read, machine))
    for table in config.outputs:
        description = table.describe(looks_for_devices=not machine.simulate)
        for backlight, heading in description.headings:
            yield from heading
            yield from (f"  {line}" for line in _describe_keys(backlight, reading_of))
        yield from (f"  {remark}" for remark in description.remarks)
    if config.mount:
        yield f"files under {config.mount}"
    yield from (f"read from {path}" for path in config.files)


def _describe_keys(backlight: BacklightConfig, reading_of: ReadingOf) -> Iterator[str]:
    if backlight.min_brightness > 1:
        yield f"lit levels below {backlight.min_brightness} are raised to it"
    yield from (str(each) for each in (backlight.idle, backlight.ambient) if each)
    for rule in backlight.rules or ():
        verdict = rule.judge(reading_of, held=False)
        yield f"rule {rule.name}: {rule}: {verdict or 'is known only to the running daemon'}"
    if backlight.led:
        yield f"LED /sys/class/leds/{backlight.led}"
    if backlight.keys == "keyboard":
        yield "follows the keys for the keyboard's light"
    elif backlight.keys:
        yield "follows the brightness keys"
    if backlight.connector:
        yield f"dark while {backlight.connector} is off"
    if backlight.dark_at_shutdown:
        yield "dark at shutdown"


def _read(machine: Machine, source: Source[Any]) -> object:
    """The source's value, or the error that stands in its place."""
    readings: queue.SimpleQueue[object] = queue.SimpleQueue()

    def read() -> None:
        try:
            readings.put(source.read(machine))
        except HardwareError as error:
            readings.put(error)
        except ImportError as error:
            readings.put(HardwareError(str(error)))

    # The source is read in a thread, so that a device that hangs does not hang the check.
    threading.Thread(target=read, daemon=True).start()
    try:
        return readings.get(timeout=SILENCE_MAX_S)
    except queue.Empty:
        return HardwareError(f"the {source.subject} does not answer")


# The problems: missing libraries, devices and permissions


def _findings_in_the_files(config: Config) -> Iterator[Finding]:
    yield from (Finding(INFO, sentence) for sentence in config.left_out)
    for backlight in config.backlights:
        for rule in backlight.rules or ():
            place = f"backlight.{backlight.name}.rules.{rule.name}"
            yield from (Finding(WARNING, f"{place}: {text}") for text in rule.warnings)


def _missing_libraries(config: Config, machine: Machine) -> Iterator[Finding]:
    libraries = {kind.config_key: kind.library for kind in wanted_kinds(config, machine)}
    for backlight in config.backlights:
        if backlight.needs_input:
            libraries["idle" if backlight.idle else "rules"] = INPUT.library
        for rule in backlight.rules or ():
            for source in rule.sources:
                if source.library:
                    libraries["rules"] = source.library
    for key, library in libraries.items():
        try:
            if library:
                importlib.import_module(library)
        except ImportError as error:
            yield Finding(ERROR, f"{key}: {missing_module(error)}")


def _findings_on_devices(config: Config, machine: Machine, user: str | None) -> Iterator[Finding]:
    """The problems with this machine's devices. Raises ConfigError if one is used twice."""
    # Only configuration files in /etc and /usr must be readable by the service. Any other was named
    # to this command alone.
    for path in config.files:
        if user and path.startswith(("/etc/", "/usr/")) and not os.access(path, os.R_OK):
            yield Finding(ERROR, f"{user} may not read {path}; run `chmod 644` on it")
    claims = Claims()
    for table in config.outputs:
        yield from table.inspect(claims)
    for backlight in config.backlights:
        yield from _findings_on_sources(backlight, machine, claims)
    yield from _findings_on_front_ends(config, machine)


def _failure_of(place: str, look: Callable[[], object]) -> Iterator[Finding]:
    try:
        look()
    except WirelightError as error:
        yield Finding(ERROR, f"{place}: {error}")


def _findings_on_sources(
    backlight: BacklightConfig, machine: Machine, claims: Claims
) -> Iterator[Finding]:
    place = f"backlight.{backlight.name}"
    if ambient := backlight.ambient:
        look = partial(find_sensor, ambient.sensor, machine.sysfs)
        yield from _failure_of(f"{place}.ambient", look)
    if connector := backlight.connector:
        yield from _failure_of(f"{place}.connector", partial(DisplayIsOff(connector).read, machine))
    lines = [
        (f"{place}.rules.{rule.name}", pin) for rule in backlight.rules or () for pin in rule.pins
    ]
    if backlight.idle and backlight.idle.presence:
        lines.append((f"{place}.idle.presence", backlight.idle.presence))
    for user, pin in lines:
        yield from _failure_of(user, partial(_claim_input, claims, pin, user))


def _claim_input(claims: Claims, pin: GpioPin, user: str) -> None:
    """Claims an input line by the kernel's name for it, since one line can go by several."""
    claims.claim(pin.inspect().resource, user, only_reads=True)


def _findings_on_front_ends(config: Config, machine: Machine) -> Iterator[Finding]:
    kinds = wanted_kinds(config, machine)
    for kind in kinds:
        if kind == DEVICE and not os.path.exists(BRIDGE_PATH):
            yield Finding(
                ERROR, f"{kind.config_key}: {BRIDGE_NOT_LOADED}. {_bridge_diagnosis()}".strip()
            )
        elif kind.device:
            yield from _failure_of(kind.config_key, partial(require_device, kind.device))
    devices = ", ".join(f"/sys/class/backlight/{b.name}" for b in config.backlights if b.device)
    if DEVICE in kinds:
        if os.path.exists(BRIDGE_PATH):
            yield Finding(INFO, f"desktops will find {devices}")
        for led in (backlight.led for backlight in config.backlights):
            if led and any(word in led.lower() for word in KDE_LED_WORDS):
                yield Finding(
                    WARNING, f"the LED {led} hides every backlight from KDE; remove or rename it"
                )
    elif devices:
        yield Finding(INFO, f"the package wirelight-dkms would add {devices}, where desktops look")


def _bridge_diagnosis() -> str:
    try:
        lines = subprocess.check_output(DIAGNOSE_BRIDGE, text=True).splitlines()
    except (OSError, subprocess.CalledProcessError):
        return ""
    return " ".join(lines)
