"""The checksum of a chip and its pins as release 0.1.0 made it: the CRC of their `repr`.

The texts here are that release's, and must never change. The parameters are those of the
wiring that is given, so fingerprint.py undoes the changes that a chip has had since.
"""

import zlib
from typing import Any

from wirelight.backends.protocols.chip import DESCRIBED
from wirelight.backends.wiring import Wiring

EN_SET, CTRL = {"en/set": "en"}, {"ctrl": "en"}
# By chip: its source, its order suffix and its pins' aliases.
DESCRIPTIONS: dict[str, tuple[str, str, dict[str, str]]] = {
    **dict.fromkeys(("aic1841", "aic1842"), ("datasheet", "[gp]h[a-z](tr)?", EN_SET)),
    **dict.fromkeys(("ln2113", "ln2114"), ("datasheet", "-20-[46]", EN_SET)),
    **dict.fromkeys(("ktd253", "ktd259", "ktd2801", "lt3593", "ocp8178"), ("driver", "", CTRL)),
    **dict.fromkeys(("tps61160", "tps61161"), ("datasheet and driver", "drv[rt]?", CTRL)),
    **dict.fromkeys(("tps61163", "tps61163a"), ("datasheet and driver", "yff[rt]?", {})),
    "aw9364": ("driver", "e", {}),
    "bl244": ("datasheet", "", {}),
    "cat4004": ("datasheet", "", {"en/dim": "en"}),
    "cp2113": ("datasheet", "cs9(-a1)?", {}),
    "rt9365": ("driver", "", {}),
    "tps61165": ("datasheet and driver", "d[rb]v[rt]?", CTRL),
    "yb1313": ("datasheet", "qf33", {}),
}
USERS_OWN: tuple[str, str, dict[str, str]] = ("configuration", "", {})
PULSE_COUNT_TIMING = "low_min_us low_max_us high_min_us period_min_us wake_us off_us"
LATCHED_TIMING = "low_min_us low_max_us high_min_us high_max_us settle_us off_us"
EASYSCALE_TIMING = """entry_high_us entry_low_us entry_window_us short_min_us short_max_us
    long_max_us start_us end_us settle_us acknowledge_us drop_us awake_low_max_us off_us
    restart_us"""


def fingerprint(wiring: Wiring) -> int | None:
    """The wiring's checksum as release 0.1.0 made it, or None for a kind of chip that it lacked."""
    chip = wiring.configured_chip
    if (particulars := _particulars(chip)) is None:
        return None
    kind, parameters = particulars
    name, (source, suffix, aliases) = chip.name, USERS_OWN
    if chip.source != DESCRIBED:
        name = name.replace("aw9364e", "aw9364")  # To 0.1.0, the "e" was an order suffix.
        source, suffix, aliases = DESCRIPTIONS.get(name, USERS_OWN)
    currents = _record("Currents", chip.currents, "microamps at_ohms known")
    pins = "; ".join(f"{key} on {pin.stored_name}" for key, pin in wiring.pins.items())
    return zlib.crc32(
        f"{kind}(name={name!r}, source={source!r}, currents={currents}, "
        f"order_suffix={suffix!r}, pin_aliases={aliases!r}, {parameters}) {pins} False".encode()
    )


def _particulars(chip: Any) -> tuple[str, str] | None:
    if chip.protocol == "pulse count":
        timing = _record("CounterTiming", chip.timing, PULSE_COUNT_TIMING)
        run = _run(chip.sequence)
        return ("CounterChip", f"timing={timing}, {run}, wraps={chip.wraps}") if run else None
    if chip.protocol == "latched burst":
        return "LatchedChip", f"timing={_record('LatchedTiming', chip.timing, LATCHED_TIMING)}"
    if chip.protocol == "banked count":
        timing = _record("LatchedTiming", chip.timing, LATCHED_TIMING)
        return "BankedChip", f"timing={timing}, {_fields(chip, 'banks shutdown')}"
    if chip.protocol == "EasyScale":
        timing = _record("OneWireTiming", chip.timing, EASYSCALE_TIMING)
        frame = _record("Frame", chip.frame, "address bits word_bits lsb_first acknowledge_mask")
        pwm = chip.pwm and (
            f"PwmMode(range={_pwm_range(chip.pwm.range)}, {_fields(chip.pwm, 'min_duty off_us')})"
        )
        flags = _fields(chip, "zero_is_dark acknowledge")
        return "OneWireChip", f"timing={timing}, frame={frame}, pwm={pwm}, {flags}"
    if chip.protocol == "two pins":
        static = "duties=(), hertz={}, off_pin=None, off_us=0"
        return "TwoPinChip", f"{static}, pwm={_pwm_range(chip.pwm)}"
    return None


def _run(sequence: tuple[int, ...]) -> str | None:
    """A counting chip's first level and direction, or None if its sequence is no plain count.

    A chip with two levels fits both directions, and gets the one that does not begin with a wrap.
    """
    first, top = sequence[0], len(sequence)
    for step in (1, -1) if first == 1 else (-1, 1):
        if sequence == tuple((first - 1 + edges * step) % top + 1 for edges in range(top)):
            return f"first={first}, counts_up={step == 1}"
    return None


def _pwm_range(hertz: object) -> str:
    return _record("PwmRange", hertz, "min_hertz max_hertz default_hertz")


def _record(kind: str, value: object, names: str) -> str:
    return f"{kind}({_fields(value, names)})"


def _fields(value: object, names: str) -> str:
    return ", ".join(f"{name}={getattr(value, name)!r}" for name in names.split())
