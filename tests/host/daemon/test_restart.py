"""A restart, a crash and a reload do not show, and what is stored outlasts the rest."""

import builtins
import errno
import json
import os
import signal

import pytest

from support.kiosk import kiosk_in
from support.programs import backlight
from support.rig import cap, on_mock_clock
from wirelight import RequestError
from wirelight.daemon.core.decision import SUSPEND, Holder, HolderKind
from wirelight.daemon.frontends.bus.methods import NAMED_CAPS_MAX

IDLE = "idle = { dim_after_s = 30, dim_to = 4, off_after_s = 60 }\n"
AMBIENT = "ambient = true\n"
WAYS = pytest.mark.parametrize("how", ["restart", "kill", "reload"])


async def again(kiosk, how):
    if how == "reload":
        assert await kiosk.reload() is None
    else:
        await kiosk.start(how=how)


@WAYS
@on_mock_clock
async def test_the_time_since_the_last_input_goes_on(tmp_path, how):
    async with kiosk_in(tmp_path) as kiosk:
        touch = kiosk.plug_in("touch")
        await kiosk.start(IDLE)
        await kiosk.after(20)
        touch.tap()
        levels = []
        for _ in range(8):
            await kiosk.after(9)
            await again(kiosk, how)
            levels.append(await kiosk.after())
        assert (levels, touch.grabbed) == ([16, 16, 16, 4, 4, 4, 0, 0], True)
        assert kiosk.sent == sorted(kiosk.sent, reverse=True)
        touch.tap()
        assert await kiosk.after() == 16


@WAYS
@on_mock_clock
async def test_caps_and_fades_go_on(tmp_path, how):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("default = 32")
        light.set_brightness(1, 60_000)
        await kiosk.after(10)
        light.limit(cap("film"), 6)
        await kiosk.after(1)
        await again(kiosk, how)
        assert (kiosk.screen, kiosk.reason) == (6, "cap:film")
        await kiosk.after(48)
        await again(kiosk, how)
        assert await kiosk.after(2) == 1
        assert kiosk.sent == [*range(32, kiosk.sent[-7] - 1, -1), 6, 5, 4, 3, 2, 1]


