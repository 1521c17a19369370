"""What users of other brightness tools have learnt to expect."""

import itertools
import subprocess

import pytest
import trio

from support.kiosk import kiosk_in
from support.pinlab import spi
from support.programs import backlight, program, wait_for
from support.rig import Rig, on_mock_clock
from wirelight.dbus import BACKLIGHT, BUS_NAME, object_path
from wirelight.dbus.values import parse_level
from wirelight.dbus.wire.codec import Message

PANEL = backlight("ln2113", en="BL0")


def level_in_chip(light):
    return int(light["Simulated"].split(",")[0].removeprefix("level "))


@pytest.mark.parametrize(
    ("config", "start", "commands", "end"),
    [
        pytest.param(backlight("bl244", enb1=spi()), 3, ["set +1%"], 4, id="a step always moves"),
        pytest.param(PANEL, 20, ["set 1%"], 1, id="1% is lit"),
        pytest.param(PANEL, 20, ["set 0%"], 0, id="0% is dark"),
        pytest.param(PANEL, 2, ["down"] * 5, 1, id="down never turns it off"),
        pytest.param(
            PANEL,
            2,
            ["set 50%-", "set -50%", "set -2", "set -- -2"],
            1,
            id="nor does a relative value",
        ),
        pytest.param(PANEL, 30, ["set +20%"], 32, id="a step past the limit lands on it"),
        pytest.param(PANEL, 20, ["off", "set 9"], 0, id="set while off stays dark"),
        pytest.param(PANEL, 20, ["off", "set 9", "on"], 9, id="and applies at power-on"),
        pytest.param(PANEL, 20, ["set 0", "off", "on"], 20, id="on always lights it"),
        pytest.param(PANEL, 20, ["toggle"], 0, id="toggle darkens"),
        pytest.param(PANEL, 20, ["set 0", "toggle"], 20, id="toggle lights whatever is dark"),
        pytest.param(PANEL, 20, ["dim 25%", "set 30"], 8, id="dim outlasts its command"),
        pytest.param(PANEL, 20, ["dim 0", "undim"], 20, id="until undim"),
    ],
)
def test_commands(lab, config, start, commands, end):
    light = lab.start(config)
    light.set(start)
    for command in commands:
        lab.ctl(*command.split())
    assert level_in_chip(light) == end


@pytest.mark.parametrize("name", ["ln2113", "aic1841", "cp2113"])
@on_mock_clock
async def test_up_and_down_a_hundred_times_does_not_drift(name):
    async with Rig(name) as rig:
        await rig.light.step(-1).wait()
        start = rig.level
        for steps in (1, -1) * 100:
            await rig.light.step(steps).wait()
        assert rig.level == start


def test_a_held_key_loses_no_step(lab):
    light = lab.start(backlight("cp2113", en="BL0", extra="default = 1"))
    command = [*program("wirelightctl"), "--bus", lab.address, "set", "+10"]
    presses = [lab.spawn(*command, stdout=subprocess.DEVNULL) for _ in range(12)]
    assert [press.wait() for press in presses] == [0] * 12
    assert level_in_chip(light) == 121


@pytest.mark.parametrize(
    ("name", "pin"), [("ln2113", "BL0"), ("cp2113", "BL0"), ("yb1313", '{ pwm = "pwmchip0:0" }')]
)
@pytest.mark.parametrize(("start", "step", "count"), [(100, -10, 9), (15, 7, 12), (55, -5, 10)])
@on_mock_clock
async def test_steps_in_percent_add_up_on_any_chip(name, pin, start, step, count):
    async with Rig(name, en=pin) as rig:
        rig.light.adjust(f"{start}%")
        for done in range(1, count + 1):
            rig.light.adjust(f"{step:+}%")
            assert rig.light.brightness == parse_level(f"{start + done * step}%", rig.top)


@pytest.mark.parametrize("top", [1, 3, 7, 32, 255, 511, 1024])
def test_percentages_never_go_down(top):
    levels = [parse_level(f"{percent}%", top) for percent in range(1, 101)]
    assert levels == sorted(levels)
    assert (levels[0] >= 1, levels[-1]) == (True, top)


