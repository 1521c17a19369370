"""wirelight-mqtt and mosquitto alone, with both versions of paho-mqtt."""

import json
import re
import shlex
import socket
from pathlib import Path
from types import SimpleNamespace

import pytest

from support.broker import Broker, Peer
from support.programs import GIVE_UP_S, backlight, run, wait_for

PANEL = backlight("ln2113", en="BL0")
PAGE = (Path(__file__).parents[2] / "docs/home-assistant.md").read_text()


@pytest.fixture(params=["paho-1", "paho-2"])
def home(home, request):
    home.paho = request.param
    home.start(PANEL)
    return home


def certificate(folder, name):
    """One that is its own authority, for 127.0.0.1."""
    key, path = folder / f"{name}.key", folder / f"{name}.pem"
    subject = "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"
    kind = "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"
    run("openssl", "req", *kind, *subject, "-keyout", key, "-out", path)
    return path


def only_line(home, broker):
    """What the bridge has said of two tries."""
    tries = broker.log.count("onnection from")
    wait_for(lambda: broker.log.count("onnection from") >= tries + 3, "a third try")
    home.bridge.stop()
    (line,) = home.bridge.log.splitlines()
    return line


def test_the_manuals_command(home):
    broker = Broker(home)
    home.start_bridge(broker)
    peer = Peer(home, broker)
    peer.wait_for("status", "online")
    home.light().set(1)
    command = re.search("(?s)mosquitto_pub.*?'\n", PAGE)[0].replace("\\\n", "")
    run(*shlex.split(command.replace("homeassistant.local", f"127.0.0.1 -p {broker.port}")))
    wait_for(lambda: home.screen() == 16)
    peer.wait_for("panel/light", '"brightness": 128')


def test_retained_malformed_and_oversized_commands_are_logged_once_and_change_nothing(home):
    broker = Broker(home)
    peer = Peer(home, broker)
    peer.send("panel/light/set", "OFF", retain=True)
    home.start_bridge(broker)
    peer.wait_for("status", "online")
    for _ in range(2):
        peer.send("panel/limit/set", "5", retain=True)  # While the bridge is listening
        peer.send("panel/light/set", b'{"state": "OFF\xff\n')
        peer.send("panel/light/set", "OFF" + " " * 2**20)
        peer.send("panel/light/set", "OFF" + "\t" * 2**22)
        peer.send("lid/light/set", "OFF")
    peer.send("panel/light/set", "", retain=True)
    peer.send("panel/keep_awake/set", "ON")
    peer.wait_for("panel/keep_awake", "ON")
    assert (home.screen(), home.light()["Statistics"]["changes"]) == (16, 1)
    causes = "connected", "retained", "retained", "send JSON", "1024 bytes", "the names are panel"
    for cause, line in zip(causes, home.bridge.log.splitlines(), strict=True):
        assert cause in line
        assert len(line) < 300


def test_tls_and_a_password(home):
    ours, other = certificate(home.folder, "ours"), certificate(home.folder, "other")
    users, password = home.folder / "users", home.folder / "password"
    run("mosquitto_passwd", "-b", "-c", users, "panel", "hunter2")
    tls = f"certfile {ours}\nkeyfile {ours.with_suffix('.key')}"
    broker = Broker(home, f"{tls}\npassword_file {users}\nlog_type all")
    password.touch(0o600)
    password.write_text("hunter3\n")
    login = 'id = "hall"\nusername = "panel"\npassword_file = "password"\n'
    trusting = f'{login}ca_file = "{ours}"'
    for extra, url, message in (
        (trusting, "mqtts://127.0.0.1", "refused the login; check username and password_file"),
        (f'{login}ca_file = "{other}"', "mqtts://127.0.0.1", "certificate is not trusted"),
        (login, "mqtts://127.0.0.1", "certificate is not trusted"),
        (trusting, "mqtts://localhost", "not valid for 'localhost'"),
        (login, "mqtt://127.0.0.1", "mqtts://"),
    ):
        home.start_bridge(broker, extra, url)
        line = only_line(home, broker)
        assert message in line
        assert "hunter" not in line

    password.write_text("hunter2\n")
    home.start_bridge(broker, trusting, "mqtts://127.0.0.1")
    peer = Peer(home, broker, login=("panel", "hunter2"), ca_file=ours)
    peer.wait_for("status", "online")
    peer.send("panel/light/set", '{"brightness": 255}')
    peer.wait_for("panel/light", '"brightness": 255')
    assert home.screen() == 32
    assert "hunter" not in home.bridge.log


def test_it_waits_for_a_broker_and_a_bus_that_come_later(home):
    broker = Broker(home)
    broker.stop()
    home.bus.stop()
    home.start_bridge(broker)
    wait_for(lambda: "Connection refused" in home.bridge.log)
    broker.start()
    peer = Peer(home, broker)
    peer.wait_for("status", "offline")
    home.bus.start()
    peer.wait_for("status", "online")
    peer.wait_for("panel/light", '"brightness": 128')


def test_two_machines_with_one_id_are_told_so_once(home):
    broker = Broker(home)
    first = home.start_bridge(broker)
    wait_for(lambda: "connected" in first.log)
    home.start_bridge(broker)
    wait_for(lambda: broker.log.count("New client connected") >= 6)
    _, line = first.log.splitlines()
    assert "give each machine an id of its own" in line


