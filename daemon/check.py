"""--check and --list-chips: say what was understood and what is missing, and touch no pin."""

import importlib
from collections.abc import Iterator

from wirelight import ConfigError, HardwareError
from wirelight.backends.chips import CHIPS
from wirelight.backends.linux.access import require_device
from wirelight.backends.linux.devices import LABEL, busy, probe
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.daemon.config.chips import read_own_chips
from wirelight.daemon.config.load import BacklightConfig, ChipConfig, Config
from wirelight.daemon.config.names import Claims
from wirelight.daemon.config.table import Table
from wirelight.daemon.config.text import read_toml
from wirelight.daemon.frontends.catalogue import wanted_kinds
from wirelight.daemon.system.extras import missing_module
from wirelight.daemon.system.log import ERROR, WARNING, log

# A system call for each edge takes about this long on a fast board.
GPIO_PULSE_MIN_US = 2


def list_chips(config_path: str | None) -> None:
    chips = dict(CHIPS)
    try:
        if config_path:
            chips |= read_own_chips(Table(read_toml(config_path)).table("chip"))
    except ConfigError as error:  # The list is what its author may need to mend it.
        log(WARNING, f"{config_path}: {error}")
    print(f"{'CHIP':11}{'LEVELS':8}{'PROTOCOL':16}{'PINS':15}FIGURES FROM")
    for name, chip in chips.items():
        pins = ", ".join(chip.pin_names)
        print(f"{name:10} {chip.currents.levels:<8}{chip.protocol:16}{pins:15}{chip.source}")


def check(config: Config, simulate: bool) -> bool:
    """Whether all that the configuration needs is there. Raises ConfigError."""
    for chip in config.chips:
        for backlight in chip.backlights:
            print(*_describe(chip, backlight), sep="\n")
    if config.mount:
        print(f"files under {config.mount}")
    problems = [] if simulate else [*_pin_problems(config), *_front_end_problems(config)]
    for problem in problems:
        log(ERROR, problem)
    return not problems


def _describe(chip: ChipConfig, backlight: BacklightConfig) -> Iterator[str]:
    wiring, top = chip.wiring, backlight.max_brightness
    microamps = wiring.chip.currents.reported_microamps(top)
    current = f" (up to {microamps / 1000:g} mA)" if microamps else ""
    yield f"{backlight.name}: {wiring.chip.name}, 0 to {top}{current}, default {backlight.default}"
    for name, pin in wiring.pins.items():
        yield f"  {name} on {pin}"
    built_in = CHIPS.get(wiring.part.name)
    timing = getattr(wiring.part, "timing", None)
    if timing != getattr(built_in, "timing", None):
        yield "  " + ", ".join(f"{key} = {value:g}" for key, value in vars(timing).items())
    if backlight.led:
        yield f"  LED /sys/class/leds/{backlight.led}"
    if backlight.keys:
        yield "  follows the brightness keys"
    low_max_us = getattr(timing, "low_max_us", GPIO_PULSE_MIN_US)
    if wiring.on_gpio and low_max_us < GPIO_PULSE_MIN_US:
        yield f"  note: lows may last only {low_max_us:g} µs. {GpioPin.timing_advice}"


def _pin_problems(config: Config) -> Iterator[str]:
    claims = Claims()
    for chip in config.chips:
        for name, pin in chip.wiring.pins.items():
            place = f"backlight.{chip.name}.pins.{name}"
            try:
                line = probe(pin)
            except HardwareError as error:
                yield f"{place}: {error}"
                continue
            if line:
                claims.claim(f"GPIO {line}", place)  # One line can go by a name and by a number.
                if line.user and line.user.split()[0] != LABEL:
                    yield f"{place}: {busy(pin, line)}"


def _front_end_problems(config: Config) -> Iterator[str]:
    for kind in wanted_kinds(config, simulate=False):
        try:
            if kind.library:
                importlib.import_module(kind.library)
            if kind.device:
                require_device(kind.device)
        except ImportError as error:
            yield f"{kind.key}: {missing_module(error)}"
        except HardwareError as error:
            yield f"{kind.key}: {error}"
