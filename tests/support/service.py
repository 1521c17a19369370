"""The .deb and its service, on the board's own systemd and system bus."""

import glob
from contextlib import contextmanager
from pathlib import Path

from support.programs import Lab, run

CONFIG = Path("/etc/wirelight.toml")
STATE = Path("/var/lib/wirelight/state.json")
SYSTEM_BUS = "unix:path=/run/dbus/system_bus_socket"
# For systemd-run. logind only sets a brightness for the session in the foreground of a seat.
FOREGROUND_SESSION = (
    *("-p", "User=daemon", "-p", "PAMName=login", "-p", "TTYPath=/dev/tty1"),
    *("-E", "XDG_SEAT=seat0", "-E", "XDG_VTNR=1"),
)


class ServiceLab(Lab):
    def __init__(self, folder):
        super().__init__(folder, address=SYSTEM_BUS)

    def start(self, config):
        CONFIG.write_text(config)
        systemctl("restart")
        return self.light()


def is_installed():
    return Path("/usr/bin/wirelightd").exists()


def first_release():
    (package,) = glob.glob("/opt/job/release/wirelight_*.deb")
    return package


def install(package=None):
    run("dpkg", "-i", package or built_package())


def built_package():
    (package,) = glob.glob("/opt/job/wirelight_*.deb")
    return package


def systemctl(verb, check=True):
    return run("systemctl", verb, "wirelight", check=check)


def unit(name):
    return run("systemctl", "show", "--value", "-p", name, "wirelight").stdout.strip()


@contextmanager
def drop_in(text):
    path = Path("/run/systemd/system/wirelight.service.d/test.conf")
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"[Service]\n{text}\n")
    run("systemctl", "daemon-reload")
    try:
        yield
    finally:
        path.unlink()
        run("systemctl", "daemon-reload")


def stop_and_forget():
    systemctl("stop", check=False)
    systemctl("reset-failed", check=False)
    CONFIG.unlink(missing_ok=True)
    STATE.unlink(missing_ok=True)
