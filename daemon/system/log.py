"""Messages: with fields to the journal under systemd, and as plain lines anywhere else."""

import os
import sys
import syslog
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache

ERROR, WARNING, INFO = 3, 4, 6  # syslog's priorities
_copies_to_syslog = False


def log(priority: int, message: str, **fields: str) -> None:
    message = printable(message)
    if _copies_to_syslog:
        syslog.syslog(priority, message)
    # A full disk or a closed terminal must not put the light out.
    with suppress(OSError):
        if not _goes_to_the_journal():
            print(f"wirelightd: {message}", file=sys.stderr, flush=True)
        # The journal's library costs memory, so it is loaded only once there is a problem.
        elif (fields or priority != INFO) and (send := _journal_send()):
            own = {f"WIRELIGHT_{key.upper()}": printable(value) for key, value in fields.items()}
            send(message, PRIORITY=priority, SYSLOG_IDENTIFIER="wirelightd", **own)
        else:
            print(f"<{priority}>{message}", file=sys.stderr, flush=True)


def copy_to_syslog() -> None:
    """Sends messages and a crash's traceback to syslog too, since an init script drops stderr."""

    def log_a_crash(kind: object, error: BaseException, frames: object) -> None:
        for line in "".join(traceback.format_exception(error)).splitlines():
            log(ERROR, line)

    global _copies_to_syslog
    syslog.openlog("wirelightd", syslog.LOG_PID, syslog.LOG_DAEMON)
    _copies_to_syslog, sys.excepthook = True, log_a_crash


def printable(text: str) -> str:
    """The text with its control characters escaped, so that it stays one harmless line."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _goes_to_the_journal() -> bool:
    stderr = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"


@cache
def _journal_send() -> Callable[..., None] | None:
    try:
        from systemd import journal
    except ImportError:
        return None
    send: Callable[..., None] = journal.send
    return send


# By optional module: its package on PyPI, its package in Debian, and the option for it in the Yocto
# and Buildroot recipes.
PACKAGES = {
    "systemd": ("systemd-python", "python3-systemd", "systemd"),
    "pyfuse3": ("pyfuse3", "python3-pyfuse3", "files"),
    "evdev": ("evdev", "python3-evdev", "keys"),
}


def missing_module(error: ImportError) -> str:
    """The error's text, with the way to install the module if it is an optional one."""
    module = (error.name or "").partition(".")[0]
    if module not in PACKAGES:
        return str(error)
    on_pypi, in_debian, option = PACKAGES[module]
    if not os.path.exists("/etc/debian_version"):
        return f"{error}; `pip install {on_pypi}`, or build the image with the option {option}"
    return f"{error}; install it with `apt install {in_debian}` or `pip install {on_pypi}`"
