"""A checksum of a chip's parameters and pins, which is kept with its level for a restart.

A daemon trusts what the last run says of a chip's level only if that run had the same fingerprint.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace

from wirelight.backends.protocols.chip import DESCRIBED
from wirelight.backends.protocols.pulse_count import PulseCountChip
from wirelight.backends.wiring import Wiring
from wirelight.daemon.persistence import first_release

# The chip's fields that its checksum leaves out, since none of them changes a pulse or a frame.
DESCRIPTIVE = ("source", "order_suffix", "pin_aliases", "currents", "further_currents", "pwm_on_en")
KTD253_WAKE_US = 55


def fingerprint(wiring: Wiring, simulated: bool) -> int:
    """A number that differs between two wirings if their chips or their pins do."""
    described = (
        _plain(wiring.configured_chip),
        wiring.configured_chip.currents.levels,
        _plain(wiring.pins),
        simulated,
    )
    return zlib.crc32(json.dumps(described, sort_keys=True).encode())


def _plain(value: object) -> object:
    """The value as JSON data, less its defaults, so that a new optional field changes nothing."""
    if is_dataclass(value):
        value = {
            field.name: getattr(value, field.name)
            for field in fields(value)
            if field.name not in DESCRIPTIVE and getattr(value, field.name) != field.default
        }
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return float(value) if type(value) is int else value


def is_fingerprint_of(left: int, wiring: Wiring, simulated: bool) -> bool:
    """Whether `left` is the checksum that this or an earlier release makes of this wiring."""
    return any(
        left in (fingerprint(each, simulated), first_release.fingerprint(each))
        for each in (wiring, _as_in_release_0_4(wiring))
    )


def _as_in_release_0_4(wiring: Wiring) -> Wiring:
    """The wiring with the parameters that its chip had up to release 0.4.0.

    A KTD253 or KTD259 had no wait at waking, and nor had a user's chip that is `like` one.
    """
    chip = wiring.configured_chip
    may_be_ktd253 = chip.name in ("ktd253", "ktd259") or chip.source == DESCRIBED
    if may_be_ktd253 and isinstance(chip, PulseCountChip) and chip.timing.wake_us == KTD253_WAKE_US:
        chip = replace(chip, timing=replace(chip.timing, wake_us=0))
    return wiring._replace(configured_chip=chip)
