"""A line of a GPIO character device, in either ABI."""

import fcntl
import os
import struct

from periphery import CdevGPIO

from wirelight.backends.bitbang import ReadBack, bitbang, bitbang_and_read_back, narrowed
from wirelight.backends.clock import Clock, realtime
from wirelight.backends.linux.gpio_lookup import FoundLine
from wirelight.backends.waveform import Played, Violation, Waveform

try:
    from wirelight.backends.linux import _bitbang

    NATIVE_BITBANG = True
except ImportError:
    NATIVE_BITBANG = False

# From <linux/gpio.h>: the requests that read and write a line, and their arguments for 0 and 1.
V1 = 0xC040B408, 0xC040B409, (bytes(64), b"\1" + bytes(63))
V2 = 0xC010B40E, 0xC010B40F, (struct.pack("=QQ", 0, 1), struct.pack("=QQ", 1, 1))


def request_line(found: FoundLine, label: str, inverted: bool, open_drain: bool) -> int:
    """Take the line as an output that the chip sees low, and return its descriptor."""
    with CdevGPIO(
        found.path,
        found.offset,
        "high" if inverted else "low",  # periphery takes this as the level on the wire.
        drive="open_drain" if open_drain else "default",
        inverted=inverted,
        label=label,
    ) as line:
        # periphery cannot adopt a descriptor after a restart, so we always work on a bare one.
        return os.dup(line.fd)


class GpioLine:
    """A requested line. Its edges are read back, unless its controller is on the SoC's own bus."""

    urgent = staticmethod(realtime)

    def __init__(self, fd: int, clock: Clock, on_soc: bool) -> None:
        self.on_soc = on_soc
        self._fd = fd
        self._clock = clock
        try:
            self._use_abi(*V2)
            self.read()
        except OSError:
            self._use_abi(*V1)

    def _use_abi(self, get_request: int, set_request: int, values: tuple[bytes, bytes]) -> None:
        self._get, self._set = get_request, set_request
        # These are bytearrays, since for bytes fcntl spends time on an exception inside each call.
        self._buffers = [bytearray(value) for value in values]
        self._answer = bytearray(values[0])

    def bitbang(
        self, waveform: Waveform, abort_high: bool, slack_ns: int
    ) -> tuple[Played, ReadBack]:
        if not NATIVE_BITBANG:
            waveform = narrowed(waveform, slack_ns)
            if self.on_soc:
                return bitbang(self._write, self._clock, waveform, abort_high), ReadBack()
            return bitbang_and_read_back(self._write, self.read, self._clock, waveform, abort_high)
        times_ns, margin_ns, violated, measured_ns, seen, missed = _bitbang.bitbang(
            self._fd, self._set == V2[1], waveform, abort_high, not self.on_soc, slack_ns
        )
        violation = None if violated < 0 else Violation(violated, measured_ns)
        return Played(times_ns, margin_ns, violation), ReadBack(seen, missed)

    def read(self) -> bool:
        fcntl.ioctl(self._fd, self._get, self._answer)
        return self._answer != self._buffers[0]

    def _write(self, high: bool) -> None:
        fcntl.ioctl(self._fd, self._set, self._buffers[high])
