"""Every chip on every output that suits it, judged by its simulated model."""

import itertools
import random
import sys

import pytest
import trio

from support.pinlab import UART, spi
from support.programs import run
from support.rig import Rig, on_mock_clock
from wirelight.backends.chips import CHIPS
from wirelight.backends.protocols.chip import UNKNOWN
from wirelight.daemon.core.perception import Perception

PULSE_CHIPS = sorted(set(CHIPS) - {"bl244", "yb1313", "pwm"})
OUTPUTS = {"gpio": "BL0", "spi": spi(), "uart": UART}
PWM = '{ pwm = "pwmchip0:0" }'
SECOND_PWM = '{ pwm = "pwmchip0:1" }'


def pairs_of(top, exhaustive):
    if exhaustive and top <= 32:
        return itertools.product(range(top + 1), repeat=2)
    generator, ends = random.Random(1), (0, 1, top)
    sample = [(generator.randint(0, top), generator.randint(0, top)) for _ in range(150)]
    return [*itertools.product(ends, repeat=2), *sample]


def last_waveform(rig):
    return rig.backend.trace[-1].step.waveform


def rises(rig):
    return sum(segment.high for segment in last_waveform(rig))


def test_each_chip_is_listed_under_its_own_name():
    assert [chip.name for chip in CHIPS.values()] == list(CHIPS)


def test_only_the_file_of_a_chip_that_is_asked_for_is_imported():
    script = """if True:
        import sys, wirelight.daemon.app, wirelight.daemon.tools.check
        from wirelight.daemon.config.chips import find_chip
        find_chip("KTD259", {})
        print(*(name for name in sys.modules if ".backends.chips." in name))
    """
    assert run(sys.executable, "-c", script).stdout.split() == ["wirelight.backends.chips.ktd253"]


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("name", PULSE_CHIPS)
@on_mock_clock
async def test_every_pair_of_levels(name, output):
    rig, faults = Rig(name, en=OUTPUTS[output]), []
    rig.model.on_fault = faults.append
    for start, end in pairs_of(rig.top, exhaustive=output == "gpio" or name == "ln2113"):
        await rig.reach(start)
        wakes = rig.model.wakes
        await rig.reach(end)
        (reading,) = rig.devices.read()
        sent = max(end, 3) if end and name == "tps61165" else end
        assert reading.level == sent, (start, end)
        assert round(
            reading.microamps or 0
        ) == rig.wiring.effective_chip.currents.reported_microamps(sent)
        must_reset = name in ("aw9364", "aw9364e") and end > start
        assert not (start and end) or rig.model.wakes == wakes + must_reset
    assert (rig.backend.counts["retries"], faults) == (0, [])


@pytest.mark.parametrize("extra", ["", "shutdown = false"])
@on_mock_clock
async def test_every_pair_of_bl244_counts_on_both_banks(extra):
    rig = Rig("bl244", extra, enb1=spi(0), enb2=spi(1))
    states = list(itertools.product(range(8), repeat=2))
    for start, end in itertools.product(states, states if not extra else states[::9]):
        await rig.reach(*start)
        wakes = rig.model.wakes
        await rig.reach(*end)
        assert rig.levels == end, (start, end)
        assert rig.model.wakes == wakes or not (any(start) or extra)


@on_mock_clock
async def test_every_pair_of_yb1313_levels_without_passing_through_off():
    rig = Rig("yb1313", en1="BL0", en2="BL1")
    for start, end in pairs_of(3, exhaustive=True):
        await rig.reach(start)
        wakes = rig.model.wakes
        await rig.reach(end)
        assert rig.devices.read() == ((end, pytest.approx((0, 6400, 12_800, 19_840)[end])),)
        assert rig.model.wakes == wakes or start == 0


