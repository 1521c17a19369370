"""--check: say what was understood and what is missing, and touch no pin."""

import importlib
import os
import pwd
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from wirelight import ConfigError, HardwareError, WirelightError
from wirelight.backends.chips import CHIPS
from wirelight.backends.linux.access import require_device
from wirelight.backends.linux.backlight import find_device
from wirelight.backends.linux.devices import with_gates
from wirelight.backends.linux.drm import find_connector
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.wiring import wire
from wirelight.daemon.config.kernel import KernelConfig
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.load import Config
from wirelight.daemon.config.output import ChipConfig
from wirelight.daemon.config.rules import Fact
from wirelight.daemon.config.table import Claims
from wirelight.daemon.config.text import DEFAULT_PATH
from wirelight.daemon.frontends.catalogue import (
    BRIDGE_NOT_LOADED,
    BRIDGE_PATH,
    DEVICE,
    wanted_kinds,
)
from wirelight.daemon.policy.conditions import judge
from wirelight.daemon.sources.battery import read_power
from wirelight.daemon.sources.clock import read_time
from wirelight.daemon.sources.light import find_sensor
from wirelight.daemon.sources.temperature import read_celsius
from wirelight.daemon.system.log import ERROR, INFO, WARNING, log, missing_module

# A system call for each edge takes about this long on a fast board.
GPIO_PULSE_MIN_US = 2
SERVICE_USER = "wirelight"
# From packaging/dkms/. Packages before 0.3.0 lack it.
DIAGNOSE_BRIDGE = "/usr/libexec/wirelight-dkms/diagnose"
# KDE takes a LED with one of these in its name for the screen, and then looks no further.
KDE_LED_WORDS = ("lcd", "wled")

# A priority of the log, and a text.
Finding = tuple[int, str]


def check(config: Config, simulate: bool) -> bool:
    """Whether all that the configuration needs is there. Raises ConfigError."""
    user = None if simulate else _become_the_service()
    findings = list(_of_libraries(config, simulate))
    for table in config.outputs:
        if isinstance(table, KernelConfig):
            print(*_describe_kernel(table, simulate), sep="\n")
        else:
            print(*_describe_chip(table), sep="\n")
    if config.mount:
        print(f"files under {config.mount}")
    if not simulate:
        findings += _of_devices(config, user)
    sys.stdout.flush()  # Problems go to standard error, and must not overtake the rest.
    for severity, text in findings:
        if severity == ERROR:
            log(ERROR, text)
        else:
            print(f"{'warning' if severity == WARNING else 'note'}: {text}", flush=True)
    problems = sum(severity == ERROR for severity, _ in findings)
    for_whom = f" for the service's user, {user}" if user else ""
    if problems:
        print(f"Not ready{for_whom}: {problems} problem{'s' * (problems > 1)}.")
    elif simulate:
        kind = "output" if any(each.rules for each in config.backlights) else "device"
        print(f"The configuration is good. No {kind} was looked for.")
    else:
        print(f"Ready{for_whom}.")
    return not problems


def _become_the_service() -> str | None:
    """Root may open anything, and the service may not. Returns the user, if it is installed."""
    try:
        user = pwd.getpwnam(SERVICE_USER)
        os.initgroups(user.pw_name, user.pw_gid)
        os.setgid(user.pw_gid)
        os.setuid(user.pw_uid)
    except (KeyError, PermissionError):
        return None
    return user.pw_name


# What was understood


def _describe_kernel(table: KernelConfig, simulate: bool) -> Iterator[str]:
    (backlight,), place = table.backlights, str(table)
    with suppress(WirelightError):  # The findings report it.
        if not simulate:
            device = find_device(table.sysfs, table.others)
            (backlight,), place = table.backlights_for(device.levels), str(device)
    yield f"{table.name}: kernel, 0 to {backlight.max_brightness}, default {backlight.default}"
    yield f"  sysfs on {place}"
    yield from _describe_keys(backlight)


def _describe_chip(table: ChipConfig) -> Iterator[str]:
    wiring = table.wiring
    chip_name, built_in = wiring.effective_chip.name, CHIPS.get(wiring.configured_chip.name)
    timing = getattr(wiring.configured_chip, "timing", None)
    for bank, backlight in enumerate(table.backlights):
        top = backlight.max_brightness
        microamps = wiring.effective_chip.currents_of(bank).reported_microamps(top)
        current = f" (up to {microamps / 1000:g} mA)" if microamps else ""
        yield f"{backlight.name}: {chip_name}, 0 to {top}{current}, default {backlight.default}"
        yield from (f"  {name} on {pin}" for name, pin in wiring.pins.items())
        yield from _describe_keys(backlight)
    if timing != getattr(built_in, "timing", None):
        yield "  " + ", ".join(f"{key} = {value:g}" for key, value in vars(timing).items())
    if (duty := getattr(wiring.configured_chip, "duty", ())) != getattr(built_in, "duty", ()):
        yield f"  lit levels spread over a duty of {', '.join(f'{100 * n:g}%' for n in duty)}"
    low_max_us = getattr(timing, "low_max_us", GPIO_PULSE_MIN_US)
    if wiring.on_gpio and low_max_us < GPIO_PULSE_MIN_US:
        yield f"  note: lows may last only {low_max_us:g} µs. {GpioPin.timing_advice}"
    if chip_name == "aw9364" and wiring.blinks(1, 2):
        yield "  note: it blinks to brighten. Unless it is an AW9364E, set wraps = true"
    if wiring.lights_in_suspend:
        yield "  warning: a suspend ends a break, so it is lit while the machine sleeps; add a gate"
        if table.backlights[0].dark_at_shutdown:
            yield "  warning: the daemon's exit ends a break too, so dark_at_shutdown needs a gate"


