"""The package's wirelight-mqtt.service on the board, with a broker that asks for a password."""

from pathlib import Path

from support import service
from support.broker import Broker, Peer
from support.programs import backlight, run

CONFIG = Path("/etc/wirelight-mqtt.toml")
PASSWORD = Path("/etc/wirelight-mqtt.password")
LOGIN = "panel", "hunter2"


def systemctl(*words):
    return run("systemctl", *words, "wirelight-mqtt", check=False).stdout.strip()


def start(lab):
    """Returns the broker and another client of it, once the panel is online."""
    service.CONFIG.write_text(backlight("ktd253", en="BL0"))
    service.systemctl("restart")
    run("mosquitto_passwd", "-b", "-c", lab.folder / "users", *LOGIN)
    broker = Broker(lab, f"password_file {lab.folder}/users\nset_tcp_nodelay true")
    run("install", "-m", "600", "/dev/null", PASSWORD)
    PASSWORD.write_text(f"{LOGIN[1]}\n")
    with open("/etc/hosts", "a") as hosts:  # So that a name is looked up from the sandbox.
        hosts.write("127.0.0.1 broker.test\n")
    login = f'username = "{LOGIN[0]}"\npassword_file = "{PASSWORD}"'
    CONFIG.write_text(f'broker = "mqtt://broker.test:{broker.port}"\nid = "hall"\n{login}\n')
    for path in (CONFIG, PASSWORD):
        lab.callback(path.unlink, missing_ok=True)
    lab.callback(systemctl, "stop")
    systemctl("restart")
    peer = Peer(lab, broker, login=LOGIN)
    peer.wait_for("status", "online")
    return broker, peer
