"""The public Python client, and its page in the manual."""

import asyncio
import re
import select
import signal
import sys
import threading
from contextlib import suppress

import pytest

import wirelight
from support import CHECKOUT
from support.programs import GIVE_UP_S, backlight, run, wait_for
from wirelight.dbus import client
from wirelight.dbus.backlight.state import Attribute, Attributes
from wirelight.dbus.wire.transport import RemoteError

PANEL = backlight("ln2113", en="BL0")
TWO = PANEL + backlight("aic1841", "Keypad", en="BL1")
PAGE = (CHECKOUT / "docs/python.md").read_text()
EXAMPLES = re.findall("(?s)```python\n(.*?)```", PAGE)


@pytest.fixture
def light(lab, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", lab.address)
    lab.start(PANEL)
    with wirelight.connect() as light:
        yield light


def is_readable(watch, timeout_s=GIVE_UP_S):
    return bool(select.select([watch], [], [], timeout_s)[0])


def restart(lab, what):
    if what == "bus":
        lab.bus.restart()
    else:
        lab.daemon.stop()
        lab.launch(PANEL)


def test_the_manuals_first_example(light, capsys):
    holders = []
    exec(
        EXAMPLES[0], {"play_video": lambda: holders.extend(light.state().properties["Inhibitors"])}
    )
    assert f"# {capsys.readouterr().out}" in EXAMPLES[0]
    assert (len(holders), light.state().properties["Inhibitors"]) == (1, [])


def test_the_manuals_plain_loop(light):
    names = {"wirelight": wirelight}
    loop = threading.Thread(target=exec, args=(EXAMPLES[1], names), daemon=True)
    loop.start()
    wait_for(lambda: "state" in names)
    assert loop.is_alive()
    light.off()
    loop.join(GIVE_UP_S)
    assert (loop.is_alive(), names["state"].reason) == (False, "off")


def test_the_manuals_event_loop(light):
    names, seen = {"wirelight": wirelight, "asyncio": asyncio}, []
    exec(EXAMPLES[2], names)

    def show(state):
        seen.append(state.brightness)
        if state.brightness == 18:
            raise asyncio.CancelledError
        light.set("+1")

    with suppress(asyncio.CancelledError):
        asyncio.run(asyncio.wait_for(names["show_changes"](show), GIVE_UP_S))
    assert (seen, len(EXAMPLES)) == ([16, 17, 18], 4)


def test_the_manual_has_every_attribute_and_each_can_be_read(light):
    names = [
        name for name, each in vars(Attributes).items() if isinstance(each, Attribute | property)
    ]
    assert [name for name in names if f"`{name}`" not in PAGE] == []
    state = light.state()
    assert [getattr(light, name) for name in names] == [getattr(state, name) for name in names]
    assert (state.chip, state.lux, state.features) == ("ln2113", None, [])
    with pytest.raises(AttributeError, match="set"):
        light.brightness = 3


def test_commands(light):
    def after(command, *arguments):
        command(*arguments)
        return light.actual_brightness, light.reason

    assert after(light.set, 20) == (20, "user")
    assert after(light.set, "-25%") == (12, "user")
    assert after(light.off) == (0, "off")
    assert after(light.wake) == (0, "off")
    assert after(light.toggle) == (12, "user")
    assert after(light.set_cap, "25%", "film") == (8, "cap:film")
    assert after(light.set_cap, 4) == (4, "cap")
    assert after(light.clear_cap) == (8, "cap:film")
    assert after(light.clear_all_caps) == (12, "user")
    assert after(light.resync) == (12, "user")
    assert light.state().properties["Statistics"]["resets"] >= 2
    assert light.trace()[-1][1] == "en"


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("set", [33], "0 to 32"),
        ("set", [-1], "-1 is not a level"),
        ("set", [2**32], "is not a level"),
        ("set", [0.5], "0.5 is not a level"),
        ("set", [None], "None is not a level"),
        ("set", ["half"], "write one like"),
        ("set", ["\0"], "is not a level"),
        ("set", [3, -1], "milliseconds"),
        ("off", [3_600_001], "0 to 3600000"),
        ("dim", [33], "0 to 32"),
        ("dim", ["+1"], "write one like"),
        ("set_cap", [3, "a b"], "name"),
        ("set_cap", [3, 300], "300 cannot be a cap"),
        ("set_auto", [True], "has no sensor"),
        ("override", [32, 0], "cannot last 0 seconds"),
        ("override", [32, 3600.5], "at most 3600"),
        ("override", [32, float("nan")], "cannot last nan"),
        ("override", [32, "60"], "cannot last '60'"),
        ("override", ["+1", 60], "write one like"),
        ("set_settings", [{"idle.off_after_s": None}], "idle.off_after_s cannot be None"),
        ("set_settings", [{"idle.off_after_s": 2**64}], "idle.off_after_s cannot be"),
        ("set_settings", [{"idle.dim_to": "\0"}], "printable text"),
        ("reset_settings", [["idle.dim_to"]], "is not a setting's key"),
    ],
)
def test_a_refused_value_is_a_request_error_and_changes_nothing(light, method, arguments, message):
    with pytest.raises(wirelight.RequestError, match=message):
        getattr(light, method)(*arguments)
    assert (light.actual_brightness, light.dims) == (16, {})


