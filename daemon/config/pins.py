"""A backlight's `pins` table."""

import re

from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.outputs.pwm import PwmPin
from wirelight.backends.outputs.spi import MOSI_BEHAVIOURS, SpiPin
from wirelight.backends.outputs.uart import UartPin
from wirelight.backends.pin import Pin
from wirelight.backends.protocols.chip import Chip
from wirelight.daemon.config.table import Table, shown, unknown

OPTIONS_BY_KIND = {
    "gpio": ("inverted", "open_drain"),
    "uart": ("gate",),
    "spi": ("mosi", "max_hertz", "gate"),
    "pwm": ("hertz", "inverted"),
}
HERTZ_MAX = 10**9


def read_pins(table: Table, chip: Chip) -> dict[str, Pin]:
    pins: dict[str, Pin] = {}
    for key, spelling in table.spellings.items():
        name = chip.pin_aliases.get(key, key)
        if name not in chip.pin_names:
            raise table.error(unknown("pin", spelling, chip.pin_names))
        if name in pins:
            raise table.error(f"{name} is given twice")
        pins[name] = _pin(table.table(key)) if table.holds(key, dict) else _gpio(table, key)
    return dict(sorted(pins.items()))


def _pin(table: Table) -> Pin:
    kinds = [kind for kind in OPTIONS_BY_KIND if kind in table]
    if len(kinds) != 1:
        table.allow_only([key for kind, more in OPTIONS_BY_KIND.items() for key in (kind, *more)])
        raise table.error(f"needs exactly one of {', '.join(OPTIONS_BY_KIND)}")
    (kind,) = kinds
    table.allow_only((kind, *OPTIONS_BY_KIND[kind]))
    if kind == "gpio":
        return _gpio(table, kind, table.flag("inverted"), table.flag("open_drain"))
    if kind == "uart":
        return UartPin(_device_path(table, kind), _gate(table))
    if kind == "spi":
        mosi = table.choice("mosi", MOSI_BEHAVIOURS)
        return SpiPin(_device_path(table, kind), mosi, _hertz(table, "max_hertz"), _gate(table))
    return PwmPin(*_channel(table), _hertz(table, "hertz"), table.flag("inverted"))


def _gate(table: Table) -> GpioPin | None:
    if "gate" not in table:
        return None
    gate = _pin(table.table("gate")) if table.holds("gate", dict) else _gpio(table, "gate")
    if not isinstance(gate, GpioPin):
        raise table.error("must be a GPIO line", "gate")
    return gate


def _channel(table: Table) -> tuple[int | str, int]:
    text = table.text("pwm")
    if place := _chip_and_number("pwmchip", text):
        return place
    if named := re.fullmatch(r"([^/]*[^/ ]) *: *([0-9]{1,5})", text):
        return named[1], int(named[2])
    raise table.error(
        f'{shown(text)} is not a channel like "pwmchip0:0" or "1f00098000.pwm:0"', "pwm"
    )


def _gpio(table: Table, key: str, inverted: bool = False, open_drain: bool = False) -> GpioPin:
    if table.holds(key, int):
        raise table.error('a number alone names no line; write it like "gpiochip0:17"', key)
    text = table.text(key)
    if place := _chip_and_number("gpiochip", text):
        return GpioPin(place[1], f"gpiochip{place[0]}", inverted, open_drain)
    if re.match("/|(gpio|pwm)chip", text, re.IGNORECASE):
        raise table.error(
            f'{shown(text)} is not a GPIO line; write a name, "gpiochip0:17", or a table such as '
            '{ uart = "/dev/ttyS1" } or { pwm = "pwmchip0:0" }',
            key,
        )
    return GpioPin(text, None, inverted, open_drain)


def _chip_and_number(prefix: str, text: str) -> tuple[int, int] | None:
    pattern = rf"(?:/dev/|/sys/class/pwm/)?{prefix}([0-9]{{1,5}}) *: *([0-9]{{1,5}})"
    match = re.fullmatch(pattern, text, re.IGNORECASE)
    return (int(match[1]), int(match[2])) if match else None


def _device_path(table: Table, key: str) -> str:
    path = table.text(key)
    return path if path.startswith("/") else f"/dev/{path}"


def _hertz(table: Table, key: str) -> int | None:
    return table.integer(key, 1, HERTZ_MAX) if key in table else None
