"""wirelight-mqtt.service, from the package and in its sandbox."""

import re
from pathlib import Path

from support import mqtt_service, service
from support.broker import Broker, Peer
from support.mqtt_service import CONFIG, PASSWORD, systemctl
from support.programs import run, wait_for


def test_the_unit_drives_a_pin_and_outlasts_the_daemon(installed_service, pins):
    lab, chip = installed_service, pins.attach("ktd253", en="BL0")
    assert (systemctl("is-enabled"), systemctl("is-active")) == ("enabled", "inactive")
    lab.callback(lambda: print(run("journalctl", "-u", "wirelight-mqtt").stdout))
    _, peer = mqtt_service.start(lab)
    pid = systemctl("show", "--value", "-p", "MainPID")
    assert Path(f"/proc/{pid}").owner() == "wirelight-mqtt"
    peer.send("panel/light/set", '{"state": "ON", "brightness": 160}')
    peer.wait_for("panel/light", "160")
    assert chip.level() == 20
    peer.send("panel/limit/set", "25")
    peer.send("panel/keep_awake/set", "ON")
    peer.wait_for("panel/keep_awake", "ON")
    assert chip.level() == 8

    service.systemctl("restart")
    wait_for(lambda: peer.all_of("status") == ["online", "offline", "online"])
    light = lab.light()
    wait_for(lambda: light["Inhibitors"])
    assert (chip.level(), chip.edges) == (8, [])
    assert systemctl("show", "--value", "-p", "MainPID") == pid
    wait_for(lambda: "connected" in run("journalctl", "-u", "wirelight-mqtt").stdout)
    assert "hunter2" not in run("journalctl", "-u", "wirelight-mqtt").stdout

    # The same with no login, and no file for one.
    PASSWORD.unlink()
    broker = Broker(lab)
    CONFIG.write_text(f'broker = "mqtt://127.0.0.1:{broker.port}"\nid = "hall"')
    systemctl("restart")
    peer.wait_for("status", "offline")
    Peer(lab, broker).wait_for("panel/limit", "25")

    CONFIG.write_text("broker = 3")
    systemctl("restart")
    wait_for(lambda: systemctl("is-active") == "failed")
    assert systemctl("show", "--value", "-p", "ExecMainStatus") == "78"
    systemctl("reset-failed")


def test_the_bridges_unit_is_sound_and_its_exposure_is_low(installed_service):
    report = run("systemd-analyze", "security", "wirelight-mqtt").stdout
    assert float(re.search(r"exposure level for \S+ (\d\.\d)", report)[1]) < 1.5
    assert run("systemd-analyze", "verify", "--man=no", "wirelight-mqtt.service").stderr == ""
