"""A refresh mends a chip that has lost its supply, and blinks only where it has to."""

import random

import pytest
import trio

from support.pinlab import UART, spi
from support.programs import backlight, run
from support.rig import Rig, on_mock_clock
from support.supply import PERIOD_S, REFRESHING, cut_and_refresh
from wirelight import HardwareError
from wirelight.backends.chips import CHIPS

OPEN_DRAIN = '{ gpio = "BL0", open_drain = true }'
PWM = '{ pwm = "pwmchip0:0" }'
LINES = {"gpio": "BL0", "open_drain": OPEN_DRAIN, "spi": spi(), "uart": UART}
LATCHED = {"aat1401", "aat3151", "lt3593"}
ACKNOWLEDGING = {"al3050", "cp2113", *(name for name in CHIPS if name.startswith("tps611"))}


def wirings():
    """Each is a chip, its pins, and whether a refresh of a chip that is in order blinks."""
    for name in sorted(set(CHIPS) - {"bl244", "pwm", "switch", "yb1313"}):
        for kind, line in LINES.items():
            steady = name in LATCHED or (name in ACKNOWLEDGING and kind == "open_drain")
            yield pytest.param(name, {"en": line}, not steady, id=f"{name}-{kind}")
    yield "bl244", {"enb1": spi(0)}, True
    yield "bl244", {"enb1": spi(0), "enb2": spi(1)}, True
    yield "cp2113", {"en": OPEN_DRAIN, "pwm": "BL1"}, False
    yield "cp2113", {"pwm": PWM}, False
    yield "cp2113", {"pwm": PWM, "en": "BL0"}, False
    yield "ktd3102", {"en": "BL0", "pwm": "BL1"}, True
    yield "pwm", {"pwm": PWM, "en": "BL0"}, False
    yield "tps61165", {"en": PWM}, False
    yield "switch", {"en": "BL0"}, False
    yield "yb1313", {"en1": "BL0", "en2": "BL1"}, False
    yield "yb1313", {"en1": "BL0", "en2": PWM}, False


def lit_levels(rig):
    chance, lowest = random.Random(1), rig.wiring.effective_chip.lowest_level
    for level in (rig.top, lowest, *(chance.randint(lowest, rig.top) for _ in range(3))):
        yield (level, chance.randint(0, rig.top))[: rig.wiring.backlight_count]


async def refresh(rig, *levels):
    rig.backend.refresh()
    await rig.reach(*levels)


@pytest.mark.parametrize(("name", "pins", "blinks"), list(wirings()))
@on_mock_clock
async def test_one_refresh_mends_a_cut_and_blinks_only_as_promised(name, pins, blinks):
    rig = Rig(name, **pins)
    assert bool(rig.wiring.refresh_dark_us) == blinks
    for levels in lit_levels(rig):
        await rig.reach(*levels)
        right, wakes = rig.devices.read(), rig.model.wakes
        rig.backend.trace.clear()
        await refresh(rig, *levels)
        assert rig.backend.trace, "the level was sent"
        assert (rig.devices.read(), rig.model.wakes) == (right, wakes + blinks)

        rig.devices.cut_supply()
        await rig.reach(*levels)
        assert (rig.devices.read() != right) == rig.wiring.effective_chip.pulsed
        wakes = rig.model.wakes
        await refresh(rig, *levels)
        unanswered = name in ACKNOWLEDGING and pins.get("en") == OPEN_DRAIN
        assert (rig.devices.read(), rig.model.wakes) == (right, wakes + (blinks or unanswered))


@pytest.mark.parametrize("name", CHIPS)
@on_mock_clock
async def test_refresh_s_has_every_chip_right_again_within_one_period(name):
    pins = {"bl244": {"enb1": spi()}, "pwm": {"pwm": PWM}}.get(name, {"en": OPEN_DRAIN})
    tally = await cut_and_refresh(Rig(name, REFRESHING, **pins), periods=6, seed=1)
    assert (tally.cuts > 0, tally.failures, tally.refused) == (True, 0, 0)


@on_mock_clock
async def test_without_refresh_s_a_chip_stays_wrong():
    tally = await cut_and_refresh(Rig("ln2113"), periods=6, seed=1)
    assert tally.wrong >= tally.cuts > 0


