"""Which front ends a configuration asks for, and what each needs. None of them is imported here."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from wirelight.daemon.config.kernel import KernelConfig
from wirelight.daemon.config.keys import KEYS, BacklightConfig
from wirelight.daemon.config.load import Config

# The kernel module of the package wirelight-dkms makes this.
BRIDGE_PATH = "/dev/wirelight"
# The package leaves this, whether or not the module could be built.
BRIDGE_AUTOLOAD_PATH = "/usr/lib/modules-load.d/wirelight.conf"
BRIDGE_NOT_LOADED = (
    "wirelight-dkms is installed, but its kernel module wirelight is not loaded; the likely "
    "causes are missing kernel headers and Secure Boot"
)


class FrontEndKind(NamedTuple):
    """A kind of front end, as far as it is known without importing it."""

    # Its name in the status, and the key that switches it on.
    subject: str
    key: str
    # Under this folder. It has a function `front_ends`.
    module: str
    library: str | None = None
    device: str | None = None


BUS = FrontEndKind("D-Bus", "", "bus.bus")
FILES = FrontEndKind("files", "mount", "files.files", library="pyfuse3", device="/dev/fuse")
DEVICE = FrontEndKind("device", "device", "device", device=BRIDGE_PATH)
LED = FrontEndKind("LED", "led", "led", device="/dev/uleds")
BRIGHTNESS_KEYS = FrontEndKind("keys", "keys", "keys", library="evdev")
KERNEL = FrontEndKind("kernel backlight", "chip", "kernel")
OF_BACKLIGHTS = (DEVICE, LED, BRIGHTNESS_KEYS)


def bridge_is_installed() -> bool:
    return os.path.exists(BRIDGE_PATH) or os.path.exists(BRIDGE_AUTOLOAD_PATH)


def wanted_kinds(config: Config, simulate: bool) -> list[FrontEndKind]:
    """All but the bus, which is always wanted."""
    keys = {key for key in KEYS for backlight in config.backlights if getattr(backlight, key)}
    if simulate or not bridge_is_installed():
        keys.discard(DEVICE.key)  # A desktop must not take a simulation for the screen's backlight.
    kinds = [kind for kind in OF_BACKLIGHTS if kind.key in keys]
    shared = any(isinstance(chip, KernelConfig) for chip in config.outputs)
    return [FILES] * bool(config.mount) + [KERNEL] * (shared and not simulate) + kinds


def led_key(backlight: BacklightConfig) -> str:
    """In the descriptor store. A LED's range is fixed when it is made."""
    return f"LED {backlight.led} {backlight.max_brightness}"


def device_key(backlight: BacklightConfig, linear: bool) -> str:
    """In the descriptor store. A device's range, scale and display are fixed when it is made."""
    key = f"device {backlight.name} {backlight.max_brightness} {linear}"
    return f"{key} {backlight.connector}" if backlight.connector else key


def front_end_keys(config: Config) -> Iterator[str]:
    """Of the descriptors that front ends keep from one run to the next."""
    for chip in config.outputs:
        if isinstance(chip, KernelConfig):
            continue
        linear = chip.wiring.effective_chip.scale == "linear"
        yield from (led_key(each) for each in chip.backlights if each.led)
        yield from (device_key(each, linear) for each in chip.backlights if each.device)