def _describe_keys(backlight: BacklightConfig) -> Iterator[str]:
    if backlight.min_brightness > 1:
        yield f"  lit levels below {backlight.min_brightness} are raised to it"
    yield from (f"  {each}" for each in (backlight.idle, backlight.ambient) if each)
    for rule in backlight.rules or ():
        facts = {each.fact: _read(each.fact) for each in rule.conditions}
        yield f"  rule {rule.name}: {rule}: {judge(rule, facts, held=False)}"
    if backlight.led:
        yield f"  LED /sys/class/leds/{backlight.led}"
    if backlight.keys:
        yield "  follows the brightness keys"
    if backlight.connector:
        yield f"  dark while {backlight.connector} is off"
    if backlight.dark_at_shutdown:
        yield "  dark at shutdown"


def _read(fact: Fact) -> object:
    """Its value, or the error that stands in its place."""
    try:
        match fact.kind:
            case "clock":
                return read_time()
            case "battery":
                return read_power()
            case "temperature":
                return read_celsius(fact.sensor)
            case "light":
                return find_sensor(fact.sensor).read_lux()
        from wirelight.daemon.sources.input.lid import read_lid

        return read_lid()
    except (HardwareError, ImportError) as error:
        return error


# What is missing


def _of_libraries(config: Config, simulate: bool) -> Iterator[Finding]:
    needs = {kind.key: kind.library for kind in wanted_kinds(config, simulate) if kind.library}
    needs |= {
        "idle" if each.idle else "rules": "evdev" for each in config.backlights if each.needs_input
    }
    for key, library in needs.items():
        try:
            importlib.import_module(library)
        except ImportError as error:
            yield ERROR, f"{key}: {missing_module(error)}"


def _of_devices(config: Config, user: str | None) -> Iterator[Finding]:
    """Raises ConfigError."""
    if user and os.path.exists(DEFAULT_PATH) and not os.access(DEFAULT_PATH, os.R_OK):
        yield ERROR, f"{user} may not read {DEFAULT_PATH}; run `chmod 644` on it"
    claims = Claims()
    for table in config.outputs:
        yield from _of_kernel(table) if isinstance(table, KernelConfig) else _of_chip(table, claims)
    for backlight in config.backlights:
        yield from _of_sources(backlight)
    yield from _of_front_ends(config)


def _looked_for(place: str, look: Callable[[], object]) -> Iterator[Finding]:
    try:
        look()
    except WirelightError as error:
        yield ERROR, f"{place}: {error}"


def _of_kernel(table: KernelConfig) -> Iterator[Finding]:
    def look() -> None:
        device = find_device(table.sysfs, table.others)
        device.require_permission()
        table.backlights_for(device.levels)

    return _looked_for(f"backlight.{table.name}.sysfs", look)


def _of_chip(chip: ChipConfig, claims: Claims) -> Iterator[Finding]:
    wiring, found = chip.wiring, dict(chip.wiring.pins)
    for name, pin in with_gates(wiring.pins).items():
        place = f"backlight.{chip.name}.pins.{name}"
        try:
            found[name] = pin.probe(ours=True)  # The service may be running.
            resource, lasting_name, warnings = pin.inspect()
            claims.claim(resource, place)  # One line can go by several names.
            yield from ((WARNING, f"{place}: {warning}") for warning in warnings)
            if lasting_name:
                hint = f'chip numbers can change with the kernel; "{lasting_name}" does not'
                yield INFO, f"{place}: {hint}"
        except HardwareError as error:
            yield ERROR, f"{place}: {error}"
    try:
        wire(wiring.configured_chip, {name: found[name] for name in wiring.pins})
    except ConfigError as error:
        yield ERROR, f"backlight.{chip.name}: {error}"


def _of_sources(backlight: BacklightConfig) -> Iterator[Finding]:
    place = f"backlight.{backlight.name}"
    if ambient := backlight.ambient:
        yield from _looked_for(f"{place}.ambient", lambda: find_sensor(ambient.sensor))
    if connector := backlight.connector:
        yield from _looked_for(f"{place}.connector", lambda: find_connector(connector))
    if backlight.idle and backlight.idle.presence:
        yield from _looked_for(f"{place}.idle.presence", backlight.idle.presence.inspect)


def _of_front_ends(config: Config) -> Iterator[Finding]:
    kinds = wanted_kinds(config, simulate=False)
    for kind in kinds:
        if kind == DEVICE and not os.path.exists(BRIDGE_PATH):
            yield ERROR, f"{kind.key}: {BRIDGE_NOT_LOADED}. {_bridge_diagnosis()}".strip()
        elif kind.device:
            yield from _looked_for(kind.key, partial(require_device, kind.device))
    devices = ", ".join(f"/sys/class/backlight/{b.name}" for b in config.backlights if b.device)
    if DEVICE in kinds:
        if os.path.exists(BRIDGE_PATH):
            yield INFO, f"desktops will find {devices}"
        for led in (backlight.led for backlight in config.backlights):
            if led and any(word in led.lower() for word in KDE_LED_WORDS):
                yield WARNING, f"the LED {led} hides every backlight from KDE; remove or rename it"
    elif devices:
        yield INFO, f"the package wirelight-dkms would add {devices}, where desktops look"


def _bridge_diagnosis() -> str:
    try:
        lines = subprocess.check_output(DIAGNOSE_BRIDGE, text=True).splitlines()
    except (OSError, subprocess.CalledProcessError):
        return ""
    return " ".join(lines)
