"""The base of the front ends whose device in /sys/class lasts while a descriptor is open."""

import os
from abc import abstractmethod

from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.frontends.common import Context, FrontEnd, drop_descriptor


class ClassDeviceFrontEnd(FrontEnd):
    """Makes a device in /sys/class for one backlight. `key` names its descriptor to systemd.

    systemd keeps a copy of the descriptor, so that the device outlasts a restart of the daemon.
    Closing ours would therefore not free the device's name, and so ours stays open while the front
    end is started again after a bug.
    """

    def __init__(self, subject: str, light: Backlight, context: Context, key: str) -> None:
        super().__init__(subject, context, key)
        self._light = light
        self._fd: int | None = None

    @abstractmethod
    def make_device(self) -> int:
        """Returns the new device's descriptor. Raises HardwareError or OSError."""

    @property
    def fd(self) -> int:
        assert self._fd is not None
        return self._fd

    def open_device(self) -> bool:
        """Opens or makes the sysfs device. Returns whether it existed, and so may have a write."""
        was_there = self._fd is not None or self.runtime.store.has(self.key)
        if self._fd is None:
            self._fd = self.runtime.store.obtain(self.key, self.make_device)
        return was_there

    async def remove_device(self) -> None:
        if self._fd is not None:
            self._close()
            await drop_descriptor(self.runtime, self.key)

    async def keep_serving(self) -> None:
        try:
            await super().keep_serving()
        finally:
            self._close()

    def _close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None
