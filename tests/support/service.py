"""The .deb and its service, on the board's own systemd and system bus."""

import glob
import json
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from support.programs import Lab, run, wait_for
from support.waiting import poll_each_second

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


def install(package=None):
    run("dpkg", "-i", package or built_package())


def built_package(name="wirelight", release="."):
    """Today's, or that of one of the commits in tests/board/stage."""
    (package,) = glob.glob(f"/opt/job/{release}/{name}_*.deb")
    return package


def remove_every_trace():
    """A purge leaves the user, the groups and the devices' owners, and udev remembers them."""
    run("dpkg", "--purge", "wirelight")
    run("userdel", "wirelight", check=False)
    for group in ("wirelight", "gpio", "spi"):
        run("groupdel", group, check=False)
    for device in [*glob.glob("/dev/gpiochip*"), *glob.glob("/dev/wirelight")]:
        os.chown(device, 0, 0)
    run("systemctl", "restart", "systemd-udevd")


def systemctl(verb, check=True):
    return run("systemctl", verb, "wirelight", check=check)


def unit(name):
    return run("systemctl", "show", "--value", "-p", name, "wirelight").stdout.strip()


def wait_for_a_new_daemon(old_pid):
    def is_replaced():
        lines = run("systemctl", "show", "-pMainPID", "-pSubState", "wirelight").stdout.split()
        found = dict(line.split("=") for line in lines)
        return found["SubState"] == "running" and int(found["MainPID"]) not in (0, old_pid)

    poll_each_second(is_replaced, "a new daemon")


def signal_and_wait_for_a_new_daemon(number):
    pid = int(unit("MainPID"))
    os.kill(pid, number)
    wait_for_a_new_daemon(pid)


def stored(name):
    """What the state file has for that backlight."""
    return json.loads(STATE.read_text())["backlights"][name]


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
    for path in STATE.parent.glob("*"):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


@contextmanager
def display():
    """QEMU's display with its DRM driver. Its connector is Virtual-1."""
    run("modprobe", "bochs")
    try:
        wait_for(Path("/sys/class/graphics/fb0").exists)
        # As a compositor would. The console is on the serial port, and leaves the display unused.
        Path("/sys/class/graphics/fb0/blank").write_text("0")
        yield
    finally:
        for device in Path("/sys/bus/pci/drivers").glob("bochs*/0*"):
            (device.parent / "unbind").write_text(device.name)
        run("modprobe", "--remove", "bochs", check=False)
