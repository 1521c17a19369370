"""An exception that nobody expected costs one part for a while, and nothing else."""

import signal
from itertools import pairwise

import pytest
import trio

from support.kiosk import PlantedError, kiosk_in, raise_planted
from support.programs import backlight
from support.rig import on_mock_clock
from wirelight.daemon.frontends.bus.bus import BusFrontEnd
from wirelight.daemon.frontends.device import DeviceFrontEnd
from wirelight.daemon.frontends.keys import KeysFrontEnd
from wirelight.daemon.frontends.led import LedFrontEnd
from wirelight.daemon.outputs.chip import ChipOutput
from wirelight.daemon.policy.ambient import Ambient
from wirelight.daemon.policy.attendance import Attendance
from wirelight.daemon.policy.blanking import Blanking
from wirelight.daemon.policy.idle import IdleStages
from wirelight.daemon.policy.override import Overrides
from wirelight.daemon.policy.rules import Rules
from wirelight.daemon.policy.touch import WakingTouch
from wirelight.daemon.sources.battery import Battery
from wirelight.daemon.sources.clock import TimeOfDay
from wirelight.daemon.sources.display import DisplayIsOff
from wirelight.daemon.sources.input.sources import Input, LidIsClosed
from wirelight.daemon.sources.light import Light
from wirelight.daemon.sources.line import GpioInput
from wirelight.daemon.sources.temperature import Temperature
from wirelight.daemon.system.bugs import QUIET_S, RESTART_WAIT_MAX_S


class PlantedExit(SystemExit):
    """A library that calls sys.exit raises this kind, which is no Exception."""


class PlantedOSError(OSError):
    pass


ERRORS = pytest.mark.parametrize("error", [PlantedError, PlantedExit, PlantedOSError])
IDLE = "idle.off_after_s = 5\n"
HOT = "rules.hot = { temperature_above = 70, cap = 0 }\n"
# By source: a configuration that it darkens, in the machine of `start_dark`.
DARKENED_BY = {
    Temperature: HOT,
    Battery: "rules.low = { battery_below = '15%', cap = 0 }",
    Light: "rules.dusk = { lux_below = 10, cap = 0 }",
    TimeOfDay: "rules.monday = { days = 'Mon', cap = 0 }",
    LidIsClosed: "rules.shut = { lid = 'closed', cap = 0 }",
    GpioInput: "rules.parked = { gpio = 'GPIO23', cap = 0 }",
    DisplayIsOff: "connector = 'DSI-1'",
    Input: IDLE,
}
POLICIES = Attendance, Blanking, Overrides, IdleStages, Rules, Ambient, WakingTouch
EVERY_POLICY = "ambient = true\nidle.off_after_s = 3000\nrules.shut = { lid = 'closed', cap = 9 }"


class Bug:
    """Makes a method raise from `begin` to `end`, and notes when it has."""

    def __init__(self, error=PlantedError):
        self.times, self._error = [], error
        self._has_begun = trio.Event()

    def begin(self):
        self._has_begun.set()

    def end(self):
        self._has_begun = trio.Event()

    def in_function(self, function):
        def with_the_bug(*arguments):
            if self._has_begun.is_set():
                self._raise()
            return function(*arguments)

        return with_the_bug

    def in_task(self, task):
        async def with_the_bug(*arguments):
            async with trio.open_nursery() as nursery:
                if not self._has_begun.is_set():
                    nursery.start_soon(task, *arguments)
                await self._has_begun.wait()
                self._raise()

        return with_the_bug

    def _raise(self):
        self.times.append(trio.current_time())
        raise self._error


async def start_dark(kiosk, extra):
    kiosk.lux = 0
    kiosk.sysfs.heat(80)
    kiosk.power(plugged_in=False, percent=5)
    kiosk.sysfs.display(dpms="Off")
    kiosk.add_line().set(True)
    kiosk.plug_in("touch")
    kiosk.plug_in("lid")
    kiosk.close_lid()
    await kiosk.start(extra)
    assert await kiosk.after(20) == 0


async def check_that_it_is_reported_and_retried(kiosk, bug, error, capfd):
    """The bug has begun. It is ended after some tries, and must then leave the status."""
    await kiosk.after(2 * RESTART_WAIT_MAX_S + 25)
    assert f"failed unexpectedly with {error.__name__}" in kiosk.problems
    assert error.__name__ in kiosk.notices[-1]
    waits_s = [round(later - earlier, 1) for earlier, later in pairwise(bug.times)]
    assert waits_s == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8, 25.6, RESTART_WAIT_MAX_S]
    bug.end()
    await kiosk.after(QUIET_S)
    assert "unexpectedly" not in kiosk.problems
    log = capfd.readouterr().err
    assert (log.count("Traceback"), log.count("raise self._error")) == (1, 1)


