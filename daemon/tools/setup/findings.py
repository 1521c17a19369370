"""The hardware that --setup finds. Looking for it changes nothing and touches no pin."""

from typing import NamedTuple

from wirelight import HardwareError
from wirelight.backends.linux import backlight, drm, pwm
from wirelight.backends.linux.access import read_text
from wirelight.backends.linux.device_tree import DeviceTree, Gpio, Node
from wirelight.backends.linux.gpio_lookup import FoundLine, all_lines, line_of
from wirelight.daemon.sources.battery import has_battery
from wirelight.daemon.sources.light import sensor_names

# Our name for each pulse chip, by the `compatible` of its node in Linux's and vendors' trees.
PULSE_CHIPS = {
    "al3050_bl": "al3050",
    "kinetic,backlight-ktd3102": "ktd3102",
    "kinetic,ktd253": "ktd253",
    "kinetic,ktd259": "ktd259",
    "kinetic,ktd2801": "ktd2801",
    "ocp8178-backlight": "ocp8178",
    "ocs,ocp8178": "ocp8178",
}
# Our overlay leaves this property on the node that it disables, so that --setup finds it again.
FREED = "wirelight,freed"


class KernelBacklight(NamedTuple):
    """A device in /sys/class/backlight."""

    name: str
    max_brightness: int
    # The device's node in the device tree, if it has one.
    node: Node | None
    # The level that is on the screen now, which is 0 if the backlight is dark.
    level: int = 0
    # Whether no other backlight is more likely to light the built-in panel.
    is_likeliest: bool = True


class Findings(NamedTuple):
    """The hardware that --setup has found, from which it makes its advice."""

    tree: DeviceTree
    backlights: list[KernelBacklight]
    lines: list[FoundLine]
    # Why a GPIO chip could not be read, if one could not.
    unreadable: HardwareError | None
    # Each PWM controller, by the name of its parent device.
    pwm_chips: list[str]
    # For each display connector, whether its display is on.
    connectors: dict[str, bool]
    sensors: list[str]
    # Whether there is a touch screen, or None if Python's evdev is missing, so that nobody looked.
    has_touch_screen: bool | None
    has_lid: bool = False
    has_battery: bool = False
    # The connectors that have a display plugged in.
    connected: tuple[str, ...] = ()

    def one_line_backlights(self) -> list[Node]:
        """The device-tree backlights that only drive one GPIO line, which we can take over."""
        return [
            node
            for node in self.tree.nodes.values()
            if ("gpio-backlight" in node.texts("compatible") or pulse_chip(node))
            and (node.enabled or FREED in node.properties)
            and len(list(node.gpios())) == 1
        ]

    def line_of(self, gpio: Gpio) -> FoundLine | None:
        return line_of(gpio, self.tree, self.lines)


def pulse_chip(node: Node) -> str | None:
    """Our name for the pulse chip that a device-tree node describes, if it describes one."""
    names = (PULSE_CHIPS[each] for each in node.texts("compatible") if each in PULSE_CHIPS)
    return next(names, None)


def survey() -> Findings:
    tree, devices = DeviceTree(), backlight.backlights()
    likeliest, connectors = backlight.likeliest(devices), drm.connectors()
    lines, unreadable = all_lines()
    has_touch_screen, has_lid = _has_touch_screen_and_lid()
    return Findings(
        tree=tree,
        backlights=[_kernel_backlight(each, tree, each in likeliest) for each in devices],
        lines=lines,
        unreadable=unreadable,
        pwm_chips=sorted(pwm.parents().values()),
        connectors={name: not drm.is_off(folder) for name, folder in connectors.items()},
        sensors=sensor_names(),
        has_touch_screen=has_touch_screen,
        has_lid=has_lid,
        has_battery=has_battery(),
        connected=tuple(name for name, folder in connectors.items() if _is_connected(folder)),
    )


def _is_connected(connector_folder: str) -> bool:
    return read_text(f"{connector_folder}/status") == "connected"


def _kernel_backlight(
    device: backlight.Device, tree: DeviceTree, likeliest: bool
) -> KernelBacklight:
    level = min(int(read_text(f"{device.folder}/brightness") or 0), device.max_brightness)
    node = tree.node_of(f"{device.folder}/device")
    return KernelBacklight(device.name, device.max_brightness, node, level, likeliest)


def _has_touch_screen_and_lid() -> tuple[bool | None, bool]:
    try:  # evdev is optional.
        from evdev.ecodes import SW_LID

        from wirelight.daemon.sources.input.touch import is_touch_screen
        from wirelight.daemon.system.input_devices import all_devices
    except ImportError:
        return None, False
    devices = [abilities for _, _, abilities in all_devices()]
    return any(map(is_touch_screen, devices)), any(SW_LID in each.switches for each in devices)