def test_choosing_a_backlight(lab):
    with pytest.raises(wirelight.UnavailableError, match="wirelightd is not on this bus"):
        wirelight.connect(bus=lab.address)
    lab.start(TWO)
    for name in (None, "lid"):
        with pytest.raises(wirelight.RequestError, match="the names are panel, Keypad"):
            wirelight.connect(name, lab.address)
    with wirelight.connect("keypad", lab.address) as keypad, keypad.watch() as watch:
        keypad.service.backlight("panel").set(1)
        keypad.set(2)
        states = iter(watch)
        assert next(each.name for each in states if each.brightness <= 2) == "Keypad"


def test_a_user_who_may_only_read(lab, light):
    lab.bus.restart('<deny send_interface="org.wirelight1.Backlight" send_member="SetBrightness"/>')
    light.service.restart_wait_s = GIVE_UP_S
    assert light.brightness == 16
    with pytest.raises(wirelight.AccessError, match="group video"):
        light.set(3)


@pytest.mark.parametrize(("systemd", "advice"), [(True, "systemctl status"), (False, "syslog")])
def test_the_advice_fits_the_init_system(monkeypatch, systemd, advice):
    monkeypatch.setattr(client.os.path, "isdir", lambda path: systemd)
    text = str(client.public_error(RemoteError("org.freedesktop.DBus.Error.ServiceUnknown", "")))
    assert advice in text
    assert ("systemctl" in text) == systemd


def test_leases_nest_and_end_with_the_connection(lab, light):
    with light.dim("25%"):
        with light.dim(2):
            assert light.actual_brightness == 2
        assert light.actual_brightness == 8
    assert light.actual_brightness == 16
    light.dim(0)
    light.close()
    assert lab.light()["ActualBrightness"] == 16
    assert [each for each in threading.enumerate() if each.name == "wirelight"] == []


@pytest.mark.parametrize("what", ["daemon", "bus"])
def test_a_program_that_is_busy_keeps_its_leases_through_a_restart(lab, light, what):
    def holders():
        with suppress(RemoteError):
            found = other.backlights()["panel"]
            return [*found["Dims"].values(), len(found["Inhibitors"])]

    with light.dim(4), light.inhibit():
        restart(lab, what)
        other = lab.client()
        wait_for(lambda: holders() == [4, 1], "both leases")
    assert holders() == [0]


@pytest.mark.parametrize(("level", "in_small_range"), [("75%", 6), (24, 8), ("24", 8)])
def test_a_dim_outlasts_a_restart_into_a_range_that_is_too_small_for_it(
    lab, light, level, in_small_range
):
    """A kernel backlight has such a range for as long as its device is away."""
    with light.dim(level):
        lab.daemon.stop()
        other = lab.start(PANEL + "max_brightness = 8")
        wait_for(lambda: list(other["Dims"].values()) == [in_small_range], "the cap")
        lab.command(PANEL)
        light.service.reload()
        wait_for(lambda: list(other["Dims"].values()) == [24], "the cap in the full range")
    assert other["Dims"] == {}


def test_a_backlight_that_was_renamed_is_a_request_error(lab, light):
    lab.daemon.stop()
    lab.start(PANEL.replace("panel", "screen"))
    for request in (light.state, light.on, light.inhibit, light.trace, lambda: light.brightness):
        with pytest.raises(wirelight.RequestError, match="screen"):
            request()


@pytest.mark.parametrize("what", ["daemon", "bus"])
def test_a_call_and_a_watch_go_on_through_a_restart(lab, light, what):
    light.service.restart_wait_s = GIVE_UP_S
    states = iter(light.watch())
    assert next(states).available
    restart(lab, what)
    light.set("+1")
    assert next(each for each in states if not each.available).brightness == 16
    assert next(each for each in states if each.brightness == 17).available


def test_a_daemon_that_stays_away(lab, light):
    light.service.restart_wait_s = 0.2
    lab.daemon.stop()
    with pytest.raises(wirelight.UnavailableError, match="not on this bus"):
        light.on()


def test_a_step_that_may_have_been_taken_is_not_sent_again(lab, light):
    def crash_and_start():
        wait_for(lambda: light.service._client.awaits_reply)
        other.ask(client.transport.driver_call("GetId"))  # The bus has passed the step on.
        lab.daemon.process.kill()
        lab.daemon.wait()
        lab.launch(PANEL)

    other = lab.client()
    light.service.restart_wait_s = GIVE_UP_S
    lab.daemon.process.send_signal(signal.SIGSTOP)
    crasher = threading.Thread(target=crash_and_start)
    crasher.start()
    with pytest.raises(wirelight.UnavailableError, match="stopped before it answered"):
        light.set("+1")
    crasher.join()
    assert light.brightness == 16


def test_calls_take_no_change_from_under_an_event_loop(light):
    with light.watch() as watch:
        assert is_readable(watch)
        levels = [each.brightness for each in watch.take()]
        for level in (1, 2, 3):
            light.set(level)
        while levels[-1] != 3:
            assert is_readable(watch)
            levels += [each.brightness for each in watch.take()]
        assert (levels, watch.take()) == ([16, 1, 2, 3], [])


def test_importing_wirelight_loads_no_client():
    script = "import sys, wirelight; print([m for m in sys.modules if m.startswith('wirelight')])"
    assert run(sys.executable, "-c", script).stdout == "['wirelight']\n"
