"""Files that tell systemd-backlight which of the kernel's devices wirelight drives.

At a boot, systemd-backlight would write the level that it saw last, however dim that was. It skips
a device that has a file here: see systemd/systemd-backlight.conf. Each function may block.
"""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from wirelight.backends.linux.backlight import Device, matches


def claim(device: Device) -> None:
    if folder := _folder():
        with suppress(OSError):  # systemd-backlight cannot write to a read-only /var either.
            os.makedirs(folder, exist_ok=True)
            if not (path := Path(folder, f"{device.subsystem}:{device.name}")).exists():
                path.touch()


def give_up_claims(kept_patterns: Collection[str]) -> None:
    """Lets systemd-backlight restore each device again whose name matches none of the patterns."""
    if folder := _folder():
        with suppress(OSError):
            for path in Path(folder).iterdir():
                if not any(matches(path.name.partition(":")[2], each) for each in kept_patterns):
                    path.unlink()
            os.rmdir(folder)  # rmdir fails, as it should, while a device is still claimed.


def _folder() -> str | None:
    """The folder of the claim files, or None outside the service, which has STATE_DIRECTORY."""
    directory = os.environ.get("STATE_DIRECTORY")
    return directory and f"{directory}/kernel-backlights"