@pytest.mark.parametrize(
    ("name", "pins"),
    [
        ("cp2113", {"pwm": PWM}),
        ("cp2113", {"pwm": PWM, "en": "BL0"}),
        ("yb1313", {"en": "BL0"}),
        ("yb1313", {"en": PWM}),
        ("yb1313", {"en1": PWM, "en2": "BL0"}),
        ("yb1313", {"en1": "BL0", "en2": PWM}),
        ("yb1313", {"en1": PWM, "en2": SECOND_PWM}),
    ],
)
@on_mock_clock
async def test_steady_currents_rise_with_the_level_and_are_as_reported(name, pins):
    rig, currents = Rig(name, **pins), []
    for level in range(rig.top + 1):
        await rig.reach(level)
        currents.append(rig.devices.read()[0].microamps)
        reported = rig.wiring.effective_chip.currents.reported_microamps(level)
        assert currents[-1] == pytest.approx(reported, abs=1)
    assert currents == sorted(set(currents))
    assert currents[-1] == pytest.approx(19_900, rel=0.005)
    assert rig.model.wakes == 1


@pytest.mark.parametrize(
    ("code", "line", "bits"),
    [
        (1, "BL0", "10000000 00000000 11110001"),
        (256, "BL0", "00000000 10000000 11110001"),
        (341, "BL0", "10101010 10000000 11110001"),
        (511, '{ gpio = "BL0", open_drain = true }', "11111111 10100000 11110001"),
    ],
)
@on_mock_clock
async def test_cp2113_frames(code, line, bits):
    rig = Rig("cp2113", en=line)
    await rig.reach(2)
    await rig.reach(code)
    times_ns = rig.backend.trace[-1].played.edge_times_ns()
    widths = [end - start for start, end in itertools.pairwise(times_ns)]
    sent = "".join("01"[high > low] for low, high in zip(widths[:48:2], widths[1::2], strict=True))
    assert (sent, len(times_ns), rig.level) == (bits.replace(" ", ""), 50, code)


@on_mock_clock
async def test_a_cp2113_with_its_pwm_pin_on_a_gpio():
    rig = Rig("cp2113", en="BL0", pwm="BL1")
    for level in (5, 0, 511, 0, 0, 1):
        await rig.reach(level)
        assert rig.level == level
        rig.backend.forget()


@pytest.mark.parametrize(
    ("name", "start", "end", "edges"),
    [
        ("ln2113", 20, 21, 1),
        ("ln2113", 32, 1, 1),
        ("ktd253", 20, 19, 1),
        ("lt3593", 5, 30, 3),
        ("aat3151", 15, 1, 15),
        ("cat4004a", 10, 11, 31),
        ("AW9364DNR", 5, 6, 15),
    ],
)
@on_mock_clock
async def test_the_shortest_way_is_taken(name, start, end, edges):
    rig = Rig(name)
    await rig.reach(start)
    await rig.reach(end)
    assert rises(rig) == edges


@on_mock_clock
async def test_a_chip_that_does_not_wrap_goes_down_through_a_reset():
    rig = Rig("aic1841", "wraps = false")
    await rig.reach(20)
    await rig.reach(19)
    assert (rig.level, rig.model.wakes, rises(rig)) == (19, 2, 18)


@on_mock_clock
async def test_only_the_rest_of_a_shutdown_timeout_is_waited_out():
    rig = Rig("tps61163")
    await rig.reach(0)
    fell_ns = rig.backend.trace[-1].played.times_ns[0]
    await rig.devices.clock.sleep_until(fell_ns + 80_000_000)
    await rig.reach(5)
    assert 100e6 <= rig.backend.trace[-1].played.times_ns[0] - fell_ns <= 106e6


