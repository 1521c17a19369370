"""The chips that wirelight knows: one file for each datasheet or driver."""

from wirelight.backends.chips import (
    aat3151,
    aic1841,
    aw9364,
    bl244,
    cat4004,
    cat4004a,
    cp2113,
    ktd253,
    ktd2801,
    ln2113,
    lt3593,
    ocp8178,
    panels,
    rt9365,
    tps61158,
    tps61161,
    tps61163,
    yb1313,
)
from wirelight.backends.protocols.chip import Chip

# No chip in a user's file may have the name of one of these.
RESERVED: tuple[Chip, ...] = (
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
# New chips go here. A user may have described one already, and that description still counts.
_ADDED: tuple[Chip, ...] = (
    aat3151.AAT3151,
    tps61158.AL3050,
    aw9364.AW9364E,
    cat4004a.CAT3648,
    cat4004a.CAT4004A,
    panels.PWM,
    panels.SWITCH,
    tps61158.TPS61158,
)

CHIPS = {chip.name: chip for chip in sorted(RESERVED + _ADDED, key=lambda chip: chip.name)}
# What an order number may stand for.
ORDERABLE = (*CHIPS.values(), aw9364.PLAIN_AW9364)
