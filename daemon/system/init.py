"""The init system that is running, so that advice names commands that this machine has."""

import glob
import os

SYSTEMD_RUNS = "/run/systemd/system"
# Buildroot puts a number before an init script's name, as in S15wirelight.
INIT_SCRIPTS = "/etc/init.d/*wirelight"


def restart_command() -> list[str] | None:
    """The command that restarts the daemon, or None without systemd or our init script."""
    if os.path.isdir(SYSTEMD_RUNS):
        return ["systemctl", "restart", "wirelight"]
    return next(([script, "restart"] for script in sorted(glob.glob(INIT_SCRIPTS))), None)


def where_the_log_is() -> str:
    return "`journalctl -u wirelight`" if os.path.isdir(SYSTEMD_RUNS) else "syslog"
