"""Tell whether a note was left for the same chip on the same pins."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass

from wirelight.backends.wiring import Wiring

# These name or describe a chip, and change no waveform.
DESCRIPTIVE = ("source", "order_suffix", "pin_aliases", "currents", "further_currents")


def fingerprint(wiring: Wiring, simulated: bool) -> int:
    figures = (
        _figures(wiring.configured_chip),
        wiring.configured_chip.currents.levels,
        _figures(wiring.pins),
        simulated,
    )
    return zlib.crc32(json.dumps(figures, sort_keys=True).encode())


def _figures(value: object) -> object:
    """As plain data. Defaults are left out, so that a new optional figure changes nothing."""
    if is_dataclass(value):
        value = {
            field.name: getattr(value, field.name)
            for field in fields(value)
            if field.name not in DESCRIPTIVE and getattr(value, field.name) != field.default
        }
    if isinstance(value, Mapping):
        return {key: _figures(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [_figures(each) for each in value]
    return float(value) if type(value) is int else value
