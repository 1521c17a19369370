"""A serial port, of which only TX is used."""

import errno
import fcntl
import os
import termios
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import trio
from periphery import Serial

from wirelight.backends.linux.access import open_locked
from wirelight.backends.linux.realtime import realtime

# From <asm-generic/ioctls.h>; Python's termios lacks them.
START_BREAK, END_BREAK = 0x5427, 0x5428
OUTPUT_SPEED = 5  # Its place in tcgetattr's list; the input speed is just before it.
DRAIN_MAX_S = 0.5


def open_port(path: str) -> int:
    """Make the port raw 8N1 without flow control, and return a descriptor of it."""
    fd = open_locked(path)
    try:
        with _as_os_error():
            termios.tcgetattr(fd)  # periphery would trip over its own error for a non-tty.
            Serial(path, 115200).close()
    except OSError:
        os.close(fd)
        raise
    return fd


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except termios.error as error:
        raise OSError(*error.args) from None


def _despite_signals(call: Callable[[], object]) -> None:
    """A break and a drain fail if a signal is pending, and Python does not repeat them."""
    while True:
        with suppress(InterruptedError), _as_os_error():
            call()
            return


class SerialPort:
    urgent = staticmethod(realtime)

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._baud = 0

    def set_level(self, high: bool) -> None:
        _despite_signals(lambda: fcntl.ioctl(self._fd, END_BREAK if high else START_BREAK))

    def set_baud(self, baud: int) -> bool:
        if baud != self._baud:
            speed = getattr(termios, f"B{baud}")
            with _as_os_error():
                settings = termios.tcgetattr(self._fd)
                settings[OUTPUT_SPEED - 1] = settings[OUTPUT_SPEED] = speed
                with suppress(termios.error):  # Some C libraries notice a refusal, and some do not.
                    termios.tcsetattr(self._fd, termios.TCSANOW, settings)
                taken = termios.tcgetattr(self._fd)[OUTPUT_SPEED] == speed
            self._baud = baud if taken else 0
        return baud == self._baud

    def write(self, data: bytes) -> None:
        if os.write(self._fd, data) != len(data):
            raise OSError(errno.EIO, "the port took only part of a waveform")

    async def drain(self) -> None:
        # tcdrain waits without limit for the kernel's queue, but not for the port's own FIFO.
        deadline = trio.current_time() + DRAIN_MAX_S
        while any(fcntl.ioctl(self._fd, termios.TIOCOUTQ, bytes(4))):
            if trio.current_time() > deadline:
                with _as_os_error():
                    termios.tcflush(self._fd, termios.TCOFLUSH)
                raise OSError(errno.ETIMEDOUT, "the port does not send")
            await trio.sleep(0.001)
        _despite_signals(lambda: termios.tcdrain(self._fd))
