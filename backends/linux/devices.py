"""Open the real devices behind one chip's pins."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Protocol

from wirelight import HardwareError
from wirelight.backends.clock import Clock
from wirelight.backends.linux.access import open_locked, refusal, require_device
from wirelight.backends.linux.controllers import Controller
from wirelight.backends.linux.gpio import GpioLine, request_line
from wirelight.backends.linux.gpio_lookup import FoundLine, find_line
from wirelight.backends.linux.pwm import PwmChannel, find_chip
from wirelight.backends.linux.spi import SpiDevice
from wirelight.backends.linux.uart import SerialPort, open_port
from wirelight.backends.outputs.gate import GatedOutput
from wirelight.backends.outputs.gpio import GpioOutput, GpioPin
from wirelight.backends.outputs.pwm import PwmOutput, PwmPin
from wirelight.backends.outputs.spi import SpiOutput, SpiPin
from wirelight.backends.outputs.uart import BreakOutput, UartOutput, UartPin
from wirelight.backends.pin import Output, Pin
from wirelight.backends.protocols.chip import Pins

LABEL = "wirelight"
OTHER_IOCTL_NUMBERS = ("alpha", "mips", "parisc", "ppc", "sparc")


class DescriptorStore(Protocol):
    """Keeps descriptors open from one run of the daemon to the next."""

    def has(self, key: str) -> bool: ...

    def obtain(self, key: str, create: Callable[[], int]) -> int:
        """The descriptor kept under `key`, or else a new one. The caller closes it."""

    def drop(self, key: str) -> None: ...


def with_gates(pins: Pins) -> dict[str, Pin]:
    """The pins and their gates, by their keys in the configuration."""
    return {**{f"{name}.gate": pin.gate for name, pin in pins.items() if pin.gate}, **pins}


def kept_keys(pins: Pins) -> list[str]:
    """The keys of the pins that lose their level when their last descriptor is closed."""
    return [str(pin) for pin in with_gates(pins).values() if isinstance(pin, GpioPin | UartPin)]


def probe(pin: Pin) -> Pin:
    """The pin as its controller turns out to be, without touching it. Raises HardwareError.

    A GPIO line is left to `find_line`.
    """
    machine = os.uname().machine
    if isinstance(pin, PwmPin):
        find_chip(pin)
    elif machine.startswith(OTHER_IOCTL_NUMBERS):
        raise HardwareError(
            f"{machine} numbers its ioctls otherwise than wirelight and python-periphery do, so "
            "only PWM can be used on it"
        )
    elif isinstance(pin, SpiPin | UartPin):
        require_device(pin.path)
        controller = Controller(pin.path)
        return controller.as_spi(pin) if isinstance(pin, SpiPin) else controller.as_uart(pin)
    return pin


def busy(pin: Pin, line: FoundLine) -> HardwareError:
    return HardwareError(
        f'{pin.resource} is busy: "{line.user}" has it; stop that program or unbind that driver'
    )


class LinuxDevices:
    def __init__(self, name: str, pins: Pins, store: DescriptorStore) -> None:
        self.clock = Clock()
        self._label = f"{LABEL} {name}"[:31]
        self.pins = pins
        self._store = store
        self._opened = ExitStack()

    def open(self) -> Mapping[str, Output]:
        try:
            # Taking a line moves it, so none is taken until all are seen to be there.
            pins = {name: probe(pin) for name, pin in self.pins.items()}
            for pin in with_gates(pins).values():
                is_new = not self._store.has(str(pin))
                if is_new and isinstance(pin, GpioPin) and (line := find_line(pin)).user:
                    raise busy(pin, line)
            opened = {name: self._open(pin) for name, pin in pins.items()}
        except HardwareError:
            self.close(broken=True)
            raise
        self.pins = {name: pin for name, (pin, _) in opened.items()}
        return {name: output for name, (_, output) in opened.items()}

    def close(self, broken: bool) -> None:
        with suppress(OSError):
            self._opened.close()
        if broken:
            for key in kept_keys(self.pins):
                self._store.drop(key)

    def _open(self, pin: Pin) -> tuple[Pin, Output]:
        with _explained(pin.path if isinstance(pin, SpiPin | UartPin) else pin.resource):
            if isinstance(pin, GpioPin):
                return pin, self._open_line(pin)
            if isinstance(pin, UartPin):
                return self._open_uart(pin)
            if isinstance(pin, SpiPin):
                return pin, self._open_spi(pin)
            assert isinstance(pin, PwmPin)
            return pin, PwmOutput(pin, PwmChannel(find_chip(pin), pin.channel))

    def _open_line(self, pin: GpioPin) -> GpioOutput:
        with _explained(pin.resource):
            fd = self._kept(pin, lambda: request_line(pin, find_line(pin), self._label))
        return GpioOutput(pin, GpioLine(fd, self.clock), self.clock)

    def _open_uart(self, pin: UartPin) -> tuple[Pin, Output]:
        gate = pin.gate and self._open_line(pin.gate)
        fd = self._kept(pin, lambda: open_port(pin.path))
        port = SerialPort(fd, Controller(pin.path).uart.drain_lag_s)
        found = replace(pin, fifo_bytes=port.fifo_bytes() or pin.fifo_bytes)
        shifter = UartOutput(found, port, self.clock)
        return found, GatedOutput(gate or BreakOutput(port, self.clock), shifter, self.clock)

    def _open_spi(self, pin: SpiPin) -> Output:
        gate = pin.gate and self._open_line(pin.gate)
        self._opened.callback(os.close, open_locked(pin.path))
        device = SpiDevice(pin.path)
        self._opened.callback(device.close)
        shifter = SpiOutput(pin, device, self.clock)
        return GatedOutput(gate, shifter, self.clock) if gate else shifter

    def _kept(self, pin: Pin, create: Callable[[], int]) -> int:
        fd = self._store.obtain(str(pin), create)
        self._opened.callback(os.close, fd)
        return fd


@contextmanager
def _explained(device: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise refusal(device, error) from None
    except LookupError as error:  # periphery's word for a chip that has just gone
        raise HardwareError(f"cannot use {device}: {error}") from None
