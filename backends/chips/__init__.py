"""The chips that wirelight knows: one file for each datasheet or driver."""

from wirelight.backends.chips import (
    aic1841,
    aw9364,
    bl244,
    cat4004,
    cp2113,
    ktd253,
    ktd2801,
    ln2113,
    lt3593,
    ocp8178,
    rt9365,
    tps61161,
    tps61163,
    yb1313,
)
from wirelight.backends.protocols.chip import Chip

_ALL: tuple[Chip, ...] = (
    aic1841.AIC1841,
    aic1841.AIC1842,
    aw9364.AW9364,
    bl244.BL244,
    cat4004.CAT4004,
    cp2113.CP2113,
    ktd253.KTD253,
    ktd253.KTD259,
    ktd2801.KTD2801,
    ln2113.LN2113,
    ln2113.LN2114,
    lt3593.LT3593,
    ocp8178.OCP8178,
    rt9365.RT9365,
    tps61161.TPS61160,
    tps61161.TPS61161,
    tps61163.TPS61163,
    tps61163.TPS61163A,
    tps61161.TPS61165,
    yb1313.YB1313,
)

CHIPS = {chip.name: chip for chip in _ALL}
