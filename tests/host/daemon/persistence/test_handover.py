"""What a run takes over from the last one, whichever release that was."""

import os

import pytest
import trio

from support.kiosk import kiosk_in
from support.rig import on_mock_clock

# As each release wrote it, for an LN2113 on BL0 after `set 24`. These texts must never change.
REQUESTS = '"levels": [24], "awake": [], "requests": {"panel": [24, 32, true]}'
AT_24 = {
    "0.1.0": f'Y{{"version": 1, "wiring": 3721845118, {REQUESTS}}}',
    "0.2.0": f'Y{{"version": 1, "wiring": 2048315524, {REQUESTS}, "last_lit": {{}}}}',
    "0.3.0": f'Y{{"version": 1, "wiring": 2048315524, {REQUESTS}, "last_lit": {{}}, '
    '"choices": {"panel": [0, [24, 32, null, true, false]]}}',
    "0.4.0": f'Y{{"version": 1, "wiring": 2048315524, {REQUESTS}, "last_lit": {{}}, '
    '"choices": {"panel": [0, [24, 32, null, true, false, false]]}}',
}
HANDHELD = """default = 32
idle = { dim_after_s = 30, dim_to = 4, off_after_s = 60 }
rules.hot = { temperature_above = 70, cap = 12 }
rules.shut = { lid = "closed", cap = 0 }
"""
# As release 0.4.0 wrote them at 45 s. A user had moved the cap of `hot` to 14 and had set a cap of
# 6. At 10 s a touch showed that the lid was stuck, and the zone then cooled to 69 °C.
HANDHELDS_RECORDS = {
    "note panel": 'Y{"version": 1, "wiring": 201455061, "levels": [4], "awake": [], "requests": '
    '{"panel": [14, 32, true]}, "last_lit": {}, "choices": '
    '{"panel": [0, [null, 1, null, true, false, false]]}}',
    "idle panel": "[10.0,10.0,-Infinity]",
    "rules panel": '{"holding":["hot","shut"],"moved":{"hot":[14,32,null]},"lid_is_stuck":true}',
    "layers panel": '{"levels":32,"fade":null,"limits":[["RULE","hot",14,null],'
    '["CAP","film",6,null],["IDLE","",4,[6,4,40.0,41.0]]]}',
}


def replace_records(kiosk, texts_by_key):
    for key, text in texts_by_key.items():
        fd = kiosk.systemd.stored(key)
        os.pwrite(fd, text.encode().ljust(os.fstat(fd).st_size), 0)


def changes_sent(kiosk):
    return kiosk.light.driver.output.statistics()["changes"]


@pytest.mark.parametrize("release", AT_24)
@on_mock_clock
async def test_a_chip_is_taken_over_from_every_release_without_a_pulse(tmp_path, release):
    async with kiosk_in(tmp_path) as kiosk:
        await (await kiosk.start("")).set_brightness(24).wait()
        await kiosk.stop("kill")  # No state.json has been written yet.
        replace_records(kiosk, {"note panel": AT_24[release]})
        light = await kiosk.start()
        assert (kiosk.screen, light.brightness, changes_sent(kiosk)) == (24, 24, 0)


@pytest.mark.parametrize("release", AT_24)
@on_mock_clock
async def test_off_is_taken_over_from_every_release(tmp_path, release):
    after_off = AT_24[release].replace("[24],", "[0],").replace("32, true]", "32, false]")
    async with kiosk_in(tmp_path) as kiosk:
        await (await kiosk.start("")).set_brightness(0).wait()
        await kiosk.stop("kill")
        replace_records(kiosk, {"note panel": after_off})
        light = await kiosk.start()
        assert (kiosk.screen, kiosk.reason, changes_sent(kiosk)) == (0, "off", 0)
        await light.switch(True).wait()
        assert kiosk.screen == 24


@on_mock_clock
async def test_the_limits_idle_time_and_rules_of_release_0_4_go_on(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        touch, _ = kiosk.plug_in("touch"), kiosk.plug_in("lid")
        kiosk.close_lid()
        kiosk.sysfs.heat(69)
        await kiosk.start(HANDHELD)
        await trio.sleep_until(45)
        await kiosk.stop("kill")
        replace_records(kiosk, HANDHELDS_RECORDS)
        await kiosk.start()
        await trio.sleep_until(69)
        assert (kiosk.sent[-1], await kiosk.after(2), kiosk.reason) == (4, 0, "idle")
        touch.tap()
        assert await kiosk.after() == 6
        await kiosk.call("ClearAllCaps", "u", 0)
        assert (kiosk.screen, kiosk.reason) == (14, "rule:hot")


@on_mock_clock
async def test_a_daemon_that_is_killed_between_two_edges_leaves_the_level_unproven(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        fd, (_, chip) = kiosk.systemd.stored("note panel"), kiosk.machine.chips["panel"]
        left_at_each_edge = set()

        def note_what_a_kill_would_leave():
            left_at_each_edge.add(os.pread(fd, 1024, 0).decode())
            return 0, 0

        chip.stalls_ns = note_what_a_kill_would_leave
        await light.set_brightness(9).wait()
        (left,) = left_at_each_edge
        await kiosk.stop("kill")
        replace_records(kiosk, {"note panel": left})
        light = await kiosk.start()
        assert (light.actual_brightness, kiosk.screen) == (16, 16)


@on_mock_clock
async def test_a_level_is_not_trusted_once_the_chips_line_has_been_closed(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        await (await kiosk.start("")).set_brightness(24).wait()
        await kiosk.stop("kill")
        kiosk.systemd.keep_only("note panel")
        await kiosk.start()
        assert (kiosk.screen, changes_sent(kiosk)) == (24, 1)
