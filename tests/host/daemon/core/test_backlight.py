"""The backlight core on a mock clock: fades, steps, dimming, and never giving up."""

import itertools

import pytest
import trio

from support.pinlab import spi
from support.rig import Rig, cap, on_mock_clock
from wirelight import HardwareError, RequestError, TimingError
from wirelight.backends.chips import CHIPS
from wirelight.daemon.core.decision import SUSPEND
from wirelight.daemon.core.perception import Perception
from wirelight.daemon.system.events import raise_again


def announcements(rig):
    seen = []

    def note():
        if not rig.light.mid_fade:
            seen.append((rig.light.brightness, rig.light.actual_brightness))

    rig.light.observers.add(note, raise_again)
    return seen


@on_mock_clock
async def test_the_newest_write_wins_and_all_are_answered():
    async with Rig() as rig:
        changes = rig.backend.counts["changes"]
        outcomes = [rig.light.set_brightness(level) for level in range(33)]
        assert [await outcome.wait() for outcome in outcomes] == [None] * 33
        assert (rig.level, rig.backend.counts["changes"]) == (32, changes + 1)


@on_mock_clock
async def test_a_write_during_a_try_is_not_answered_by_that_try():
    async with Rig("aic1841") as rig:
        rig.light.set_brightness(0)
        await trio.sleep(0.0001)
        await rig.light.set_brightness(9).wait()
        assert rig.level == 9


@on_mock_clock
async def test_a_fade_is_even_to_the_eye_and_announced_at_its_ends():
    async with Rig("cp2113", "default = 1") as rig:
        seen = announcements(rig)
        await rig.light.set_brightness(511, fade_ms=1000).wait()
        assert seen == [(511, 1)]
        levels = await rig.sample(1.01)
        assert levels == sorted(levels)
        # Half the lightness is 18% of the current.
        assert levels[50] == pytest.approx(0.19 * 511, abs=10)
        assert (levels[-1], seen) == (511, [(511, 1), (511, 511)])


@on_mock_clock
async def test_a_fade_is_dark_only_at_its_end_and_a_plain_write_ends_it():
    async with Rig() as rig:
        rig.light.set_brightness(0, fade_ms=1000)
        assert min(await rig.sample(0.99)) == 1
        await trio.sleep(0.02)
        assert rig.level == 0
        rig.light.set_brightness(32, fade_ms=1000)
        await trio.sleep(0.3)
        await rig.light.set_brightness(3).wait()
        assert set(await rig.sample(1)) == {3}


@on_mock_clock
async def test_a_chip_that_would_strobe_skips_the_fade():
    async with Rig("aw9364") as rig:
        await rig.light.set_brightness(16, fade_ms=1000).wait()
        assert (rig.level, rig.model.wakes) == (16, 2)
        rig.light.set_brightness(1, fade_ms=1000)
        assert len(set(await rig.sample(1.1))) == 16


@pytest.mark.parametrize(("name", "start", "end"), [("ln2113", 32, 3), ("cp2113", 1, 511)])
@on_mock_clock
async def test_a_fade_of_an_hour_wakes_once_for_each_level(name, start, end):
    async with Rig(name, f"default = {start}") as rig:
        await rig.light.set_brightness(end, fade_ms=3_600_000).wait()
        levels = []
        rig.light.observers.add(lambda: levels.append(rig.light.actual_brightness), raise_again)
        await trio.sleep(4000)
        way = 1 if end > start else -1
        assert levels == [*range(start + way, end + way, way), end]


@on_mock_clock
async def test_off_and_on_fade_and_keep_the_level():
    async with Rig() as rig:
        await rig.light.switch(False, fade_ms=1000).wait()
        assert (rig.light.powered, rig.light.lit, rig.light.brightness) == (False, False, 16)
        down = await rig.sample(1.05)
        assert (down, set(down)) == (sorted(down, reverse=True), set(range(17)))
        rig.light.switch(True, fade_ms=1000)
        up = await rig.sample(1.05)
        assert (up, set(up)) == (sorted(up), set(range(1, 17)))


@on_mock_clock
async def test_on_turns_a_fading_off_round_and_a_plain_write_ends_that_fade():
    async with Rig() as rig:
        rig.light.switch(False, fade_ms=10_000)
        await trio.sleep(5)
        reached = rig.level
        await rig.light.switch(True, fade_ms=10_000).wait()
        assert 1 < rig.level == reached < 16
        await rig.light.set_brightness(30).wait()
        assert set(await rig.sample(11, every_s=1)) == {30}


@on_mock_clock
async def test_a_long_fade_goes_on_under_a_dim():
    async with Rig(extra="default = 32") as rig, Rig(extra="default = 32") as undisturbed:
        for each in (rig, undisturbed):
            each.light.set_brightness(1, fade_ms=100_000)
        rig.light.limit(cap("a"), 2, fade_ms=1000)
        await trio.sleep(40)
        assert rig.level == 2
        await rig.light.release(cap("a")).wait()
        assert 2 < rig.level == undisturbed.level < 32


