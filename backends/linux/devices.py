"""Open the real devices behind one chip's pins."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Protocol

from wirelight import HardwareError
from wirelight.backends.clock import Clock
from wirelight.backends.linux.access import open_locked, refusal, require_device
from wirelight.backends.linux.gpio import GpioLine, request_line
from wirelight.backends.linux.gpio_lookup import FoundLine, find_line
from wirelight.backends.linux.pwm import PwmChannel, chip_path, require_channel
from wirelight.backends.linux.spi import SpiDevice
from wirelight.backends.linux.uart import SerialPort, open_port
from wirelight.backends.outputs.gpio import GpioOutput, GpioPin
from wirelight.backends.outputs.pwm import PwmOutput, PwmPin
from wirelight.backends.outputs.spi import SpiOutput, SpiPin
from wirelight.backends.outputs.uart import UartOutput, UartPin
from wirelight.backends.pin import Output, Pin
from wirelight.backends.protocols.chip import Pins

LABEL = "wirelight"


class Keeper(Protocol):
    """Keeps descriptors open from one run of the daemon to the next."""

    def has(self, key: str) -> bool: ...

    def obtain(self, key: str, create: Callable[[], int]) -> int:
        """The descriptor kept under `key`, or else a new one. The caller closes it."""

    def drop(self, key: str) -> None: ...


def kept_keys(pins: Pins) -> list[str]:
    """The keys of the pins that lose their level when their last descriptor is closed."""
    return [str(pin) for pin in pins.values() if isinstance(pin, GpioPin | UartPin)]


def probe(pin: Pin) -> FoundLine | None:
    """Look for a pin's device and its permissions without touching it. Raises HardwareError."""
    if isinstance(pin, GpioPin):
        return find_line(pin)
    if isinstance(pin, PwmPin):
        require_channel(pin)
    elif isinstance(pin, SpiPin | UartPin):
        require_device(pin.path)
    return None


def busy(pin: Pin, line: FoundLine) -> HardwareError:
    return HardwareError(
        f'{pin.resource} is busy: "{line.user}" has it; stop that program or unbind that driver'
    )


class LinuxDevices:
    def __init__(self, name: str, pins: Pins, keeper: Keeper) -> None:
        self.clock = Clock()
        self._label = f"{LABEL} {name}"[:31]
        self._pins = pins
        self._keeper = keeper
        self._opened = ExitStack()

    def open(self) -> Mapping[str, Output]:
        try:
            # Taking a line moves it, so none is taken until all are seen to be there.
            for pin in self._pins.values():
                if not self._keeper.has(str(pin)) and (line := probe(pin)) and line.user:
                    raise busy(pin, line)
            return {name: self._open(pin) for name, pin in self._pins.items()}
        except HardwareError:
            self.close(broken=True)
            raise

    def close(self, broken: bool) -> None:
        with suppress(OSError):
            self._opened.close()
        if broken:
            for key in kept_keys(self._pins):
                self._keeper.drop(key)

    def _open(self, pin: Pin) -> Output:
        path = pin.resource
        try:
            if isinstance(pin, GpioPin):
                fd = self._kept(pin, lambda: request_line(pin, find_line(pin), self._label))
                return GpioOutput(GpioLine(fd, self.clock), self.clock)
            if isinstance(pin, UartPin):
                path = pin.path
                return UartOutput(SerialPort(self._kept(pin, lambda: open_port(path))), self.clock)
            if isinstance(pin, SpiPin):
                path = pin.path
                self._opened.callback(os.close, open_locked(path))
                device = SpiDevice(path)
                self._opened.callback(device.close)
                return SpiOutput(pin, device, self.clock)
            assert isinstance(pin, PwmPin)
            path = chip_path(pin)
            return PwmOutput(PwmChannel(pin))
        except OSError as error:
            raise refusal(path, error) from None
        except LookupError as error:  # periphery's word for a chip that has just gone
            raise HardwareError(f"cannot use {path}: {error}") from None

    def _kept(self, pin: Pin, create: Callable[[], int]) -> int:
        fd = self._keeper.obtain(str(pin), create)
        self._opened.callback(os.close, fd)
        return fd
