"""Which front ends a configuration asks for, and what each needs. None of them is imported here."""

from typing import NamedTuple

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.load import Config
from wirelight.daemon.system.machine import Machine

# The kernel module of the package wirelight-dkms makes this device.
BRIDGE_PATH = "/dev/wirelight"
# That package leaves this file, whether or not its module could be built.
BRIDGE_AUTOLOAD_PATH = "/usr/lib/modules-load.d/wirelight.conf"
BRIDGE_NOT_LOADED = (
    "wirelight-dkms is installed, but its kernel module wirelight is not loaded; the likely "
    "causes are missing kernel headers and Secure Boot"
)


class FrontEndKind(NamedTuple):
    """A kind of front end, as far as it is known without importing it."""

    # The kind's name in the status.
    subject: str
    # The key of the configuration that switches it on.
    config_key: str
    # Its module in this folder, which has a function `front_ends`.
    module: str
    library: str | None = None
    device: str | None = None


BUS = FrontEndKind("D-Bus", "", "bus.bus")
FILES = FrontEndKind("files", "mount", "files.files", library="pyfuse3", device="/dev/fuse")
DEVICE = FrontEndKind("device", "device", "device", device=BRIDGE_PATH)
LED = FrontEndKind("LED", "led", "led", device="/dev/uleds")
BRIGHTNESS_KEYS = FrontEndKind("keys", "keys", "keys", library="evdev")
OF_BACKLIGHTS = (DEVICE, LED, BRIGHTNESS_KEYS)


def bridge_is_installed(machine: Machine) -> bool:
    return machine.exists(BRIDGE_PATH) or machine.exists(BRIDGE_AUTOLOAD_PATH)


def wanted_kinds(config: Config, machine: Machine) -> list[FrontEndKind]:
    """All but the bus, which is always wanted."""
    kinds = [FILES] if config.mount else []
    for kind in OF_BACKLIGHTS:
        if any(getattr(backlight, kind.config_key) for backlight in config.backlights):
            kinds.append(kind)
    # A desktop must not take a simulation for the screen's backlight.
    if DEVICE in kinds and (machine.simulate or not bridge_is_installed(machine)):
        kinds.remove(DEVICE)
    return kinds


def led_key(backlight: BacklightConfig) -> str:
    """The LED's key in the descriptor store. It has all that is fixed when a LED is made."""
    return f"LED {backlight.led} {backlight.max_brightness}"


def device_key(backlight: BacklightConfig, linear: bool) -> str:
    """The device's key in the descriptor store. It has all that is fixed when a device is made."""
    key = f"device {backlight.name} {backlight.max_brightness} {linear}"
    return f"{key} {backlight.connector}" if backlight.connector else key
