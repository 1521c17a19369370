"""The daemon's problems, as long as each lasts."""

import re

from wirelight.daemon.system.log import INFO, WARNING, log, printable
from wirelight.daemon.system.systemd import Systemd

# systemd drops a notification of more than 4096 bytes.
STATUS_MAX_CHARACTERS = 1000


class Status:
    """What is amiss right now, for the log, `systemctl status` and `wirelightctl status`."""

    def __init__(self, systemd: Systemd, all_well: str) -> None:
        self._systemd = systemd
        self._all_well = all_well
        self.problems: dict[str, str] = {}

    def report(self, subject: str, problem: object | None, **fields: str) -> None:
        """Sets the problem of one piece of the daemon, or ends it with None. Both are logged."""
        text = f"{subject}: {problem}" if problem else ""
        before = self.problems.get(subject, "")
        if text == before:
            return
        if text:
            self.problems[subject] = text
            if _without_measurements(text) != _without_measurements(before):
                log(WARNING, text, subject=subject, **fields)
        else:
            del self.problems[subject]
            log(INFO, f"{subject}: working now", subject=subject, **fields)
        self._systemd.notify(self._line())

    def forget(self, subject: str) -> None:
        """Drops a problem without logging that it is mended, as when its task has been stopped."""
        if self.problems.pop(subject, None):
            self._systemd.notify(self._line())

    def ready(self) -> None:
        self._systemd.notify(f"READY=1\n{self._line()}")
        log(INFO, f"ready, {self._all_well[0].lower()}{self._all_well[1:]}")

    def _line(self) -> str:
        text = " | ".join(self.problems.values()) or self._all_well
        return f"STATUS={printable(text)[:STATUS_MAX_CHARACTERS]}"


def _without_measurements(text: str) -> str:
    """The text less each number that has a unit, since those vary within one lasting fault."""
    return re.sub(r"\b[0-9][0-9.,]* ?(?:%|(?:[nµm]?s|[kM]?Hz|times|tries)\b)", "", text)
