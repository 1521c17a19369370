"""The user unit of `wirelightctl screensaver`, under a real user's systemd."""

import pwd
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from support.programs import backlight, run, wait_for

# The board lacks dbus-user-session, the package that gives each user these two units.
SESSION_BUS_UNITS = {
    "dbus.socket": "[Socket]\nListenStream=%t/bus\n",
    "dbus.service": (
        "[Unit]\nRequires=dbus.socket\n[Service]\n"
        "ExecStart=dbus-daemon --session --address=systemd: --nofork --systemd-activation\n"
    ),
}
# It asks as a browser does, and keeps its connection until its standard input ends.
PLAYER = """
import ctypes, sys
bus, library = ctypes.c_void_p(), ctypes.CDLL("libsystemd.so.0")
name, path = b"org.freedesktop.ScreenSaver", b"/ScreenSaver"
assert library.sd_bus_open_user(ctypes.byref(bus)) >= 0
call = bus, name, path, name, b"Inhibit", None, None, b"ss", b"player", b"a film"
assert library.sd_bus_call_method(*call) >= 0
sys.stdin.read()
"""


@contextmanager
def kiosk_user():
    """Starts the systemd of a new user in group video. Yields a prefix for that user's commands."""
    run("useradd", "--create-home", "--groups", "video", "kiosk")
    user = pwd.getpwnam("kiosk")
    units = Path("/run/systemd/user")
    units.mkdir()
    for name, text in SESSION_BUS_UNITS.items():
        (units / name).write_text(text)
    try:
        run("systemctl", "start", f"user@{user.pw_uid}")
        yield (
            *("setpriv", f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}", "--init-groups"),
            *("env", f"HOME={user.pw_dir}", f"XDG_RUNTIME_DIR=/run/user/{user.pw_uid}"),
        )
    finally:
        run("systemctl", "stop", f"user@{user.pw_uid}")
        shutil.rmtree(units)
        run("userdel", "--remove", "kiosk")


def test_the_user_unit_is_off_until_enabled_and_then_passes_a_request_on(installed_service):
    lab = installed_service
    light = lab.start(backlight("ln2113", en="BL0"))
    with kiosk_user() as as_user:
        systemctl = *as_user, "systemctl", "--user"
        state = run(*systemctl, "is-enabled", "wirelight-screensaver", check=False)
        assert state.stdout == "disabled\n"
        run(*systemctl, "enable", "--now", "wirelight-screensaver")
        player = lab.spawn(*as_user, sys.executable, "-c", PLAYER, stdin=subprocess.PIPE)
        wait_for(lambda: light["Inhibitors"], "the request")
        assert "kept awake by    wirelightctl" in run("wirelightctl", "why").stdout
        player.stdin.close()
        assert player.wait() == 0
        wait_for(lambda: not light["Inhibitors"], "the end of the request")
