"""The parameters of each chip's model, typed from the datasheet or driver a second time."""

from collections.abc import Collection
from functools import partial

from wirelight.backends.simulator.counting import (
    BankedModel,
    LatchedModel,
    LatchedParameters,
    PulseCountModel,
    PulseCountParameters,
)
from wirelight.backends.simulator.easyscale import EasyScaleModel, EasyScaleParameters
from wirelight.backends.simulator.model import ChipModel
from wirelight.backends.simulator.static import PanelModel, Yb1313Model

LN2113_MILLIAMPS = """
    0.549 0.627 0.706 0.784 0.863 1.020 1.098 1.255 1.412 1.569 1.804 1.961 2.275 2.510 2.824 3.137
    3.529 4.000 4.471 5.020 5.647 6.353 7.059 7.922 8.941 10.039 11.216 12.627 14.118 15.843 17.804
    20.000
"""
AAT3151_MILLIAMPS = "20.0 17.8 15.9 14.3 12.7 11.1 10.2 8.9 7.9 7.0 6.3 5.7 5.1 4.4 4.1"
AAT1401_PERCENT = """
    100 97 94 90 87 84 81 77 74 71 68 65 61 58 55 52 48 45 42 39 35 32 29 26 23 19 16 13 10 6 3 2
"""
BL244_MICROAMPS = (0, 375, 750, 1500, 3000, 6000, 12_000, 24_000)  # At 8.5 kΩ
TPS61161_MILLIVOLTS = """
    0 5 8 11 14 17 20 23 26 29 32 35 38 44 50 56 62 68 74 80 86 92 98 104
    116 128 140 152 164 176 188 200
"""
LATCHED_PARAMETERS = {
    "lt3593": LatchedParameters(
        sequence=range(32, 0, -1),
        low_ns=(1000, 127_999),
        high_ns=(1000, 127_999),
        settle_ns=128_000,
        off_ns=128_000,
        microamps=lambda level: 625 * level,
    ),
    "aat3151": LatchedParameters(
        sequence=range(15, -1, -1),
        low_ns=(300, 75_000),
        high_ns=(50, 75_000),
        settle_ns=500_000,
        off_ns=500_000,
        microamps=lambda level: float(AAT3151_MILLIAMPS.split()[15 - level]) * 1000,
        addresses=range(17, 22),
    ),
}


def make_model(name: str, pins: Collection[str], *resistors_ohms: float | None) -> ChipModel:
    """The current-setting resistors, one for all banks or one each, if not the datasheet's."""
    ohms, *further = resistors_ohms or (None,)
    if name == "bl244":
        banks = zip(sorted(pins), (ohms, *(further or [ohms])), strict=False)
        return BankedModel({pin: _bl244_params(each or 8500) for pin, each in banks})
    if name == "yb1313":
        return Yb1313Model(pins, ohms)
    if name in ("pwm", "switch"):
        return PanelModel(pins)
    if name == "aat1401":
        return LatchedModel(_aat1401_params(ohms))
    if latched := LATCHED_PARAMETERS.get(name):
        return LatchedModel(latched)
    if counting := _pulse_count_parameters(ohms).get(name):
        return PulseCountModel(counting)
    return EasyScaleModel(_frame_parameters(ohms)[name])


def _aat1401_params(ohms: float | None) -> LatchedParameters:
    def microamps(level: int) -> float | None:
        percent = int(AAT1401_PERCENT.split()[32 - level])
        return 1_200_000 * 258 / ohms * percent / 100 if ohms else None

    # The times are those of its maker's other chips, but the driver's first low lasts 82 µs.
    return LatchedParameters(
        sequence=range(32, 0, -1),
        low_ns=(300, 100_000),
        high_ns=(50, 75_000),
        settle_ns=500_000,
        off_ns=3_000_000,
        microamps=microamps,
    )


def _bl244_params(ohms: float) -> LatchedParameters:
    return LatchedParameters(
        sequence=range(7, -1, -1),
        low_ns=(20, 200),
        high_ns=(20, 200),
        settle_ns=10_000,
        off_ns=10_001,
        microamps=lambda count: BL244_MICROAMPS[count] * 8500 / ohms,
    )


