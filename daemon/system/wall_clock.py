"""The wall clock, which can be set, and its time zone. trio's clock knows of neither."""

import ctypes
import errno
import os
import struct
import time
from math import ceil

import trio

from wirelight import HardwareError

# From <sys/timerfd.h>
TFD_TIMER_ABSTIME, TFD_TIMER_CANCEL_ON_SET = 1, 2


class WallTimer:
    """A timer on the wall clock. It is a timerfd, which Python's library has only from 3.13."""

    def __init__(self) -> None:
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._fd: int = self._libc.timerfd_create(time.CLOCK_REALTIME, os.O_NONBLOCK | os.O_CLOEXEC)
        self.set(0)  # A timerfd that is set to 0 never rings, but notices when the clock is set.

    def close(self) -> None:
        os.close(self._fd)

    def set(self, at: float) -> bool:
        """Sets the time to ring. Returns False if the clock has been set since the last call."""
        # On a 32-bit machine, timerfd_settime's times end in 2038, and this variant's do not.
        settime64 = getattr(self._libc, "__timerfd_settime64", None)
        times = struct.pack("4q" if settime64 else "4l", 0, 0, ceil(at), 0)
        flags = TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET
        if (settime64 or self._libc.timerfd_settime)(self._fd, flags, times, None) == 0:
            return True
        if (number := ctypes.get_errno()) != errno.ECANCELED:
            raise HardwareError(f"cannot set a timer: {os.strerror(number)}")
        return False

    async def wait(self) -> bool:
        """Returns False when the time has come, and True when the clock has jumped instead."""
        while True:
            await trio.lowlevel.wait_readable(self._fd)
            try:
                os.read(self._fd, 8)
                return False
            except BlockingIOError:
                continue  # Another task has just set the timer anew.
            except OSError as error:
                if error.errno != errno.ECANCELED:
                    raise
                return True


def load_time_zone() -> None:
    """Makes the C library read /etc/localtime again."""
    # musl keeps its zone for as long as TZ has the same text, so TZ is changed for a moment.
    configured = os.environ.get("TZ")
    os.environ["TZ"] = "UTC0"
    time.tzset()
    if configured is None:
        del os.environ["TZ"]
    else:
        os.environ["TZ"] = configured
    time.tzset()
