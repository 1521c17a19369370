"""`idle.inhibitor_locks`, with a logind that the test plays. The board has the real one."""

import math
import threading
from contextlib import asynccontextmanager

import pytest
import trio

from support.fake_bus import MadeUpLogind
from support.kiosk import kiosk_in
from support.programs import backlight, wait_for
from support.rig import on_mock_clock
from wirelight.dbus import PROPERTIES, STANDARD_ERROR
from wirelight.dbus.logind import LOGIND, MANAGER, PATH, UNNAMED_LOCK
from wirelight.dbus.wire.codec import Message, MessageType, Variant
from wirelight.dbus.wire.transport import driver_call

IDLE = "idle.off_after_s = 10\n"
LOCKS = IDLE + "idle.inhibitor_locks = true\n"


@asynccontextmanager
async def with_logind(folder, extra=LOCKS):
    async with kiosk_in(folder) as kiosk:
        logind = MadeUpLogind(kiosk.machine)
        kiosk.plug_in("keyboard")
        await kiosk.start(extra)
        yield kiosk, logind


@on_mock_clock
async def test_a_lock_wakes_the_screen_and_the_time_starts_again_after_the_last(tmp_path):
    async with with_logind(tmp_path) as (kiosk, logind):
        assert await kiosk.after(11) == 0
        logind.take("mpv", "sleep:idle")
        assert await kiosk.after() == 16
        assert kiosk.policies.inhibitors == ["the idle lock of mpv (pid 42): Playing"]
        logind.take("vlc")
        logind.drop("mpv")
        assert await kiosk.after(999) == 16
        assert kiosk.policies.inhibitors == ["the idle lock of vlc (pid 42): Playing"]
        logind.drop("vlc")
        assert [await kiosk.after(9.9), await kiosk.after(0.2)] == [16, 0]


@on_mock_clock
async def test_other_locks_keep_nothing_awake_and_nothing_is_polled(tmp_path):
    async with with_logind(tmp_path) as (kiosk, logind):
        logind.take("backup", "sleep:shutdown")
        assert (await kiosk.after(11), logind.lists) == (0, 2)
        logind.take("network", "sleep", "delay")
        assert (await kiosk.after(999), logind.lists, kiosk.policies.inhibitors) == (0, 2, [])
        assert trio.lowlevel.current_statistics().seconds_to_next_deadline == math.inf


@on_mock_clock
async def test_only_a_backlight_that_asks_for_it_counts_them(tmp_path):
    async with with_logind(tmp_path, IDLE) as (kiosk, logind):
        logind.take("mpv")
        assert (await kiosk.after(11), len(logind.connections)) == (0, 1)
        await kiosk.reload(LOCKS)
        assert await kiosk.after(99) == 16
        await kiosk.reload(IDLE)
        assert await kiosk.after(11) == 0
        keypad = backlight("ln2113", "keypad", IDLE, en="BL1")
        await kiosk.start(backlight("ln2113", extra=LOCKS, en="BL0") + keypad)
        await kiosk.after(11)
        assert kiosk.screens == [16, 0]


@on_mock_clock
async def test_a_lock_holds_off_a_rule_that_wakes_but_neither_off_nor_a_cap(tmp_path):
    rules = "rules.a = { days = 'Mon', cap = 0, wake_s = 5 }\nrules.b = { days = 'Mon', cap = 6 }"
    async with with_logind(tmp_path, LOCKS + rules) as (kiosk, logind):
        assert await kiosk.after(6) == 0
        logind.take("mpv")
        assert await kiosk.after(99) == 6
        kiosk.light.switch(False)
        logind.take("vlc")
        assert await kiosk.after(1) == 0


@pytest.mark.parametrize("how", ["restart", "kill", "reboot"])
@on_mock_clock
async def test_nothing_is_dimmed_before_logind_has_answered(tmp_path, how):
    async with with_logind(tmp_path, LOCKS.replace("10", "0.5")) as (kiosk, logind):
        logind.take("mpv")
        await kiosk.after(99)
        kiosk.sent.clear()
        logind.log_in_delay_s = 1.5
        await kiosk.start(how=how)
        assert (await kiosk.after(99), 0 in kiosk.sent) == (16, False)


@on_mock_clock
async def test_without_logind_idle_goes_on_and_the_status_says_so(tmp_path):
    async with with_logind(tmp_path) as (kiosk, logind):
        logind.take("mpv")
        await kiosk.after()
        logind.run(False)
        assert [await kiosk.after(9), await kiosk.after(2)] == [16, 0]
        assert kiosk.problems == "idle locks: logind is not running, so no idle lock counts"
        logind.run(True)
        assert (await kiosk.after(), kiosk.problems) == (16, "")


def answer_until_idle_is_listed(logind, locks, light):
    """Plays logind on a real bus, until the daemon names a lock. Returns those that it names."""

    def idle_locks():
        return [each for each in light["Inhibitors"] if "idle lock" in each]

    def answer():
        while (call := logind.receive()).member != "Stop":
            if call.member == "ListInhibitors":
                logind.send(Message.new_method_return(call, "a(ssssuu)", [locks]))
            elif call.member == "Get":
                logind.send(Message.new_method_return(call, "v", [Variant("s", "sleep:idle")]))
            elif call.message_type is MessageType.METHOD_CALL:
                logind.send(Message.new_error(call, STANDARD_ERROR + "ServiceUnknown", "no"))

    thread = threading.Thread(target=answer)
    thread.start()
    try:
        wait_for(idle_locks)
    finally:
        light.client.send(Message(LOGIND, PATH, MANAGER, "Stop"))
        thread.join()
    return idle_locks()


@pytest.mark.parametrize(
    ("other_locks", "words"),
    [(3, r"the idle lock of mpv\n (pid 42): Playing"), (8000, UNNAMED_LOCK)],
)
def test_on_a_real_bus_why_names_the_holder_and_a_long_list_still_counts(lab, other_locks, words):
    logind = lab.client()
    logind.ask(driver_call("RequestName", "su", LOGIND, 0))
    # Without evdev, the daemon opens none of this machine's input devices.
    (lab.folder / "sitecustomize.py").write_text("import sys; sys.modules['evdev'] = None")
    environment = {"PYTHONPATH": str(lab.folder)}
    lab.launch(backlight("ln2113", en="BL0", extra=LOCKS), environment=environment)
    while (call := logind.receive()).member != "ListInhibitors":
        pass
    logind.send(Message.new_method_return(call, "a(ssssuu)", [[]]))
    lab.daemon.wait_until_ready()

    locks = [["sleep", "backup", "Copying", "block", 0, 7]] * other_locks
    locks.append(["idle", "mpv\n", "Playing", "block", 1000, 42])
    body = [MANAGER, {"BlockInhibited": Variant("s", "sleep:idle")}, []]
    logind.send(Message.new_signal(PATH, PROPERTIES, "PropertiesChanged", "sa{sv}as", body))
    assert answer_until_idle_is_listed(logind, locks, lab.light()) == [words]
    assert words in lab.ctl("why").stdout
