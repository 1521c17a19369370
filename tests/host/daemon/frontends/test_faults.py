"""A front end that raises or waits costs only itself, and works again afterwards."""

import errno

import pytest
import trio
import trio.testing

from support.fake_bus import CallError
from support.kiosk import PlantedError, kiosk_in, raise_planted
from support.programs import backlight
from support.rig import Rig, on_mock_clock
from wirelight.daemon.frontends.files.attributes import BacklightFiles
from wirelight.dbus import PEER

TWO_LIGHTS = backlight("ln2113", en="BL0") + backlight("ln2113", "keys", en="BL1")


@on_mock_clock
async def test_a_call_that_raises_ends_the_leases_and_the_bus_comes_back(tmp_path, monkeypatch):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        await kiosk.call("SetCap", "uu", 9, 0)
        await kiosk.call("Dim", "u", 0)
        await kiosk.call("ShowTestLevel", "ub", 0, False)
        monkeypatch.setattr(light, "step", raise_planted)
        with pytest.raises(CallError, match="left the bus"):
            await kiosk.call("Step", "i", 1)
        assert await kiosk.after() == 9
        assert "a bug in D-Bus" in kiosk.problems
        await kiosk.after(2)
        await kiosk.call("SetBrightness", "uu", 5, 0)
        assert kiosk.screen == 5


@on_mock_clock
async def test_a_signal_that_raises_keeps_the_level_from_nobody(tmp_path, monkeypatch):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        broken = kiosk.machine.connection
        monkeypatch.setattr(broken, "send", raise_planted)
        assert await light.set_brightness(5).wait() is None
        assert (await kiosk.after(2), 5 in kiosk.seen) == (5, True)
        assert kiosk.machine.connection is not broken
        assert await kiosk.call("Step", "i", 0) == 5


@pytest.mark.parametrize("broken", [0, 1])
@on_mock_clock
async def test_a_lease_whose_end_raises_keeps_no_other_from_ending(tmp_path, monkeypatch, broken):
    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start(TWO_LIGHTS)
        monkeypatch.setattr(kiosk.controllers[broken].light, "release", raise_planted)
        for name in ("panel", "keys"):
            await kiosk.call("Dim", "u", 0, name=name)
        kiosk.machine.connection.leave()
        await kiosk.after()
        assert kiosk.screens[1 - broken] == 16
        monkeypatch.undo()


@on_mock_clock
async def test_a_slow_disk_under_the_machine_id_delays_no_other_call(tmp_path, monkeypatch):
    ids, disk_answers = [], trio.Event()

    async def in_a_slow_thread(owner, function):
        await disk_answers.wait()
        return function()

    async def ask():
        ids.append(await kiosk.call("GetMachineId", interface=PEER))

    async with kiosk_in(tmp_path) as kiosk:
        await kiosk.start("")
        with pytest.raises(CallError, match="no /etc/machine-id"):
            await ask()
        (tmp_path / "etc").mkdir(exist_ok=True)
        (tmp_path / "etc/machine-id").write_text("0123abcd\n")
        monkeypatch.setattr(kiosk.machine, "in_a_thread", in_a_slow_thread)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(ask)
            nursery.start_soon(ask)
            await trio.testing.wait_all_tasks_blocked()
            await kiosk.call("SetBrightness", "uu", 5, 0)
            assert (kiosk.screen, ids) == (5, [])
            disk_answers.set()
        assert ids == ["0123abcd"] * 2


@on_mock_clock
async def test_a_bug_fails_one_write_to_a_file_and_the_next_one_works(monkeypatch):
    bugs = []
    async with Rig() as rig:
        files = BacklightFiles(rig.light, bugs.append)
        monkeypatch.setattr(rig.light, "set_powered", raise_planted)
        with pytest.raises(OSError, match="unexpectedly") as raised:
            await files.write("bl_power", b"4")
        assert (raised.value.errno, [*map(type, bugs)]) == (errno.EIO, [PlantedError])
        with pytest.raises(OSError, match="above max_brightness"):
            await files.write("brightness", b"33")
        assert await files.write("brightness", b"5\n") == 2
        assert (rig.level, files.read("brightness"), len(bugs)) == (5, b"5\n", 1)
