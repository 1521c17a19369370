"""The chips that wirelight knows: one file for each datasheet or driver."""

from collections.abc import Iterator, Mapping
from importlib import import_module

from wirelight.backends.protocols.chip import Chip

# Each chip's file, which has it under its name in capitals. No user's chip may take these names.
RESERVED = {
    "aic1841": "aic1841",
    "aic1842": "aic1841",
    "aw9364": "aw9364",
    "bl244": "bl244",
    "cat4004": "cat4004",
    "cp2113": "cp2113",
    "ktd253": "ktd253",
    "ktd259": "ktd253",
    "ktd2801": "ktd2801",
    "ln2113": "ln2113",
    "ln2114": "ln2113",
    "lt3593": "lt3593",
    "ocp8178": "ocp8178",
    "rt9365": "rt9365",
    "tps61160": "tps61161",
    "tps61161": "tps61161",
    "tps61163": "tps61163",
    "tps61163a": "tps61163",
    "tps61165": "tps61161",
    "yb1313": "yb1313",
}
# New chips go here. A user may have described one already, and that description still counts.
_FILES = RESERVED | {
    "aat1401": "aat1401",
    "aat3151": "aat3151",
    "aat3194": "aat3194",
    "al3050": "tps61158",
    "aw9364e": "aw9364",
    "cat3648": "cat4004a",
    "cat4004a": "cat4004a",
    "ktd259b": "ktd253",
    "ktd3102": "ktd3102",
    "pwm": "panels",
    "sgm3727": "sgm3727",
    "switch": "panels",
    "tps61158": "tps61158",
}


class _Chips(Mapping[str, Chip]):
    """A file is imported when its chip is asked for, so a daemon holds only its own."""

    def __getitem__(self, name: str) -> Chip:
        chip: Chip = getattr(import_module(f"{__name__}.{_FILES[name]}"), name.upper())
        return chip

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(_FILES))

    def __len__(self) -> int:
        return len(_FILES)


CHIPS = _Chips()


def orderable() -> list[Chip]:
    """What an order number may stand for."""
    return [*CHIPS.values(), import_module(f"{__name__}.aw9364").PLAIN_AW9364]