@pytest.mark.parametrize(
    ("name", "pin", "ohms", "level", "microamps"),
    [
        ("ln2113", "en", None, 1, 549),
        ("aic1841", "en", None, 3, 1875),
        ("bl244", "enb1", None, 7, 24_000),
        ("bl244", "enb1", 17_000, 6, 6000),
        ("cp2113", "en", 126_800, 511, 9983),
        ("yb1313", "en", 20_000, 1, 9920),
        ("tps61161", "en", None, 31, 0),
        ("tps61161", "en", 10, 31, 20_000),
        ("cat4004", "en", 3960, 5, 10_000),
        ("cat4004a", "en", 3750, 31, 20_000),
        ("cat3648", "en", 3750, 1, 645),
        ("aat3151", "en", None, 1, 4100),
        ("aat1401", "en", 10_000, 32, 30_960),
        ("aat1401", "en", 15_000, 1, 413),
        ("aat1401", "en", 15_000, 17, 10_733),
        ("tps61158", "en", 10, 31, 20_000),
        ("yb1313", "en1", None, 1, 6400),
        ("yb1313", "en2", None, 1, 12_800),
    ],
)
@on_mock_clock
async def test_currents_follow_the_datasheet_and_the_resistor(name, pin, ohms, level, microamps):
    rig = Rig(name, f"set_resistor_ohms = {ohms}" if ohms else "", **{pin: "BL0"})
    await rig.reach(level)
    assert rig.wiring.effective_chip.currents.reported_microamps(level) == microamps
    assert round(rig.devices.read()[0].microamps or 0) == microamps


@on_mock_clock
async def test_each_bl244_bank_has_its_own_resistor():
    rig = Rig("bl244", "set_resistor_ohms = [8500, 17_000]", enb1=spi(0), enb2=spi(1))
    await rig.reach(7, 7)
    assert [reading.microamps for reading in rig.devices.read()] == [24_000, 12_000]
    banks = map(rig.wiring.effective_chip.currents_of, (0, 1))
    assert [bank.reported_microamps(7) for bank in banks] == [24_000, 12_000]


@pytest.mark.parametrize(("pin", "microamps"), [("en1", 6400), ("en2", 12_800)])
@on_mock_clock
async def test_a_yb1313_with_pwm_on_one_pin_and_the_other_grounded(pin, microamps):
    rig = Rig("yb1313", **{pin: PWM})
    for level in (255, 51, 0):
        await rig.reach(level)
        assert rig.devices.read()[0].microamps == pytest.approx(microamps * level / 255)
        assert (
            rig.wiring.effective_chip.currents.reported_microamps(level) == microamps * level // 255
        )


@pytest.mark.parametrize(("name", "extra"), [("aw9364", "wraps = true"), ("AW9364DNR", "")])
@on_mock_clock
async def test_a_plain_aw9364_brightens_without_a_blink(name, extra):
    rig = Rig(name, extra)
    for level in (1, 2, 16, 15, 16):
        await rig.reach(level)
        assert (rig.level, rig.model.wakes) == (level, 1)


@on_mock_clock
async def test_a_tps61165_gets_no_code_under_3_in_a_fade_from_dark():
    async with Rig("tps61165", "default = 0") as rig:
        faults = []
        rig.model.on_fault = faults.append
        rig.light.set_brightness(31, fade_ms=5000)
        await trio.sleep(6)
        assert (rig.level, faults) == (31, [])
        assert rig.model.frames > 20


@pytest.mark.parametrize("code", [3, 4, 16])
@on_mock_clock
async def test_no_stall_turns_a_tps61165s_frame_into_a_harmful_code(code):
    rig, faults = Rig("tps61165"), []
    rig.model.on_fault = faults.append
    for edge, stall_ns, side in itertools.product(range(36), (40_000, 150_000, 400_000), (1, -1)):
        await rig.reach(31)
        stalls = iter([(0, 0)] * edge + [(stall_ns, 0)[::side]])
        rig.devices.stalls_ns = lambda stalls=stalls: next(stalls, (0, 0))
        await rig.reach(code)
    assert faults
    assert [fault for fault in faults if "damage" in fault.what] == []


@pytest.mark.parametrize(
    ("name", "wait_us"), [("ktd253", 55), ("KTD259B", 55), ("ktd3102", 500), ("sgm3727", 100)]
)
@on_mock_clock
async def test_a_chip_gets_as_long_to_start_as_any_of_its_drivers_gives(name, wait_us):
    rig = Rig(name)
    await rig.reach(20)
    edges_ns = [ns for traced in rig.backend.trace for ns in traced.played.edge_times_ns()]
    _, woke_ns, first_pulse_ns, *_ = edges_ns
    assert wait_us <= (first_pulse_ns - woke_ns) / 1000 < 1.1 * wait_us


