"""Which front ends a configuration asks for, and what each needs. None of them is imported here."""

import os
from collections.abc import Callable, Iterator
from typing import NamedTuple

from wirelight.daemon.config.load import BacklightConfig, Config

# The kernel module of the package wirelight-dkms makes this.
BRIDGE_PATH = "/dev/wirelight"


class Kind(NamedTuple):
    # Its name in the status, and the key that switches it on.
    subject: str
    key: str
    # Under this folder. It has a function `front_ends`.
    module: str
    library: str | None = None
    device: str | None = None


BUS = Kind("D-Bus", "", "bus")
FILES = Kind("files", "mount", "files.files", library="pyfuse3", device="/dev/fuse")
DEVICE = Kind("device", "device", "device", device=BRIDGE_PATH)
LED = Kind("LED", "led", "led", device="/dev/uleds")
KEYS = Kind("keys", "keys", "input.keys", library="evdev")
IDLE = Kind("idle", "idle", "input.idle", library="evdev")
AMBIENT = Kind("ambient", "ambient", "ambient.ambient")


def wanted_kinds(config: Config, simulate: bool) -> list[Kind]:
    """All but the bus, which is always wanted."""

    def any_has(read: Callable[[BacklightConfig], object]) -> bool:
        return any(map(read, config.backlights))

    # A desktop must not take a simulation for the screen's backlight.
    bridged = not simulate and os.path.exists(BRIDGE_PATH)
    wanted = {
        FILES: config.mount,
        DEVICE: bridged and any_has(lambda backlight: backlight.device),
        LED: any_has(lambda backlight: backlight.led),
        KEYS: any_has(lambda backlight: backlight.keys),
        IDLE: any_has(lambda backlight: backlight.idle),
        AMBIENT: any_has(lambda backlight: backlight.ambient),
    }
    return [kind for kind in wanted if wanted[kind]]


def led_key(backlight: BacklightConfig) -> str:
    """In the descriptor store. A LED's range is fixed when it is made."""
    return f"LED {backlight.led} {backlight.max_brightness}"


def device_key(backlight: BacklightConfig, linear: bool) -> str:
    """In the descriptor store. A device's range and scale are fixed when it is made."""
    return f"device {backlight.name} {backlight.max_brightness} {linear}"


def front_end_keys(config: Config) -> Iterator[str]:
    """Of the descriptors that front ends keep from one run to the next."""
    for chip in config.chips:
        for backlight in chip.backlights:
            if backlight.led:
                yield led_key(backlight)
            if backlight.device:
                yield device_key(backlight, chip.wiring.effective_chip.currents.linear)
