"""Messages: with fields to the journal under systemd, and as plain lines anywhere else."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache

ERROR, WARNING, INFO = 3, 4, 6  # syslog's priorities


def log(priority: int, message: str, **fields: str) -> None:
    message = printable(message)
    # A full disk or a closed terminal must not put the light out.
    with suppress(OSError):
        if not _goes_to_the_journal():
            print(f"wirelightd: {message}", file=sys.stderr, flush=True)
        # So long as all is well, the journal's library stays out of memory.
        elif (fields or priority != INFO) and (send := _sender()):
            own = {f"WIRELIGHT_{key.upper()}": printable(value) for key, value in fields.items()}
            send(message, PRIORITY=priority, SYSLOG_IDENTIFIER="wirelightd", **own)
        else:
            print(f"<{priority}>{message}", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _goes_to_the_journal() -> bool:
    stderr = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"


@cache
def _sender() -> Callable[..., None] | None:
    try:
        from systemd import journal
    except ImportError:
        return None
    send: Callable[..., None] = journal.send
    return send


# By module: its name on PyPI and in Debian.
PACKAGES = {
    "systemd": ("systemd-python", "python3-systemd"),
    "pyfuse3": ("pyfuse3", "python3-pyfuse3"),
    "evdev": ("evdev", "python3-evdev"),
}


def missing_module(error: ImportError) -> str:
    module = (error.name or "").partition(".")[0]
    if module not in PACKAGES:
        return str(error)
    on_pypi, in_debian = PACKAGES[module]
    return f"{error}; install it with `apt install {in_debian}` or `pip install {on_pypi}`"