@on_mock_clock
async def test_refresh_s_sends_once_a_period_and_nothing_in_the_dark():
    async with Rig("ln2113", REFRESHING) as rig:
        wakes = rig.model.wakes
        await trio.sleep(3.5 * PERIOD_S)
        assert rig.model.wakes == wakes + 3
        await rig.light.set_powered(False).wait()
        rig.backend.trace.clear()
        await trio.sleep(3 * PERIOD_S)
        assert not rig.backend.trace


@on_mock_clock
async def test_changes_of_level_do_not_put_a_refresh_off():
    """A chip that has lost its count stays wrong through any change that needs no reset."""
    async with Rig("ln2113", REFRESHING) as rig:
        rig.devices.cut_supply()
        for level in (20, 21, 22):
            await rig.light.set_brightness(level).wait()
            assert rig.level != level
            await trio.sleep(0.4 * PERIOD_S)
        assert rig.level == 22


@on_mock_clock
async def test_a_refresh_waits_for_the_end_of_a_fade():
    async with Rig("ln2113", REFRESHING) as rig:
        wakes = rig.model.wakes
        rig.light.set_brightness(32, fade_ms=3 * PERIOD_S * 1000)
        await trio.sleep(3 * PERIOD_S - 1)
        assert rig.model.wakes == wakes
        await trio.sleep(2)
        assert (rig.model.wakes, rig.level) == (wakes + 1, 32)


@pytest.mark.parametrize(
    ("name", "line", "words"),
    [
        ("ln2113", "BL0", "every 60 s, by a reset that is dark for about 0.532 ms"),
        ("cp2113", OPEN_DRAIN, "every 60 s, with no blink"),
    ],
)
def test_check_says_how_long_a_refresh_is_dark(lab, name, line, words):
    command = lab.command(backlight(name, extra=REFRESHING, en=line), "--check")
    assert words in run(*command).stdout


@pytest.mark.parametrize(
    ("name", "extra", "pins"),
    [
        ("ln2113", "", {"en": "BL0"}),
        ("cp2113", "", {"en": spi()}),
        ("bl244", "shutdown = false", {"enb1": spi()}),
        ("pwm", "", {"pwm": PWM}),
    ],
)
@on_mock_clock
async def test_a_dark_chip_gets_nothing(name, extra, pins):
    rig = Rig(name, extra, **pins)
    await rig.reach(0)
    rig.backend.trace.clear()
    await refresh(rig, 0)
    assert not rig.backend.trace


@pytest.mark.parametrize("name", ["ln2113", "cp2113", "lt3593"])
@pytest.mark.parametrize("level", [0, 7])
@on_mock_clock
async def test_a_refresh_that_meets_a_new_level_sends_that_and_is_then_done(name, level):
    rig = Rig(name, en=spi())
    await rig.reach(20)
    rig.devices.cut_supply()
    await refresh(rig, level)
    assert rig.level == level
    rig.backend.trace.clear()
    await rig.reach(level)
    assert not rig.backend.trace


@on_mock_clock
async def test_a_chip_that_is_told_not_to_acknowledge_is_reset():
    rig = Rig("cp2113", "acknowledge = false", en=OPEN_DRAIN)
    await rig.reach(20)
    rig.devices.cut_supply()
    await refresh(rig, 20)
    assert (rig.level, rig.model.wakes) == (20, 2)


@on_mock_clock
async def test_a_refresh_reports_a_chip_that_stays_without_power():
    rig = Rig("cp2113", en=OPEN_DRAIN)
    await rig.reach(20)
    rig.model.pulls_low = lambda now_ns: False
    with pytest.raises(HardwareError, match="did not acknowledge; check its supply"):
        await refresh(rig, 20)
    assert rig.backend.held.levels is None


@pytest.mark.parametrize("name", ["ln2113", "aic1841", "ktd253", "cp2113", "tps61158", "tps61163"])
@on_mock_clock
async def test_the_stated_dark_time_is_what_the_slowest_refresh_takes(name):
    rig, took_us = Rig(name), []
    for level in (1, rig.top):
        await rig.reach(level)
        began_ns = rig.devices.clock.now_ns()
        await refresh(rig, level)
        took_us.append((rig.devices.clock.now_ns() - began_ns) / 1000)
    assert max(took_us) == pytest.approx(rig.wiring.refresh_dark_us, rel=0.1)
