"""panel.py FOLDER COMMAND...: wirelightd on a made-up machine. No real device is opened.

SIGRTMIN presses a key. These files in FOLDER stand for the rest, and each may be missing:

    sys/          The place of /sys, as for a light sensor.
    motion        If it exists, every input line is high.
    clock-ahead   The seconds by which the wall clock is ahead of the real one.
"""

import signal
import sys
import time
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from types import SimpleNamespace

import trio

sys.path.append(str(Path(__file__).parents[1]))

from support.fake_input import InputDevice
from wirelight.backends.linux.sysfs import Sysfs
from wirelight.daemon import app
from wirelight.daemon.main import main
from wirelight.daemon.system.input_devices import FoundDevice
from wirelight.daemon.system.machine import Machine

FOLDER = Path(sys.argv[1])
KEYBOARD = InputDevice("keyboard")
POLL_S = 0.05


def clock_ahead_s():
    with suppress(FileNotFoundError):
        return float((FOLDER / "clock-ahead").read_text())
    return 0


class WallTimer:
    """As the daemon's timerfd, it tells of a clock that has been set."""

    def __init__(self):
        self._at, self._ahead_s = 0, clock_ahead_s()

    def close(self):
        pass

    def set(self, at):
        self._at = at
        return not self._has_jumped()

    async def wait(self):
        while not self._has_jumped():
            if time.time() + self._ahead_s >= self._at:
                return False
            await trio.sleep(POLL_S)
        return True

    def _has_jumped(self):
        before, self._ahead_s = self._ahead_s, clock_ahead_s()
        return before != self._ahead_s


class MotionLine(AbstractContextManager):
    # The daemon polls a line that has no edges.
    edge = "none"

    def read(self):
        return (FOLDER / "motion").exists()

    def __exit__(self, *exception):
        pass


class FolderSysfs(Sysfs):
    root = str(FOLDER / "sys")


class Panel(Machine):
    sysfs = FolderSysfs()

    def wall_time(self):
        return time.time() + clock_ahead_s()

    def wall_timer(self):
        return WallTimer()

    def watch_folders(self, events_by_path):
        return SimpleNamespace(wait=trio.sleep_forever, close=lambda: None)

    def input_devices(self):
        return [FoundDevice("keyboard", "keyboard", KEYBOARD.abilities)]

    def open_input_device(self, path):
        return KEYBOARD.open()

    def request_input_line(self, pin):
        return MotionLine()


app.Machine = Panel
signal.signal(signal.SIGRTMIN, lambda *_: KEYBOARD.tap())
del sys.argv[:3]  # This file, the folder and Python
sys.exit(main())
