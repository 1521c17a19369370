"""The ways in which the board's tests wait.

An idle board costs the host nothing, since its clock then leaps to the next timer. Every look at a
condition has to be emulated, so these functions look seldom.
"""

import time
from pathlib import Path

from support.programs import wait_for

# This is shorter than any time that a test configures and than the daemon's slow polls, so none of
# those can bring about what an event should have.
PROMPT_S = 1
LOOKS = 20
# This is longer than any pause in the daemon's work on one change, such as a chip's reset.
ASLEEP_S = 0.2


def expect_soon(read, expected, within_s=PROMPT_S):
    """Waits until `read()` gives `expected`, and fails with the last reading if it never does.

    Only the pauses between the looks count towards `within_s`, so a slow look uses none of it.
    """
    for _ in range(LOOKS):
        if read() == expected:
            return
        time.sleep(within_s / LOOKS)
    found = read()
    assert found == expected, f"after {within_s} s it is {found!r}, and not {expected!r}"


def poll_each_second(condition, what="the condition"):
    """Like `wait_for`, for a condition that takes seconds to come or runs a program to be seen."""

    def pause_and_look():
        time.sleep(1)
        return condition()

    return wait_for(pause_and_look, what)


def wait_until_asleep(pid):
    """Waits until the process has dealt with all that it was sent, and uses no CPU any more."""

    def cpu_ns():
        return Path(f"/proc/{pid}/schedstat").read_text().split()[0]

    wait_for(lambda: cpu_ns() == after(ASLEEP_S, cpu_ns), "the process to fall asleep")


def after(seconds, read):
    """Returns `read()` once a configured time has passed, or one in which nothing may happen."""
    time.sleep(seconds)
    return read()