@on_mock_clock
async def test_a_ktd3102s_second_pin_is_high_before_it_wakes_and_low_in_the_dark():
    rig = Rig("ktd3102", ctrl="BL0", pwm="BL1")
    for level in (5, 6, 0, 32, 0):
        await rig.reach(level)
        assert rig.level == level
    steps = [(each.step.pin, each.step.waveform[-1].high) for each in rig.backend.trace]
    assert steps[-4:] == [("pwm", True), ("en", True), ("en", False), ("pwm", False)]


@on_mock_clock
async def test_a_tps61158_is_left_alone_until_its_entry_window_is_over():
    rig = Rig("tps61158")
    await rig.reach(5)
    times_ns = rig.backend.trace[-1].played.edge_times_ns()
    assert times_ns[3] - times_ns[2] >= 3_500_000


@pytest.mark.parametrize("enable", [{}, {"en": "BL0"}])
@on_mock_clock
async def test_every_level_of_a_pwm_panel(enable):
    rig = Rig("pwm", pwm=PWM, **enable)
    for level in (*range(1001), 0, 1000, 1):
        await rig.reach(level)
        assert rig.level == level
    assert rig.model.wakes == 2
    assert {traced.step.hertz for traced in rig.backend.trace if traced.step.pin == "pwm"} == {1000}


@on_mock_clock
async def test_a_pwm_panel_is_only_enabled_while_its_duty_is_right():
    rig = Rig("pwm", pwm=PWM, en="BL0")
    await rig.reach(5)
    await rig.reach(0)
    assert [traced.step.pin for traced in rig.backend.trace] == ["pwm", "en", "en", "pwm"]


@pytest.mark.parametrize(
    ("duty", "thousandths", "linear"),
    [
        ('["28%", "100%"]', {0: 0, 1: 280, 334: 520, 1000: 1000}, True),
        ('["0%", "38%"]', {0: 0, 500: 190, 1000: 380}, True),
        ('["0.5%", "2%", "20%", "90%"]', {1: 5, 334: 20, 667: 200, 778: 433, 1000: 900}, False),
    ],
)
@on_mock_clock
async def test_duty_spreads_the_lit_levels_over_its_points(duty, thousandths, linear):
    rig = Rig("pwm", f"duty = {duty}", pwm=PWM)
    for level, expected in thousandths.items():
        await rig.reach(level)
        assert rig.level == expected
    fractions = [rig.wiring.plan(UNKNOWN, (level,)).steps[0].fraction for level in range(1001)]
    assert fractions == sorted(set(fractions)), "every level has a duty of its own"
    assert rig.wiring.effective_chip.currents.linear == linear


@on_mock_clock
async def test_the_delays_separate_the_pwm_from_the_enable_pin_and_slow_no_other_change():
    delays = "timing = { on_delay_us = 20_000, off_delay_us = 50_000 }"
    rig = Rig("pwm", delays, pwm=PWM, en="BL0")
    for level in (5, 6, 0, 7):
        await rig.reach(level)
    pins = [traced.step.pin for traced in rig.backend.trace]
    assert pins == ["pwm", "en", "pwm", "en", "pwm", "pwm", "en"]
    times_ms = [traced.played.edge_times_ns()[0] / 1e6 for traced in rig.backend.trace]
    gaps_ms = [after - before for before, after in itertools.pairwise(times_ms)]
    assert gaps_ms == pytest.approx([21, 0, 0, 52.5, 0, 21], abs=1)


def test_a_pwm_panel_steps_evenly_and_has_no_visible_jump_between_levels():
    currents = CHIPS["pwm"].currents.microamps
    cie = [116 * y ** (1 / 3) - 16 if y > 0.008856 else 903.3 * y for y in currents]
    assert max(b - a for a, b in itertools.pairwise([0, *cie])) < 1
    rungs = [Perception(currents).step(1, steps) for steps in range(21)]
    rises = [cie[b - 1] - cie[a - 1] for a, b in itertools.pairwise(rungs)]
    assert rises == [pytest.approx(5, abs=0.75)] * 20
