"""Go on in the background, as an init script expects of a daemon."""

import os
from pathlib import Path

from wirelight.daemon.system.log import WARNING, log


def go_into_the_background(pid_file: str) -> None:
    """Returns in a new process, while the old one writes that process's id and exits with 0.

    No thread may have been started yet. Locks and open files pass to the new process.
    """
    if child := os.fork():
        try:
            Path(pid_file).write_text(f"{child}\n")
        except OSError as error:  # A daemon without its pid file still lights the screen.
            log(WARNING, f"cannot write {pid_file}: {error.strerror}; the daemon's id is {child}")
        os._exit(0)
    os.setsid()
    nowhere = os.open(os.devnull, os.O_RDWR)
    for standard_stream in (0, 1, 2):
        os.dup2(nowhere, standard_stream)
    os.close(nowhere)