@pytest.mark.parametrize(
    ("source", "error"),
    [(each, PlantedError) for each in DARKENED_BY]
    + [(Temperature, PlantedExit), (Temperature, PlantedOSError)],
)
@on_mock_clock
async def test_a_bug_in_a_source_ends_its_limit_until_it_works_again(
    tmp_path, monkeypatch, capfd, source, error
):
    bug = Bug(error)
    monkeypatch.setattr(source, "follow", bug.in_task(source.follow))
    async with kiosk_in(tmp_path) as kiosk:
        await start_dark(kiosk, DARKENED_BY[source])
        bug.begin()
        assert await kiosk.after() == 16
        await check_that_it_is_reported_and_retried(kiosk, bug, error, capfd)
        assert (kiosk.screen, kiosk.problems) == (0, "")


@pytest.mark.parametrize(
    ("policy", "extra", "error"),
    [
        (Attendance, IDLE, PlantedError),
        (IdleStages, IDLE, PlantedError),
        (Blanking, DARKENED_BY[DisplayIsOff], PlantedError),
        (Rules, HOT, PlantedError),
        (Rules, HOT, PlantedExit),
        (Rules, HOT, PlantedOSError),
    ],
)
@on_mock_clock
async def test_a_bug_in_a_policy_ends_its_limit_until_it_works_again(
    tmp_path, monkeypatch, capfd, policy, extra, error
):
    bug = Bug(error)
    monkeypatch.setattr(policy, "on_configuration", bug.in_function(policy.on_configuration))
    async with kiosk_in(tmp_path) as kiosk:
        await start_dark(kiosk, extra)
        bug.begin()
        assert (await kiosk.reload(), await kiosk.after()) == (None, 16)
        await check_that_it_is_reported_and_retried(kiosk, bug, error, capfd)
        assert (kiosk.screen, kiosk.problems) == (0, "")


@on_mock_clock
async def test_a_bug_in_the_overrides_ends_a_dark_test_level(tmp_path, monkeypatch):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("")
        await kiosk.call("ShowTestLevel", "ub", 0, False)
        assert kiosk.screen == 0
        monkeypatch.setattr(Overrides, "on_wake", raise_planted)
        await kiosk.call("Wake")
        assert kiosk.screen == 16


@on_mock_clock
async def test_a_bug_in_the_waking_touch_lets_go_of_the_touch_screen(tmp_path, monkeypatch):
    async with kiosk_in(tmp_path) as kiosk:
        await start_dark(kiosk, IDLE)
        assert kiosk.devices["touch"].grabbed
        monkeypatch.setattr(WakingTouch, "update", raise_planted)
        await kiosk.reload()
        await kiosk.after()
        assert not kiosk.devices["touch"].grabbed


@pytest.mark.parametrize("policy", POLICIES)
@on_mock_clock
async def test_a_bug_in_a_policy_keeps_no_event_from_the_others(tmp_path, monkeypatch, policy):
    async with kiosk_in(tmp_path) as kiosk:
        keyboard = kiosk.plug_in("keyboard")
        kiosk.plug_in("lid")
        light = await kiosk.start(EVERY_POLICY)
        causes = {
            "on_configuration": kiosk.daemon.reload,
            "on_level": lambda: light.set_brightness(20),
            "on_command": lambda: light.switch(True),
            "on_wake": kiosk.policies.on_wake,
            "on_input": keyboard.tap,
            "on_fact": kiosk.close_lid,
            "on_suspend": kiosk.fall_asleep,
            "on_resume": kiosk.wake_up,
            "on_shutdown": lambda: kiosk.signal(signal.SIGPWR),
            "update": kiosk.policies.on_wake,
        }
        for event, cause in causes.items():
            told = set()
            with monkeypatch.context() as patch:
                for each in POLICIES:
                    method = raise_planted if each is policy else getattr(each, event)
                    patch.setattr(each, event, noting_its_class(method, told))
                cause()
                await kiosk.after()
            assert told == set(POLICIES), event
            assert f"a bug in {policy.name} panel" in kiosk.problems
            await kiosk.after(RESTART_WAIT_MAX_S + 1)
        assert kiosk.screen > 0


