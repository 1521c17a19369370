"""The wall clock, which can be set, and its time zone. trio's clock knows of neither."""

import ctypes
import errno
import os
import struct
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from math import ceil

import trio

from wirelight import HardwareError
from wirelight.daemon.sources.fact import FactSource
from wirelight.daemon.system.folder_watch import ENTRIES, IN_CLOSE_WRITE, FolderWatch

# 2026-12-24 in UTC. A board with no battery for its clock boots at an earlier time.
RELEASED_AT = 1_798_070_400
ZONE_PATH = "/etc/localtime"
# From <sys/timerfd.h>
TFD_TIMER_ABSTIME, TFD_TIMER_CANCEL_ON_SET = 1, 2


class WallTimer:
    """A timerfd, which Python's library has only from 3.13."""

    def __init__(self) -> None:
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._fd: int = self._libc.timerfd_create(time.CLOCK_REALTIME, os.O_NONBLOCK | os.O_CLOEXEC)
        self.set(0)  # Not armed, but from now on it notices a setting of the clock.

    def close(self) -> None:
        os.close(self._fd)

    def set(self, at: float) -> bool:
        """False if the clock has been set since the last call."""
        # On a 32-bit machine, the plain function's times end in 2038.
        wide = getattr(self._libc, "__timerfd_settime64", None)
        times = struct.pack("4q" if wide else "4l", 0, 0, ceil(at), 0)
        flags = TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET
        if (wide or self._libc.timerfd_settime)(self._fd, flags, times, None) == 0:
            return True
        if (number := ctypes.get_errno()) != errno.ECANCELED:
            raise HardwareError(f"cannot set a timer: {os.strerror(number)}")
        return False

    async def wait(self) -> bool:
        """True if it was not the time that came, but a setting of the clock or a resume."""
        while True:
            await trio.lowlevel.wait_readable(self._fd)
            try:
                os.read(self._fd, 8)
                return False
            except BlockingIOError:
                continue  # It has just been set anew.
            except OSError as error:
                if error.errno != errno.ECANCELED:
                    raise
                return True


def read_time() -> float:
    """Raises HardwareError."""
    if (now := time.time()) < RELEASED_AT:
        today = time.strftime("%Y-%m-%d", time.localtime(now))
        raise HardwareError(f"the clock says {today}, which is before this release; set it")
    return now


@dataclass(eq=False)
class Clock(FactSource):
    """Tells the time at each change of a schedule, and sleeps in between."""

    next_change: Callable[[float], float]

    def read(self) -> float:
        return read_time()

    async def serve(self) -> None:
        events = {os.path.dirname(ZONE_PATH): ENTRIES, ZONE_PATH: IN_CLOSE_WRITE}
        with (
            closing(WallTimer()) as timer,
            closing(FolderWatch(events)) as watch,
            self.reading_at_each_resume(),
        ):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._follow_the_zone, watch, timer)
                self._look(timer, jumped=False)
                while True:
                    self._look(timer, jumped=await timer.wait())

    async def _follow_the_zone(self, watch: FolderWatch, timer: WallTimer) -> None:
        while True:
            zone = _zone()
            while _zone() == zone:
                await watch.wait()
            self._look(timer, jumped=True)

    def _look(self, timer: WallTimer, jumped: bool) -> None:
        while not timer.set(self._tell_the_time(jumped)):
            jumped = True

    def _tell_the_time(self, jumped: bool) -> float:
        """Returns when to do so again."""
        time.tzset()
        try:
            now = self.read()
        except HardwareError as error:
            self.failed(error)
            self.tried.set()
            return RELEASED_AT
        self.tell(now, jumped)
        self.working()
        return self.next_change(now)


def _zone() -> bytes:
    with suppress(OSError), open(ZONE_PATH, "rb") as file:
        return file.read()
    return b""