def _pulse_count_parameters(ohms: float | None) -> dict[str, PulseCountParameters]:
    ln2113 = PulseCountParameters(
        sequence=range(1, 33),
        wraps=True,
        low_ns=(300, 75_000),
        high_min_ns=50,
        period_min_ns=1000,
        off_ns=500_000,
        microamps=lambda level: float(LN2113_MILLIAMPS.split()[level - 1]) * 1000,
    )
    aic1841 = ln2113._replace(wake_ns=400_000, microamps=lambda level: 625 * level)
    ktd253 = PulseCountParameters(
        sequence=range(32, 0, -1),
        wraps=True,
        low_ns=(200, 100_000),
        high_min_ns=200,
        off_ns=3_000_000,
    )
    rt9365 = PulseCountParameters(
        sequence=range(16, 0, -1),
        wraps=True,
        low_ns=(500, 500_000),
        high_min_ns=500,
        wake_ns=50_000,
        off_ns=3_000_000,
    )
    aw9364 = rt9365._replace(wake_ns=20_000, off_ns=2_500_000, microamps=lambda level: 1250 * level)
    cat3648 = ktd253._replace(
        sequence=range(31, -1, -1),
        wake_ns=10_000,
        off_ns=1_500_000,
        microamps=lambda level: 125 * 600_000 / ohms * level / 31 if ohms else None,
    )
    gains = (4.125, 8.25, 16.5, 33, 66, 132)
    return {
        "ln2113": ln2113,
        "ln2114": ln2113,
        "aic1841": aic1841,
        "aic1842": aic1841,
        "ktd253": ktd253,
        "ktd259": ktd253,
        "ktd259b": ktd253,
        "ktd3102": ktd253._replace(wake_ns=100_000),  # The quicker driver's wait
        # Its one driver's pulses are a pace and no minimum, but its waits are all that is known.
        "sgm3727": ktd253._replace(wake_ns=100_000, off_ns=4_000_000),
        "aat3194": ln2113._replace(period_min_ns=0, off_ns=2_000_000, microamps=lambda level: None),
        "rt9365": rt9365,
        "aw9364": aw9364,
        "aw9364e": aw9364._replace(wraps=False),
        "cat3648": cat3648,
        "cat4004a": cat3648._replace(off_ns=3_000_000),
        "cat4004": cat3648._replace(
            sequence=range(6, 0, -1),
            microamps=lambda level: gains[level - 1] * 600_000 / ohms if ohms else None,
        ),
    }


def _frame_parameters(ohms: float | None) -> dict[str, EasyScaleParameters]:
    cp2113 = EasyScaleParameters(
        word_bits=24,
        words=1,
        decode=_decode_cp2113,
        top_code=511,
        after_wake=lambda code: 511,
        microamps=lambda code: 1030 * 1_229_000 / (ohms or 63_400) * code / 511,
    )
    tps61163 = cp2113._replace(restart_ns=100_000_000)
    tps61161 = EasyScaleParameters(
        word_bits=8,
        words=2,
        decode=partial(_decode_two_bytes, "01110010"),
        top_code=31,
        after_wake=lambda code: code,
        microamps=lambda code: 1000 * int(TPS61161_MILLIVOLTS.split()[code]) / ohms
        if ohms
        else None,
        pwm_period_ns=range(10_000, 200_001),
        duties=[int(millivolts) / 200 for millivolts in TPS61161_MILLIVOLTS.split()],
    )
    tps61158 = tps61161._replace(
        decode=partial(_decode_two_bytes, "01011000"),
        after_wake=lambda code: None,
        detect_low_ns=450_000,
        detect_window_ns=3_500_000,
        # The drivers' quickest and slowest: TI's and Samsung's, with room for their delay loops.
        short_ns=(3500, 225_000),
        long_max_ns=450_000,
        start_ns=3500,
        end_ns=3500,
        acknowledge_ns=900_000,
        off_ns=4_000_000,
    )
    return {
        "tps61158": tps61158,
        "al3050": tps61158,
        "cp2113": cp2113,
        "tps61163": tps61163,
        "tps61163a": tps61163,
        "tps61160": tps61161,
        "tps61161": tps61161,
        "tps61165": tps61161._replace(safe_code=3),
        "ocp8178": tps61161,  # The driver proposed for Linux cites its datasheet for these times.
        "ktd2801": EasyScaleParameters(
            word_bits=8,
            words=1,
            decode=lambda bits: (int(bits, 2), False),
            has_address=False,
            top_code=255,
            after_wake=lambda code: 255,
            microamps=lambda code: None,
            detect_delay_ns=150_000,
            detect_low_ns=270_000,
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


def _decode_two_bytes(own_address: str, bits: str) -> tuple[int, bool] | None:
    address, acknowledge, register, code = bits[:8], bits[8], bits[9:11], bits[11:]
    if address != own_address or register != "00":
        return None
    return int(code, 2), acknowledge == "1"