def noting_its_class(method, classes):
    def note_and_call(self, *arguments):
        classes.add(type(self))
        return method(self, *arguments)

    return note_and_call


@pytest.mark.parametrize("policy", POLICIES)
@on_mock_clock
async def test_a_policy_that_cannot_be_made_costs_no_light(tmp_path, monkeypatch, policy):
    monkeypatch.setattr(policy, "__init__", raise_planted)
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(EVERY_POLICY)
        await kiosk.call("SetBrightness", "uu", 7, 0)
        assert (kiosk.screen, f"a bug in {policy.name} panel" in kiosk.problems) == (7, True)


@pytest.mark.parametrize(
    ("front_end", "extra", "error"),
    [
        (BusFrontEnd, "", PlantedError),
        (BusFrontEnd, "", PlantedExit),
        (BusFrontEnd, "", PlantedOSError),
        (KeysFrontEnd, "keys = true", PlantedError),
        (LedFrontEnd, "led = 'panel'", PlantedError),
        (DeviceFrontEnd, "device = true", PlantedError),
    ],
)
@on_mock_clock
async def test_a_bug_in_a_front_end_costs_only_that(
    tmp_path, monkeypatch, capfd, front_end, extra, error
):
    async def serve_without_a_device(self):
        self.working()
        await trio.sleep_forever()

    bug, needs_a_device = Bug(error), front_end in (LedFrontEnd, DeviceFrontEnd)
    serve = serve_without_a_device if needs_a_device else front_end.serve
    monkeypatch.setattr(front_end, "serve", bug.in_task(serve))
    if front_end is DeviceFrontEnd:
        (tmp_path / "dev").mkdir()
        (tmp_path / "dev/wirelight").touch()
    async with kiosk_in(tmp_path) as kiosk:
        await start_dark(kiosk, IDLE + extra)
        bug.begin()
        kiosk.devices["touch"].tap()
        assert await kiosk.after() == 16
        await check_that_it_is_reported_and_retried(kiosk, bug, error, capfd)
        await kiosk.call("SetBrightness", "uu", 7, 0)
        assert (kiosk.screen, kiosk.problems) == (7, "")


@pytest.mark.parametrize("limit", ["a client's", "the suspend's"])
@on_mock_clock
async def test_a_bug_in_the_bus_ends_the_limits_that_came_through_it(tmp_path, monkeypatch, limit):
    bug = Bug()
    monkeypatch.setattr(BusFrontEnd, "serve", bug.in_task(BusFrontEnd.serve))
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("")
        if limit == "a client's":
            await kiosk.call("Dim", "u", 0)
        else:
            kiosk.fall_asleep()
        assert await kiosk.after() == 0
        bug.begin()
        assert await kiosk.after() == 16


@ERRORS
@on_mock_clock
async def test_a_bug_in_a_read_reaches_the_status_from_its_thread(tmp_path, monkeypatch, error):
    bug = Bug(error)
    monkeypatch.setattr(Temperature, "read", bug.in_function(Temperature.read))
    async with kiosk_in(tmp_path) as kiosk:
        await start_dark(kiosk, HOT)
        bug.begin()
        assert await kiosk.after(6) == 16
        assert f"a bug in temperature: failed unexpectedly with {error.__name__}" in kiosk.problems


@on_mock_clock
async def test_a_bug_in_one_output_is_retried_and_costs_no_other(tmp_path, monkeypatch):
    bug = Bug()
    monkeypatch.setattr(ChipOutput, "reach", bug.in_function(ChipOutput.reach))
    async with kiosk_in(tmp_path) as kiosk:
        device = kiosk.sysfs.backlight("10-0045")
        light = await kiosk.start(backlight("ln2113", en="BL0") + backlight("kernel", "other"))
        bug.begin()
        assert "failed unexpectedly" in str(await light.set_brightness(7).wait())
        await kiosk.call("SetBrightness", "uu", 9, 0, name="other")
        assert (device.panel, light.in_sync) == (9, False)
        bug.end()
        assert await kiosk.after(6) == 7


def test_a_bug_that_no_test_has_planted_fails_that_test(tmp_path, monkeypatch):
    @on_mock_clock
    async def start_with_a_bug():
        async with kiosk_in(tmp_path) as kiosk:
            await kiosk.start(HOT)

    monkeypatch.setattr(Temperature, "read", lambda *_: 1 / 0)
    with pytest.raises(AssertionError, match="the log has the traceback"):
        start_with_a_bug()
