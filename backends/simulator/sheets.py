"""Each chip's figures for its twin, typed from the datasheet or driver a second time."""

from collections.abc import Collection

from wirelight.backends.simulator.counting import Bl244Twin, CounterSheet, CounterTwin, Lt3593Twin
from wirelight.backends.simulator.framed import FrameSheet, FrameTwin
from wirelight.backends.simulator.twin import Twin
from wirelight.backends.simulator.yb1313 import Yb1313Twin

LN2113_MILLIAMPS = """
    0.549 0.627 0.706 0.784 0.863 1.020 1.098 1.255 1.412 1.569 1.804 1.961 2.275 2.510 2.824 3.137
    3.529 4.000 4.471 5.020 5.647 6.353 7.059 7.922 8.941 10.039 11.216 12.627 14.118 15.843 17.804
    20.000
"""
TPS61161_MILLIVOLTS = """
    0 5 8 11 14 17 20 23 26 29 32 35 38 44 50 56 62 68 74 80 86 92 98 104
    116 128 140 152 164 176 188 200
"""


def make_twin(name: str, pins: Collection[str], ohms: float | None = None) -> Twin:
    """`ohms` is the current-setting resistor, if it is not the datasheet's."""
    if name == "bl244":
        return Bl244Twin(list(pins), ohms)
    if name == "yb1313":
        return Yb1313Twin("en" in pins, ohms)
    if name == "lt3593":
        return Lt3593Twin()
    if counter := _counter_sheets(ohms).get(name):
        return CounterTwin(counter)
    return FrameTwin(_frame_sheets(ohms)[name])


def _counter_sheets(ohms: float | None) -> dict[str, CounterSheet]:
    ln2113 = CounterSheet(
        sequence=range(1, 33),
        wraps=True,
        low_ns=(300, 75_000),
        high_min_ns=50,
        period_min_ns=1000,
        off_ns=500_000,
        microamps=lambda level: float(LN2113_MILLIAMPS.split()[level - 1]) * 1000,
    )
    aic1841 = ln2113._replace(wake_ns=400_000, microamps=lambda level: 625 * level)
    ktd253 = CounterSheet(
        sequence=range(32, 0, -1),
        wraps=True,
        low_ns=(200, 100_000),
        high_min_ns=200,
        off_ns=3_000_000,
    )
    rt9365 = CounterSheet(
        sequence=range(16, 0, -1),
        wraps=True,
        low_ns=(500, 500_000),
        high_min_ns=500,
        wake_ns=50_000,
        off_ns=3_000_000,
    )
    gains = (4.125, 8.25, 16.5, 33, 66, 132)
    return {
        "ln2113": ln2113,
        "ln2114": ln2113,
        "aic1841": aic1841,
        "aic1842": aic1841,
        "ktd253": ktd253,
        "ktd259": ktd253,
        "rt9365": rt9365,
        "aw9364": rt9365._replace(
            wraps=False, wake_ns=20_000, off_ns=2_500_000, microamps=lambda level: 1250 * level
        ),
        "cat4004": ktd253._replace(
            sequence=range(6, 0, -1),
            wake_ns=10_000,
            off_ns=1_500_000,
            microamps=lambda level: gains[level - 1] * 600_000 / ohms if ohms else None,
        ),
    }


def _frame_sheets(ohms: float | None) -> dict[str, FrameSheet]:
    cp2113 = FrameSheet(
        word_bits=24,
        words=1,
        decode=_decode_cp2113,
        top_code=511,
        microamps=lambda code: 1030 * 1_229_000 / (ohms or 63_400) * code / 511,
    )
    tps61163 = cp2113._replace(restart_ns=100_000_000)
    tps61161 = FrameSheet(
        word_bits=8,
        words=2,
        decode=_decode_tps61161,
        top_code=31,
        keeps_code=True,
        microamps=lambda code: 1000 * int(TPS61161_MILLIVOLTS.split()[code]) / ohms
        if ohms
        else None,
    )
    return {
        "cp2113": cp2113,
        "tps61163": tps61163,
        "tps61163a": tps61163,
        "tps61160": tps61161,
        "tps61161": tps61161,
        "tps61165": tps61161._replace(zero_is_fatal=True),
        "ocp8178": tps61161._replace(
            entry_high_ns=200_000,
            entry_low_ns=500_000,
            short_ns=(10_000, 180_000),
            start_ns=10_000,
            end_ns=10_000,
            off_ns=3_000_000,
        ),
        "ktd2801": FrameSheet(
            word_bits=8,
            words=1,
            decode=lambda bits: (int(bits, 2), False),
            top_code=255,
            microamps=lambda code: None,
            entry_high_ns=150_000,
            entry_low_ns=270_000,
            short_ns=(5000, 175_000),
            long_max_ns=349_999,
            bit_min_ns=20_000,
            start_ns=5000,
            end_ns=10_000,
            settle_ns=350_000,
            off_ns=2_600_000,
        ),
    }


def _decode_cp2113(bits: str) -> tuple[int, bool] | None:
    code, spare, acknowledge, address = bits[:9], bits[9] + bits[11:16], bits[10], bits[16:]
    if address != "11110001" or "1" in spare:
        return None
    return int(code[::-1], 2), acknowledge == "1"


def _decode_tps61161(bits: str) -> tuple[int, bool] | None:
    address, acknowledge, register, code = bits[:8], bits[8], bits[9:11], bits[11:]
    if address != "01110010" or register != "00":
        return None
    return int(code, 2), acknowledge == "1"
