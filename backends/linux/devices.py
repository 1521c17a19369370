"""Open the real devices behind one chip's pins."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Protocol

from wirelight import HardwareError
from wirelight.backends.clock import Clock
from wirelight.backends.linux.access import LABEL, refusal
from wirelight.backends.pin import Pin, PinOutput, assemble
from wirelight.backends.protocols.chip import Pins

# The kernel's limit for the name of a GPIO line's consumer.
LABEL_MAX_CHARACTERS = 31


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
    return [pin.store_key for pin in with_gates(pins).values() if pin.store_key]


class LinuxDevices:
    """Opens and closes all the devices of one chip together."""

    def __init__(self, name: str, pins: Pins, store: DescriptorStore) -> None:
        self.clock = Clock()
        self.label = f"{LABEL} {name}"[:LABEL_MAX_CHARACTERS]
        self.pins = pins
        self.opened = ExitStack()
        self._store = store

    def open(self) -> Mapping[str, PinOutput]:
        try:
            # Requesting a line sets its level, so none is requested until all have been found.
            found = {
                name: pin.probe(ours=self._store.has(pin.store_key or ""))
                for name, pin in with_gates(self.pins).items()
            }
            opened = {name: assemble(found[name], self._open, self.clock) for name in self.pins}
        except HardwareError:
            self.close(broken=True)
            raise
        self.pins = {name: pin for name, (pin, _) in opened.items()}
        return {name: output for name, (_, output) in opened.items()}

    def close(self, broken: bool) -> None:
        with suppress(OSError):
            self.opened.close()
        if broken:
            for key in kept_keys(self.pins):
                self._store.drop(key)

    def keep_open(self, pin: Pin, create: Callable[[], int]) -> int:
        assert pin.store_key
        fd = self._store.obtain(pin.store_key, create)
        self.opened.callback(os.close, fd)
        return fd

    def _open(self, pin: Pin) -> object:
        try:
            return pin.open(self)
        except OSError as error:
            raise refusal(pin.path or pin.resource, error) from None
        except LookupError as error:  # periphery raises this for a GPIO chip that has just gone.
            raise HardwareError(f"cannot use {pin.resource}: {error}") from None
