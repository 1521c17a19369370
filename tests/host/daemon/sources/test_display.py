"""`connector`, on a folder that stands in for /sys/class/drm. The board has a real one."""

import shutil
import struct
from types import SimpleNamespace

import pytest

from support.kiosk import kiosk_in
from support.rig import Rig, on_mock_clock
from wirelight.daemon.frontends import device

CONNECTOR = 'connector = "DSI-1"\n'


@pytest.mark.parametrize("off", [{"dpms": "Off"}, {"dpms": "Standby"}, {"enabled": "disabled"}])
@on_mock_clock
async def test_the_light_follows_within_300_ms_and_keeps_its_level_and_power(tmp_path, off):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.sysfs.display()
        kiosk.sysfs.display("card1-HDMI-A-1", **off)
        light = await kiosk.start(CONNECTOR)
        await kiosk.after(1)
        kiosk.sysfs.display(**off)
        await kiosk.after(0.3)
        await light.set_brightness(20).wait()
        assert (kiosk.screen, light.brightness, light.powered) == (0, 20, True)
        kiosk.sysfs.display()
        assert (await kiosk.after(0.3), kiosk.sent) == (20, [16, 0, 20])


@on_mock_clock
async def test_a_missing_connector_leaves_it_lit_and_is_followed_while_it_is_there(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        for name in ("card0", "renderD128", "card0-Writeback-1", "card0-HDMI-A-1", "card1-DPI-1"):
            kiosk.sysfs.display(name, dpms="Off")
        await kiosk.start(CONNECTOR)
        assert (await kiosk.after(10), kiosk.sent) == (16, [16])
        assert kiosk.problems.endswith("the connectors are HDMI-A-1, DPI-1")
        folder = kiosk.sysfs.display("card2-DSI-1", dpms="Off")
        assert (await kiosk.after(3), kiosk.problems, kiosk.reason) == (0, "", "connector")
        shutil.rmtree(folder)
        assert await kiosk.after(0.3) == 16
        assert kiosk.problems


@on_mock_clock
async def test_a_display_that_is_switched_on_from_afar_wakes_an_idle_screen(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        kiosk.sysfs.display(dpms="Off")
        await kiosk.start(CONNECTOR + "idle.off_after_s = 10")
        await kiosk.after(60)
        kiosk.sysfs.display()
        assert [await kiosk.after(0.3), await kiosk.after(10), kiosk.sent] == [16, 0, [0, 16, 0]]


@pytest.mark.parametrize(
    ("extra", "version", "tail"), [("", 1, b""), ('connector = "DSI-1"', 2, b"DSI-1" + bytes(27))]
)
@on_mock_clock
async def test_the_bridge_is_given_the_name_as_its_display_name(tmp_path, extra, version, tail):
    """No kernel that the board runs has that property, so this looks at the setup itself."""
    async with Rig(extra=extra) as rig:
        with (tmp_path / "bridge").open("wb") as bridge:
            device.DeviceFrontEnd(rig.light, SimpleNamespace(runtime=None))._register(
                bridge.fileno()
            )
    setup = struct.pack("=3I64s4I", version, 32, False, b"panel", 16, 16, True, False)
    assert (tmp_path / "bridge").read_bytes() == setup + tail