def test_a_port_that_does_not_speak_mqtt(home):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(GIVE_UP_S)
        home.start_bridge(SimpleNamespace(port=server.getsockname()[1]))
        for answer in (b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\x20\x03\x00\x55\x09", b""):
            with server.accept()[0] as link:
                link.recv(4096)
                link.sendall(answer)
    assert home.bridge.process.poll() is None
    assert home.bridge.log.count("no answer in MQTT 5; check the port") == 1


def test_it_keeps_to_the_brokers_keep_alive_time(home):
    broker = Broker(home, "allow_anonymous true\nmax_keepalive 10\nlog_type all")
    home.start_bridge(broker)
    wait_for(lambda: "PINGRESP" in broker.log or "exceeded timeout" in broker.log)
    assert "exceeded timeout" not in broker.log
    assert home.bridge.log.count("\n") == 1


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("retain_available false", "keeps no retained messages"),
        ("max_packet_size 500", "config: too large; let the broker take packets of"),
        ("message_size_limit 500", "raise message_size_limit"),
    ],
)
def test_a_broker_that_cannot_carry_the_topics_is_told_apart(home, setting, cause):
    home.start_bridge(Broker(home, f"allow_anonymous true\n{setting}"))
    assert cause in wait_for(lambda: home.bridge.log)


@pytest.mark.parametrize("setting", ["max_qos 0", "max_inflight_messages 1"])
def test_it_keeps_within_the_brokers_other_limits(home, setting):
    broker = Broker(home, f"allow_anonymous true\n{setting}")
    peer = Peer(home, broker)
    home.start_bridge(broker)
    peer.wait_for("status", "online")
    peer.client.publish("wirelight/hall/panel/limit/set", "50")
    peer.wait_for("panel/limit", "50")
    assert broker.log.count("as wirelight-hall") == 1


def test_an_access_list_that_refuses_the_topics_is_named_and_may_be_mended(home):
    acl = home.folder / "acl"
    acl.write_text("topic readwrite other/#\nuser admin\ntopic readwrite #\n")
    broker = Broker(home, f"allow_anonymous true\nacl_file {acl}")
    peer = Peer(home, broker, login=("admin", None))
    home.start_bridge(broker, 'id = "hall"\nusername = "panel"')
    line = wait_for(lambda: home.bridge.log)
    assert "refused homeassistant/device/wirelight-hall/config and other topics" in line
    assert "ACL" in line
    assert "connected" not in line

    def grant(lines):
        acl.write_text(f"{lines}\nuser admin\ntopic readwrite #\n")
        broker.reload()

    # A refused discovery message does not keep the bridge from serving Node-RED.
    grant("user panel\ntopic readwrite wirelight/hall/#")
    peer.send("panel/limit/set", "50")
    peer.wait_for("panel/limit", "50")
    peer.wait_for("status", "online")
    assert "connected" not in home.bridge.log

    grant(re.search("(?s)```\n(user panel.*?)```", PAGE)[1])
    peer.send("panel/limit/set", "100")
    wait_for(lambda: "connected" in home.bridge.log)


def test_each_state_is_obeyed_as_a_command(home):
    broker = Broker(home)
    home.start_bridge(broker)
    peer = Peer(home, broker)
    peer.wait_for("status", "online")
    states = {key: peer.all_of(f"panel/{key}")[-1] for key in ("light", "limit", "keep_awake")}
    for key, other in {"light": '{"brightness": 8}', "limit": "10", "keep_awake": "ON"}.items():
        peer.send(f"panel/{key}/set", other)
        wait_for(lambda key=key: peer.all_of(f"panel/{key}")[-1] != states[key])
    for key, state in states.items():
        peer.send(f"panel/{key}/set", state)
        peer.wait_for(f"panel/{key}", state)
    assert (home.screen(), home.bridge.log.count("\n")) == (16, 1)


def test_a_limit_above_a_lowered_range_is_100(home):
    broker = Broker(home)
    home.start_bridge(broker)
    peer = Peer(home, broker)
    peer.wait_for("status", "online")
    peer.send("panel/limit/set", "80")
    peer.wait_for("panel/limit", "80")
    home.command(PANEL + 'max_brightness = "40%"')
    home.ctl("reload")
    wait_for(lambda: peer.all_of("panel/limit")[-1] != "80")
    assert peer.all_of("panel/limit") == ["100", "80", "100"]


def test_only_what_the_bridge_could_have_announced_is_taken_from_a_retained_discovery(home):
    broker = Broker(home)
    peer = Peer(home, broker, root="homeassistant/device/wirelight-hall")
    components = {
        "gone-light": {"platform": "light", "name": "gone"},
        "not-a-number": {"platform": float("nan")},
        "unknown": {"platform": "teapot"},
        "list": {"platform": []},
        "\ud800": {"platform": "light"},
        "null": None,
    }
    peer.send("config", json.dumps({"components": components}), retain=True)
    home.start_bridge(broker)
    peer.wait_for("config", '"gone-light": {"platform": "light"}')
    announced = json.loads(peer.all_of("config")[-1])["components"]
    assert [each for each in announced if not each.startswith("panel-")] == ["gone-light"]
