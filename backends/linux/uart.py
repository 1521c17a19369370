"""A serial port, of which only TX is used."""

import errno
import fcntl
import os
import struct
import sys
import termios
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import trio
from periphery import Serial

from wirelight.backends.clock import realtime
from wirelight.backends.linux.access import open_locked

# From <asm-generic/ioctls.h>; Python's termios lacks them.
START_BREAK, END_BREAK = 0x5427, 0x5428
# The places of the two speeds in the list that tcgetattr returns.
INPUT_SPEED, OUTPUT_SPEED = 4, 5
# xmit_fifo_size in <linux/serial.h>'s serial_struct
FIFO_SIZE, SERIAL_STRUCT_MAX_BYTES = struct.Struct("=20xi"), 128
DRAIN_MAX_S = 0.5


def open_port(path: str) -> int:
    """Make the port raw 8N1 without flow control, and return a descriptor of it."""
    fd = open_locked(path)
    try:
        with _as_os_error():
            termios.tcgetattr(fd)  # This refuses a non-tty, on which periphery would crash.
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
    """An open port: its rate, its break, and whether its bytes have left."""

    urgent = staticmethod(realtime)

    def __init__(self, fd: int, drain_lag_s: float) -> None:
        self._fd = fd
        self._drain_lag_s = drain_lag_s
        self._refused_speeds: set[int] = set()
        fcntl.ioctl(fd, termios.TIOCEXCL)  # Keep others out: their bytes would be pulses.
        self._speed = self._settings()[OUTPUT_SPEED]

    def fifo_bytes(self) -> int:
        """The size of the port's transmit FIFO, or 0 if its driver does not say."""
        with suppress(OSError):
            answer = fcntl.ioctl(self._fd, termios.TIOCGSERIAL, bytes(SERIAL_STRUCT_MAX_BYTES))
            return int(FIFO_SIZE.unpack_from(answer)[0])
        return 0

    def set_level(self, high: bool) -> None:
        """End or start a break."""
        _despite_signals(lambda: fcntl.ioctl(self._fd, END_BREAK if high else START_BREAK))

    def set_baud(self, baud: int) -> bool:
        """Sets a rate, and returns whether the port took it. On many ports that ends a break."""
        speed = getattr(termios, f"B{baud}")
        if speed != self._speed and speed not in self._refused_speeds:
            settings = self._settings()
            settings[INPUT_SPEED] = settings[OUTPUT_SPEED] = speed
            with suppress(termios.error):  # Some C libraries notice a refusal, and some do not.
                termios.tcsetattr(self._fd, termios.TCSANOW, settings)
            self._speed = self._settings()[OUTPUT_SPEED]
            if self._speed != speed:
                self._refused_speeds.add(speed)
        return bool(speed == self._speed)

    def write(self, data: bytes) -> None:
        if os.write(self._fd, data) != len(data):
            raise OSError(errno.EIO, "the port took only part of a waveform")

    def is_empty(self) -> bool:
        status = fcntl.ioctl(self._fd, termios.TIOCSERGETLSR, bytes(4))
        return bool(int.from_bytes(status, sys.byteorder) & termios.TIOCSER_TEMT)

    async def drain(self) -> None:
        try:
            await self._wait_until(self.is_empty)
        except OSError as error:
            if error.errno not in (errno.ENOTTY, errno.EINVAL):
                raise
            # This port cannot say when it is empty. tcdrain can, but has no time limit, so the
            # kernel's queue is waited for first, and tcdrain covers only the bytes in the port.
            await self._wait_until(
                lambda: not any(fcntl.ioctl(self._fd, termios.TIOCOUTQ, bytes(4)))
            )
            await trio.to_thread.run_sync(_despite_signals, lambda: termios.tcdrain(self._fd))
        if self._drain_lag_s:
            await trio.sleep(self._drain_lag_s)

    async def _wait_until(self, has_left: Callable[[], bool]) -> None:
        deadline = trio.current_time() + DRAIN_MAX_S
        while not has_left():
            if trio.current_time() > deadline:
                with _as_os_error():
                    termios.tcflush(self._fd, termios.TCOFLUSH)
                raise OSError(errno.ETIMEDOUT, "the port does not send")
            await trio.sleep(0.001)

    def _settings(self) -> list[Any]:
        with _as_os_error():
            return termios.tcgetattr(self._fd)
