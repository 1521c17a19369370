"""--apply: check the configuration that --setup has made, save it, and start the service."""

import os
import subprocess
import sys
import time
from contextlib import suppress

from wirelight import ConfigError, WirelightError
from wirelight.daemon.config.load import load
from wirelight.daemon.config.text import DEFAULT_PATH
from wirelight.daemon.system import init
from wirelight.daemon.tools.setup.report import Report
from wirelight.dbus.client import Client, Properties
from wirelight.dbus.wire.transport import BusError, RemoteError

UNCHANGED = "nothing was changed"
# The init script returns before the daemon is on the bus, which is slow on a small board.
START_MAX_S = 30


def refuse_unless_free(config_path: str | None = None) -> None:
    """Raises WirelightError if a configuration exists already, or this user may not write one.

    This comes before --setup asks any question, so that the user does not answer in vain.
    """
    path = config_path or DEFAULT_PATH
    if os.path.lexists(path):
        raise WirelightError(f"{UNCHANGED}, since {path} exists; edit it, or move it away first")
    if files := _files_that_work_already(config_path):
        raise WirelightError(
            f"{UNCHANGED}, since a backlight is configured already, in {' and '.join(files)}; "
            f"write only what you want to change in {path}"
        )
    if os.geteuid() != 0:
        raise WirelightError(f"{UNCHANGED}, since only root may write {path}; use sudo")


def _files_that_work_already(config_path: str | None) -> tuple[str, ...]:
    try:
        return load(config_path).files
    except ConfigError:
        return ()


def apply(report: Report, config_path: str | None = None, bus: str = "system") -> None:
    """Saves the report's configuration and starts the service. Raises WirelightError."""
    path = config_path or DEFAULT_PATH
    if report.has_steps:
        print(report, flush=True)
        raise WirelightError(f"{UNCHANGED}, since steps are left; the text above ends with them")
    if not (restart := init.restart_command()) or _lacks_the_unit(restart):
        raise WirelightError(f"{UNCHANGED}, since the service is not installed; run `make install`")
    text = report.configuration()
    # The check runs in a process of its own, since --check gives up root's rights.
    check = [sys.executable, sys.argv[0], "--check", "--config", "/dev/stdin"]
    if subprocess.run(check, input=text, text=True).returncode:
        raise WirelightError(f"{UNCHANGED}, since the check failed")
    _save(text, path)
    _undo_if_the_layers_conflict(path, config_path)
    print(f"Wrote {path}.", flush=True)
    see_the_log = f"see {init.where_the_log_is()}"
    if subprocess.run(restart).returncode:
        raise WirelightError(f"the service did not start; {see_the_log}")
    if not (lights := _backlights_once_started(bus)):
        raise WirelightError(f"the service was started, but is not on the bus; {see_the_log}")
    for name, light in lights.items():
        if not light["InSync"]:
            raise WirelightError(f"the service runs, but cannot set {name}: {light['Problem']}")
        print(f"Driving {name}, at level {light['Brightness']} of {light['MaxBrightness']}.")


def _undo_if_the_layers_conflict(path: str, config_path: str | None) -> None:
    """Removes the new file if it clashes with the vendor's configuration files or the drop-ins."""
    try:
        load(config_path)
    except ConfigError as error:
        os.unlink(path)
        raise WirelightError(
            f"{UNCHANGED}, since the new configuration does not fit the other layers: {error}"
        ) from None


def _lacks_the_unit(restart_command: list[str]) -> bool:
    """Whether the machine runs systemd, but wirelight's unit is not installed."""
    if restart_command[0] != "systemctl":
        return False
    return subprocess.run(["systemctl", "cat", "wirelight"], capture_output=True).returncode != 0


def _save(text: str, path: str) -> None:
    """Saves the configuration file so that it appears whole or not at all.

    The draft is linked into place, since a rename could replace a file that has appeared meanwhile.
    """
    draft = f"{path}.{os.getpid()}"
    try:
        with open(draft, "x") as file:
            os.fchmod(file.fileno(), 0o644)  # The service must read the file, whatever the umask.
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.link(draft, path)
    except OSError as error:
        raise WirelightError(
            f"{UNCHANGED}, since {path} cannot be written: {error.strerror}. Without --apply, "
            "the configuration is printed"
        ) from None
    finally:
        with suppress(OSError):
            os.unlink(draft)


def _backlights_once_started(bus: str) -> dict[str, Properties]:
    deadline = time.monotonic() + START_MAX_S
    while time.monotonic() < deadline:
        with suppress(BusError, RemoteError), Client(bus) as client:
            return client.backlights()
        time.sleep(0.2)
    return {}