@on_mock_clock
async def test_the_floor_holds_on_every_path_and_0_is_still_dark():
    async with Rig(extra='min_brightness = "25%"\ndefault = 1') as rig:
        light = rig.light
        assert rig.level == light.brightness == 8
        for request in (
            lambda: light.set_brightness(1),
            lambda: light.step(-99),
            lambda: light.adjust("1%"),
            lambda: light.adjust("90%-"),
            lambda: light.suggest(1, fade_ms=0),
        ):
            light.set_brightness(20)
            await request().wait()
            assert rig.level == light.brightness == 8
        await light.adjust("+1").wait()
        assert rig.level == 9
        light.set_brightness(20)
        await light.limit(cap("a"), 1).wait()
        assert (rig.level, light.limit_of(cap("a"))) == (8, 8)
        await light.release(cap("a")).wait()
        light.set_brightness(0, fade_ms=1000)
        assert set(await rig.sample(1.1)) == {0, *range(8, 21)}
        light.step(1, fade_ms=1000)
        assert set(await rig.sample(1.1)) == {8}


@on_mock_clock
async def test_one_bank_fades_while_the_other_is_set():
    async with Rig("bl244", enb1=spi(0), enb2=spi(1)) as rig:
        seen = announcements(rig)
        rig.lights[0].set_brightness(7, fade_ms=1000)
        await trio.sleep(0.5)
        await rig.lights[1].set_brightness(1).wait()
        await trio.sleep(0.6)
        assert (rig.levels, seen) == ((7, 1), [(7, 4), (7, 7)])


@on_mock_clock
async def test_the_lowest_dim_counts_and_never_brightens():
    async with Rig() as rig:
        for request, level in [
            (lambda: rig.light.limit(cap("a"), 30), 16),
            (lambda: rig.light.limit(cap("b"), 4), 4),
            (lambda: rig.light.limit(cap("a"), 8), 4),
            (lambda: rig.light.release(cap("b")), 8),
            (lambda: rig.light.release(cap("stranger")), 8),
            (lambda: rig.light.release(cap("a")), 16),
        ]:
            await request().wait()
            assert (rig.level, rig.light.brightness) == (level, 16)


@on_mock_clock
async def test_a_bad_request_changes_nothing():
    async with Rig(extra="max_brightness = 20") as rig:
        for request in (
            lambda: rig.light.set_brightness(21),
            lambda: rig.light.set_brightness(5, fade_ms=3_600_001),
            lambda: rig.light.limit(cap("a"), 21),
            lambda: rig.light.adjust("21"),
            lambda: rig.light.switch(False, fade_ms=3_600_001),
        ):
            with pytest.raises(RequestError, match="out of range"):
                request()
        await rig.light.step(0).wait()
        assert rig.level == rig.light.brightness == 10
        await rig.light.step(2**31 - 1).wait()
        assert rig.level == 20


@on_mock_clock
async def test_a_timing_fault_is_told_after_a_second_and_retried_with_back_off():
    async with Rig() as rig:
        rig.devices.stalls_ns = itertools.cycle([(0, 0)] * 4 + [(0, 100_000)]).__next__
        began = trio.current_time()
        assert isinstance(await rig.light.set_brightness(20).wait(), TimingError)
        assert trio.current_time() - began == pytest.approx(1, abs=0.01)
        light = rig.light
        assert (light.in_sync, light.brightness, light.actual_brightness) == (False, 20, 16)
        assert "took 100" in str(rig.driver.problem)

        tries = []
        rig.light.observers.add(lambda: tries.append(trio.current_time()), raise_again)
        await trio.sleep(300)
        waits = [round(end - start, 1) for start, end in itertools.pairwise(tries)]
        assert waits == [0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8, 25.6, 51.2, 60, 60, 60]
        rig.devices.stalls_ns = lambda: (0, 0)
        await trio.sleep(60)
        assert (light.in_sync, rig.level, rig.driver.problem) == (True, 20, None)


@on_mock_clock
async def test_an_io_error_in_mid_burst_is_told_and_mended():
    async with Rig() as rig:
        edges = itertools.count()

        def fail_once():
            if next(edges) == 3:
                raise OSError(5, "Input/output error")
            return 0, 0

        rig.devices.stalls_ns = fail_once
        error = await rig.light.set_brightness(20).wait()
        assert isinstance(error, HardwareError)
        assert str(error) == "GPIO BL0 failed: Input/output error"
        await trio.sleep(1)
        assert rig.level == 20


@on_mock_clock
async def test_a_write_during_a_suspend_waits_for_the_resume():
    async with Rig() as rig:
        await rig.light.limit(SUSPEND, 0).wait()
        await rig.light.set_brightness(9).wait()
        assert rig.level == 0
        await rig.light.release(SUSPEND).wait()
        assert rig.level == 9


@pytest.mark.parametrize("name", CHIPS)
def test_steps_always_move_and_reach_both_ends_in_at_most_twenty(name):
    currents = CHIPS[name].currents
    perception, ladder = Perception(currents.microamps), [1]
    while ladder[-1] < currents.levels and len(ladder) <= 21:
        ladder.append(perception.step(ladder[-1], 1))
    assert ladder == sorted(set(ladder))
    assert (ladder[-1], len(ladder) <= 21) == (currents.levels, True)
    assert (perception.step(0, 1), perception.step(0, -1), perception.step(1, -1)) == (1, 0, 1)
    for level in range(2, currents.levels):
        assert perception.step(level, -1) < level < perception.step(level, 1)
