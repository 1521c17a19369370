"""What wirelight has taken over of a kernel's device, in files that outlast a stop."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from wirelight.backends.linux.access import read_text
from wirelight.backends.linux.backlight import Device, matches
from wirelight.daemon.persistence.state import claims_folder


def claim(device: Device) -> None:
    """At boot, systemd-backlight would write the level that it saw last, however dim that was.

    It skips a device that has a file here: see systemd/systemd-backlight.conf.
    """
    if folder := claims_folder():
        with suppress(OSError):  # systemd-backlight cannot write to a read-only /var either.
            os.makedirs(folder, exist_ok=True)
            if not (path := Path(folder, f"{device.subsystem}:{device.name}")).exists():
                path.touch()


def give_up_claims(kept_patterns: Collection[str]) -> None:
    if folder := claims_folder():
        with suppress(OSError):
            for path in Path(folder).iterdir():
                if not any(matches(path.name.partition(":")[2], each) for each in kept_patterns):
                    path.unlink()
            os.rmdir(folder)  # If that was the last.


class PowerMark:
    """Says that the 4 in a device's bl_power is ours, and not that of the panel's driver."""

    def __init__(self, backlight_name: str, folder: str | None) -> None:
        self._path = folder and f"{folder}/{backlight_name}.bl_power"
        # The service's sandbox hides this, but has a folder that is empty after a boot.
        self._boot_id = read_text("/proc/sys/kernel/random/boot_id")
        self._text = read_text(self._path) if self._path else ""

    def is_on(self, device: Device) -> bool:
        return self._text == self._identity(device)

    def set(self, device: Device) -> None:
        if not self.is_on(device):
            self._text = self._identity(device)
            if self._path:
                with suppress(OSError):
                    os.makedirs(os.path.dirname(self._path), exist_ok=True)
                    Path(self._path).write_text(self._text)

    def clear(self) -> None:
        if self._text and self._path:
            with suppress(OSError):
                os.unlink(self._path)
        self._text = ""

    def _identity(self, device: Device) -> str:
        return f"{self._boot_id}:{device.inode}:{device.name}"
