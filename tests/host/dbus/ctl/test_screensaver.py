"""`wirelightctl screensaver`, between a private session bus and the real daemon."""

import configparser
import os

import pytest

from support import CHECKOUT
from support.programs import GIVE_UP_S, backlight, program, run, wait_for
from support.session import Session, start_with_a_keyboard
from wirelight.dbus.client import CHANGES_RULE
from wirelight.dbus.ctl.screensaver import PATHS, REQUESTS_PER_CALLER_MAX, SCREENSAVER
from wirelight.dbus.wire.codec import Message
from wirelight.dbus.wire.transport import RemoteError, driver_call

PANEL = backlight("ln2113", en="BL0")
TWO = PANEL + backlight("aic1841", "keypad", en="BL1")


@pytest.fixture
def session(lab):
    return Session(lab)


def call(client, member, signature="", *body, path=PATHS[0]):
    message = Message(SCREENSAVER, path, SCREENSAVER, member, signature=signature, body=list(body))
    return client.ask(message)


def inhibit(client, path=PATHS[0]):
    (cookie,) = call(client, "Inhibit", "ss", "player", "A film", path=path)
    return cookie


@pytest.mark.parametrize("path", PATHS)
def test_every_backlight_is_awake_until_the_last_request_is_withdrawn(lab, session, path):
    lights = [lab.start(TWO), lab.light("keypad")]
    screensaver, _ = session.start_screensaver()
    player = session.client()
    first, second = inhibit(player, path), inhibit(player, path)
    assert 0 != first != second  # VLC and SDL take a cookie of 0 for none.
    assert "'player' keeps the screen awake: 'A film'" in screensaver.stderr.readline()
    call(player, "UnInhibit", "u", first, path=path)
    assert [len(light["Inhibitors"]) for light in lights] == [1, 1]
    call(player, "UnInhibit", "u", second, path=path)
    assert [light["Inhibitors"] for light in lights] == [[], []]


def test_a_caller_that_dies_lets_go_and_leaves_the_requests_of_others(lab, session):
    light = lab.start(PANEL)
    screensaver, _ = session.start_screensaver()
    dying, staying = session.client(), session.client()
    inhibit(dying)
    inhibit(staying)
    dying.socket.close()
    assert "has let go" in [screensaver.stderr.readline() for _ in range(3)][-1]
    assert light["Inhibitors"]
    staying.socket.close()
    wait_for(lambda: not light["Inhibitors"])


def test_a_request_waits_for_the_daemon_and_outlasts_its_restart(lab, session):
    screensaver, _ = session.start_screensaver()
    inhibit(session.client())
    assert "wirelightd is not on this bus" in screensaver.stderr.readline()
    for _ in range(2):
        light = lab.start(PANEL)
        wait_for(lambda light=light: light["Inhibitors"])
        lab.daemon.stop()


def test_only_the_backlights_that_are_named_are_kept_awake(lab, session):
    panel = lab.start(TWO)
    session.start_screensaver("-d", "Keypad")
    inhibit(session.client())
    assert (len(lab.light("keypad")["Inhibitors"]), panel["Inhibitors"]) == (1, [])


def test_a_user_who_may_not_keep_it_awake_is_told_of_the_group(lab, session):
    lab.bus.restart('<deny send_interface="org.wirelight1.Backlight" send_member="Inhibit"/>')
    lab.start(PANEL)
    screensaver, _ = session.start_screensaver()
    inhibit(session.client())
    assert "group video" in screensaver.stderr.readline()


def test_simulated_activity_wakes_it(lab, session):
    light = start_with_a_keyboard(lab, PANEL + "idle.off_after_s = 1")
    session.start_screensaver()
    wait_for(lambda: light["Reason"] == "idle")
    light.client.subscribe(CHANGES_RULE)
    call(session.client(), "SimulateUserActivity")
    light.client.backlights()  # The signals that came before this reply are queued by now.
    changes = [signal.body[1] for signal in light.client.signals]
    assert "default" in [change["Reason"].value for change in changes if "Reason" in change]


@pytest.mark.parametrize("desktop_is_first", [True, False])
def test_it_gives_way_to_a_desktop_and_says_so(session, desktop_is_first):
    replace_existing = 2
    take_name = driver_call("RequestName", "su", SCREENSAVER, replace_existing)
    desktop = session.client()
    if desktop_is_first:
        desktop.ask(take_name)
    screensaver, line = session.start_screensaver()
    if not desktop_is_first:
        desktop.ask(take_name)
        line = screensaver.stderr.readline()
    assert f"such as a desktop, owns {SCREENSAVER}" in line
    assert screensaver.wait(GIVE_UP_S) == 1


def test_it_ends_with_its_session(lab, session):
    light = lab.start(PANEL)
    screensaver, _ = session.start_screensaver()
    inhibit(session.client())
    session.bus.stop()
    assert screensaver.wait(GIVE_UP_S) == 1
    wait_for(lambda: not light["Inhibitors"])


def test_a_wrong_call_gets_an_error_and_the_service_goes_on(lab, session):
    lab.start(PANEL)
    session.start_screensaver()
    player = session.client()
    for wrong, cause in [
        (("UnInhibit", "u", 7), "no request has the cookie 7"),
        (("Inhibit", "s", "player"), 'Inhibit takes "ss", not "s"'),
        (("Lock",), "no method Lock"),
    ]:
        with pytest.raises(RemoteError, match=cause):
            call(player, *wrong)
    with pytest.raises(RemoteError, match="no object /other"):
        inhibit(player, "/other")
    for _ in range(REQUESTS_PER_CALLER_MAX):
        inhibit(player)
    with pytest.raises(RemoteError, match="at most 256 requests"):
        inhibit(player)
    assert inhibit(session.client())


def test_busctl_finds_both_objects_and_their_methods(session):
    session.start_screensaver()
    busctl = "busctl", f"--address={session.bus.address}"
    assert set(PATHS) <= set(run(*busctl, "tree", "--list", SCREENSAVER).stdout.split())
    assert ".UnInhibit" in run(*busctl, "introspect", SCREENSAVER, PATHS[1]).stdout


def test_the_units_command_takes_the_name_that_the_unit_waits_for(lab, session):
    unit = configparser.ConfigParser()
    unit.read(CHECKOUT / "systemd/wirelight-screensaver.service")
    name, *arguments = unit["Service"]["ExecStart"].split()
    buses = {
        "DBUS_SESSION_BUS_ADDRESS": session.bus.address,
        "DBUS_SYSTEM_BUS_ADDRESS": lab.address,
    }
    lab.spawn(*program(name), *arguments, env=os.environ | buses)
    has_owner, client = (
        driver_call("NameHasOwner", "s", unit["Service"]["BusName"]),
        session.client(),
    )
    wait_for(lambda: client.ask(has_owner) == [True], "the name")
