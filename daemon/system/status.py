"""What is amiss right now, for the log and for `systemctl status`."""

import re

from wirelight.daemon.system.log import INFO, WARNING, log, printable
from wirelight.daemon.system.systemd import Systemd

# systemd drops a notification of more than 4096 bytes.
STATUS_MAX_CHARACTERS = 1000


class Status:
    def __init__(self, systemd: Systemd, all_well: str) -> None:
        self._systemd = systemd
        self._all_well = all_well
        self._problems: dict[str, str] = {}

    def report(self, subject: str, problem: object | None, **fields: str) -> None:
        """None means that all is well. A problem is logged when it comes and when it goes."""
        text = f"{subject}: {problem}" if problem else ""
        before = self._problems.get(subject, "")
        if text == before or _without_figures(text) == _without_figures(before):
            return
        if text:
            self._problems[subject] = text
            log(WARNING, text, subject=subject, **fields)
        else:
            del self._problems[subject]
            log(INFO, f"{subject}: working now", subject=subject, **fields)
        self._systemd.notify(self._line())

    def ready(self) -> None:
        self._systemd.notify(f"READY=1\n{self._line()}")
        log(INFO, f"ready, {self._all_well[0].lower()}{self._all_well[1:]}")

    def _line(self) -> str:
        text = " | ".join(self._problems.values()) or self._all_well
        return f"STATUS={printable(text)[:STATUS_MAX_CHARACTERS]}"


def _without_figures(text: str) -> str:
    """One fault is measured a little differently each time."""
    return re.sub("[0-9.]+", "", text)