@on_mock_clock
async def test_a_clients_dim_and_inhibit_end_with_the_daemon_and_every_cap_with_a_stop(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        light = await kiosk.start(IDLE)
        light.limit(cap(), 9)
        light.limit(Holder(HolderKind.CLIENT, ":1.7"), 2)
        kiosk.policies.on_inhibit(":1.7")
        assert await kiosk.after(600) == 2
        await kiosk.start(how="kill")
        assert [await kiosk.after(29), await kiosk.after(3)] == [9, 4]
        await kiosk.start(how="stop")
        assert kiosk.screen == 16


@on_mock_clock
async def test_the_most_that_can_be_handed_over_fits(tmp_path):
    names = [f"{number:032}" for number in range(NAMED_CAPS_MAX)]
    rules = "".join(f"rules.{name} = {{ days = 'Mon', cap = 2_000_000_000 }}\n" for name in names)
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.sysfs.backlight("huge", max_brightness=2**31 - 1)
        light = await kiosk.start(rules + "default = '100%'", "kernel")
        light.set_brightness(1_900_000_000, 3_600_000)
        for name in ["", *names]:
            await light.limit(cap(name), 1_000_000_000, 3_600_000).wait()
        assert {os.fstat(fd).st_size for fd in kiosk.systemd.fds.values()} == {1024, 4096}
        light = await kiosk.start()
        assert light.sent.fades == 2 * NAMED_CAPS_MAX + 2


@pytest.mark.parametrize("left", [b"", b"[1]", b'{"limits": [["LATER", "", 0, null]]}', b"\xff"])
@on_mock_clock
async def test_a_note_that_makes_no_sense_leaves_it_lit(tmp_path, left):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        await kiosk.start(IDLE + "rules.day = { days = 'Mon', cap = 20 }")
        await kiosk.after(99)
        await kiosk.stop("kill")
        for key in ("layers panel", "idle panel", "rules panel"):
            os.pwrite(kiosk.systemd.stored(key), left.ljust(4096), 0)
        await kiosk.start()
        assert kiosk.screen == 16


@WAYS
@on_mock_clock
async def test_a_limit_whose_cause_is_no_longer_configured_ends(tmp_path, how):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        kiosk.sysfs.display(dpms="Off")
        await kiosk.start(IDLE + "connector = 'DSI-1'\nrules.day = { days = 'Mon', cap = 0 }")
        await kiosk.after(99)
        kiosk.configure("")
        await again(kiosk, how)
        assert (await kiosk.after(), kiosk.light.limits) == (16, {})
        await kiosk.after(99)
        kiosk.configure(IDLE)
        await again(kiosk, how)
        assert [await kiosk.after(29), await kiosk.after(3)] == [16, 4]


@on_mock_clock
async def test_a_dark_screen_lights_if_the_next_run_finds_nothing_to_wake_it(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        await kiosk.start(IDLE)
        await kiosk.after(99)
        await kiosk.stop("kill")
        kiosk.unplug("keyboard")
        await kiosk.start()
        assert kiosk.screen == 16


@on_mock_clock
async def test_a_reload_applies_what_changed_and_loses_no_choice_or_cap(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        light.set_brightness(24)
        await light.limit(cap(), 20).wait()
        for extra, level in [("max_brightness = 10", 10), ("", 20), (AMBIENT, 16), ("", 20)]:
            assert (await kiosk.reload(extra), await kiosk.after(20)) == (None, level)
        assert (light.brightness, kiosk.problems) == (24, "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (backlight("ln2113", en="BL0", extra="default = 99"), "99 is out of range"),
        (backlight("ln2113", en="BL1"), "wiring of backlight.panel changed, which needs a restart"),
        (backlight("ktd253", en="BL0"), "needs a restart"),
        (backlight("ln2113", "other", en="BL0"), "needs a restart"),
        ('mount = "/run/x"\n' + backlight("ln2113", en="BL0"), "mount changed"),
    ],
)
@on_mock_clock
async def test_a_reload_that_is_refused_says_why_and_changes_nothing(tmp_path, text, cause):
    async with kiosk_in(tmp_path) as kiosk:
        kiosk.plug_in("keyboard")
        await kiosk.start(IDLE)
        kiosk.config_file.write_text(text)
        assert cause in str(await kiosk.reload())
        assert cause in kiosk.problems
        assert await kiosk.after(32) == 4
        kiosk.configure("")
        kiosk.signal(signal.SIGHUP)
        assert (await kiosk.after(), kiosk.problems) == (16, "")


@on_mock_clock
async def test_a_refused_command_cannot_lose_the_last_frame_of_a_fade(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("timing.off_us = 400_000")
        light.switch(False, 1000)
        await kiosk.after(0.98)
        light.resync()
        await kiosk.after(0.1)
        with pytest.raises(RequestError):
            light.adjust("9999")
        assert await kiosk.after(5) == 0


@on_mock_clock
async def test_nothing_is_lit_in_a_suspend_and_the_reason_says_so(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        kiosk.fall_asleep()
        await kiosk.after()
        assert (kiosk.screen, light.lit, light.sent.reason) == (0, False, SUSPEND)


@pytest.mark.parametrize("how", ["suspend", "restart", "stop"])
@pytest.mark.parametrize("dark_s", [0, 600])
@on_mock_clock
async def test_a_level_set_just_after_on_outlasts_what_comes_a_second_later(tmp_path, how, dark_s):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start(AMBIENT, "cp2113")
        await kiosk.after(10)
        await light.switch(False).wait()
        await kiosk.after(dark_s)
        await light.switch(True).wait()
        light.set_brightness(430)
        await kiosk.after(1)
        await (kiosk.suspend() if how == "suspend" else kiosk.start(how=how))
        assert await kiosk.after(60) == 430


@on_mock_clock
async def test_a_level_that_the_second_release_stored_with_no_light_is_shown(tmp_path):
    async with kiosk_in(tmp_path) as kiosk:
        record = {"brightness": 28, "levels": 32, "anchor": [28, None]}
        kiosk.state_file.write_text(json.dumps({"version": 1, "backlights": {"panel": record}}))
        await kiosk.start(AMBIENT)
        assert (await kiosk.after(60), kiosk.sent, kiosk.stored["anchor"]) == (28, [28], [28, 300])


@pytest.mark.parametrize(("level", "restored"), [(24, 24), (None, 16)])
@on_mock_clock
async def test_a_boot_after_a_0_has_the_last_lit_level(tmp_path, level, restored):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("")
        for each in (level, 0) if level else (0,):
            await light.set_brightness(each).wait()
        await kiosk.start(how="reboot")
        assert kiosk.screen == restored


@pytest.mark.parametrize(("failures", "first_level"), [(1, 24), (5, 16)])
@on_mock_clock
async def test_a_good_file_that_cannot_be_read_is_left_alone_and_read_again(
    tmp_path, monkeypatch, failures, first_level
):
    async with kiosk_in(tmp_path) as kiosk:
        await (await kiosk.start("")).set_brightness(24).wait()
        await kiosk.stop()
        text, errors, real_open = kiosk.state_file.read_text(), [errno.EIO] * failures, open

        def failing_open(path, *arguments, **named):
            if path == str(kiosk.state_file) and errors:
                raise OSError(errors.pop(), "Input/output error")
            return real_open(path, *arguments, **named)

        monkeypatch.setattr(builtins, "open", failing_open)
        await kiosk.start()
        assert [kiosk.screen, await kiosk.after(40), kiosk.problems] == [first_level, 24, ""]
        assert [path.read_text() for path in tmp_path.glob("state*")] == [text]


@pytest.mark.parametrize("by_a_command", [True, False])
@on_mock_clock
async def test_the_notice_of_a_shutdown_that_does_not_come_passes(tmp_path, by_a_command):
    async with kiosk_in(tmp_path) as kiosk:
        light = await kiosk.start("dark_at_shutdown = true")
        kiosk.signal(signal.SIGPWR)
        assert (await kiosk.after(), kiosk.reason) == (0, "shutdown")
        await (light.set_brightness(16).wait() if by_a_command else kiosk.after(11))
        await kiosk.stop("stop")
        assert kiosk.screen == 16