def test_a_slider_of_a_thousand_values_ends_on_the_last_without_a_queue(lab):
    light = lab.start(backlight("cp2113", en="BL0"))
    slider = lab.client()
    serials = set()
    for value in range(1000):
        call = Message(BUS_NAME, object_path("panel"), BACKLIGHT, "SetBrightness", signature="uu")
        call.body = [1 + value // 2, 0]
        serials.add(slider.send(call))
    while serials:
        reply = slider.receive()
        assert reply.error_name is None
        serials.discard(reply.reply_serial)
    assert level_in_chip(light) == 500


@on_mock_clock
async def test_a_second_fade_goes_on_from_the_level_reached():
    async with Rig(extra="default = 1") as rig:
        rig.light.set_brightness(32, fade_ms=2000)
        await trio.sleep(1)
        levels = [rig.level]
        rig.light.set_brightness(5, fade_ms=1000)
        for _ in range(200):
            await trio.sleep(0.01)
            levels.append(rig.level)
        assert 16 < levels[0] < 26
        assert {start - end for start, end in itertools.pairwise(levels)} == {0, 1}
        assert levels[-1] == 5


def test_the_stored_level_is_the_users_and_never_a_dimmed_or_blanked_one(lab):
    light = lab.start(PANEL)
    light.set(20)
    light.call("Dim", "u", 4)
    light.power(False)
    lab.daemon.stop()
    assert level_in_chip(lab.start(PANEL)) == 20


def test_a_0_that_an_earlier_release_stored_boots_lit_at_the_lowest_level(lab):
    lab.state_file.parent.mkdir()
    lab.state_file.write_text(
        '{"version": 1, "backlights": {"panel": {"brightness": 0, "levels": 32}}}'
    )
    assert level_in_chip(lab.start(PANEL)) == 1
    lab.daemon.stop()
    assert level_in_chip(lab.start(PANEL + "min_brightness = 5")) == 5


def test_dimming_is_a_layer_that_ends_with_its_holder(lab):
    user, dimmer = lab.start(PANEL), lab.light()
    dimmer.call("Dim", "u", 4)
    user.set(25)
    assert level_in_chip(user) == 4
    dimmer.client.socket.close()
    wait_for(lambda: level_in_chip(user) == 25)


@on_mock_clock
async def test_one_level_down_is_31_pulses_and_no_reset():
    async with Rig(extra="default = 20") as rig:
        await rig.light.set_brightness(19).wait()
        assert len(rig.backend.trace[-1].played.edge_times_ns()) == 2 * 31
        assert (rig.level, rig.model.wakes) == (19, 1)


@on_mock_clock
async def test_a_burst_that_loses_the_cpu_is_reset_and_sent_again():
    async with Rig() as rig:
        stalls = iter([(0, 0), (0, 0), (0, 200_000)])
        rig.devices.stalls_ns = lambda: next(stalls, (0, 0))
        assert await rig.light.set_brightness(20).wait() is None
        assert (rig.level, rig.backend.counts["retries"], rig.model.wakes) == (20, 1, 2)


@on_mock_clock
async def test_an_inherited_count_is_never_trusted():
    rig = Rig(extra="default = 20")
    assert rig.level is None
    async with rig:
        assert rig.level == 20


@pytest.mark.parametrize("by_a_resume", [False, True])
@on_mock_clock
async def test_a_chip_that_lost_power_is_mended_by_resync_and_by_a_resume(tmp_path, by_a_resume):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        devices = light.driver.output.backend.devices
        devices.model.drive(devices.clock.now_ns(), "en", False)
        await trio.sleep(1)
        devices.model.drive(devices.clock.now_ns(), "en", True)
        assert kiosk.screen == 1
        await (kiosk.daemon.resume() if by_a_resume else light.resync()).wait()
        assert kiosk.screen == 16


def test_an_unknown_device_lists_the_names_and_nothing_else_is_set(lab):
    light = lab.start(PANEL)
    refused = lab.ctl("-d", "nosuch", "set", "3", check=False)
    assert (refused.returncode, level_in_chip(light)) == (1, 16)
    assert "'nosuch'; the names are panel" in refused.stderr


def test_no_permission_names_the_group(lab):
    lab.bus.restart(
        '<deny send_destination="org.wirelight1" send_interface="org.wirelight1.Backlight"/>'
    )
    lab.start(PANEL)
    assert "group video" in lab.ctl("up", check=False).stderr
