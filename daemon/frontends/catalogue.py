"""Which front ends a configuration asks for, and what each needs. None of them is imported here."""

from typing import NamedTuple

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.load import Config
from wirelight.daemon.system.machine import Machine

# The bridge is the kernel module of the package wirelight-dkms. Through this file, it lets the
# daemon make devices in /sys/class/backlight.
BRIDGE_PATH = "/dev/wirelight"
# The package wirelight-dkms installs this file, whether or not its module could be built.
BRIDGE_AUTOLOAD_PATH = "/usr/lib/modules-load.d/wirelight.conf"
BRIDGE_NOT_LOADED = (
    "wirelight-dkms is installed, but its kernel module wirelight is not loaded; the likely "
    "causes are missing kernel headers and Secure Boot"
)


class FrontEndKind(NamedTuple):
    """What is known of a kind of front end without importing its module."""

    # The front end's name in the daemon's status.
    subject: str
    # The configuration key that switches this kind of front end on.
    config_key: str
    # The front end's module in this package, which has a function `front_ends`.
    module: str
    # The optional Python library and the device file that the front end needs, for `--check`.
    library: str | None = None
    device: str | None = None


BUS = FrontEndKind("D-Bus", "", "bus.bus")
FILES = FrontEndKind("files", "mount", "files.files", library="pyfuse3", device="/dev/fuse")
DEVICE = FrontEndKind("device", "device", "device", device=BRIDGE_PATH)
LED = FrontEndKind("LED", "led", "led", device="/dev/uleds")
BRIGHTNESS_KEYS = FrontEndKind("keys", "keys", "keys", library="evdev")
# These front ends are switched on by a key in a [backlight.NAME] table.
OF_BACKLIGHTS = (DEVICE, LED, BRIGHTNESS_KEYS)


def bridge_is_installed(machine: Machine) -> bool:
    return machine.exists(BRIDGE_PATH) or machine.exists(BRIDGE_AUTOLOAD_PATH)


def wanted_kinds(config: Config, machine: Machine) -> list[FrontEndKind]:
    """The front ends that the configuration asks for, apart from D-Bus, which always runs."""
    kinds = [FILES] if config.mount else []
    for kind in OF_BACKLIGHTS:
        if any(getattr(backlight, kind.config_key) for backlight in config.backlights):
            kinds.append(kind)
    # A simulation gets no device in /sys/class/backlight, which a desktop would take for the
    # screen's.
    if DEVICE in kinds and (machine.simulate or not bridge_is_installed(machine)):
        kinds.remove(DEVICE)
    return kinds


def led_key(backlight: BacklightConfig) -> str:
    """The key under which systemd keeps the descriptor of a backlight's LED class device.

    The key has all that cannot change once the LED is made, so another key means another LED.
    """
    return f"LED {backlight.led} {backlight.max_brightness}"


def device_key(backlight: BacklightConfig, linear: bool) -> str:
    """The key under which systemd keeps the descriptor of a device in /sys/class/backlight.

    The key has all that cannot change once the device is made, so another key means another device.
    """
    key = f"device {backlight.name} {backlight.max_brightness} {linear}"
    return f"{key} {backlight.connector}" if backlight.connector else key
