"""A device-tree overlay that takes a backlight's line from the kernel and keeps the picture.

A panel that names a backlight is unbound along with it, and never probes without it. An overlay
cannot delete the panel's `backlight` property, but the kernel reads a phandle of 0 as none.

A kernel upgrade can rename a node. A Raspberry Pi then applies the fragments up to the first that
does not fit, and boots. So the fragments are in an order that keeps the picture wherever it stops.
"""

import os
import re
import shlex
from pathlib import Path

from wirelight import WirelightError
from wirelight.backends.linux.device_tree import Node
from wirelight.daemon.tools.setup.findings import FREED
from wirelight.daemon.tools.setup.report import Report

HEAD = """\
// Written by wirelightd --setup. It frees a backlight's GPIO line, and keeps the panel working.
/dts-v1/;
/plugin/;

/ {
"""
FRAGMENT = """\
\t// {why}
\tfragment@{number} {{
\t\t{target};
\t\t__overlay__ {{
\t\t\t{change};
\t\t}};
\t}};
"""


def source(backlight: Node) -> str:
    """The source text of the device-tree overlay that disables a backlight's node."""
    changes = [(backlight, "First, so that nothing changes if this node has moved.", FREED)]
    for supply in _switched_supplies(backlight):
        changes.append((supply, "The backlight's supply stays on.", "regulator-always-on"))
    for panel in backlight.panels():
        changes.append((panel, "The panel waits for no backlight.", "backlight = <0>"))
    changes.append((backlight, "Last, once nothing needs it: no driver.", 'status = "disabled"'))
    fragments = (
        FRAGMENT.format(why=why, number=number, target=_target(node), change=change)
        for number, (node, why, change) in enumerate(changes)
    )
    return HEAD + "\n".join(fragments) + "};\n"


def write(backlight: Node, path: str) -> None:
    """Saves the overlay's source, but never over a file that differs. Raises WirelightError."""
    data = source(backlight).encode()
    try:
        if not (os.path.isfile(path) and Path(path).read_bytes() == data):
            with open(path, "xb") as file:
                file.write(data)
    except FileExistsError:
        raise WirelightError(f"{path} exists; remove it, or give --overlay another name") from None
    except OSError as error:
        raise WirelightError(f"cannot write {path}: {error.strerror}") from None


def warn(report: Report, backlight: Node) -> None:
    """Warns of the supplies and the pin setting that a disabled node no longer looks after."""
    for supply in _switched_supplies(backlight):
        report.say(
            f"Warning: a disabled node does not switch on its supply, {supply}. "
            "The overlay keeps that always on, which may cost a little power in the dark."
        )
    if pins := backlight.target("pinctrl-0"):
        report.say(
            f"Warning: a disabled node does not select its pin setting, {pins}. Taking a line "
            "makes it a GPIO on most chips, but sets no pull or drive strength. If the screen "
            "stays dark, undo the overlay, or add that setting to the pin controller's pinctrl-0."
        )


def add_steps(report: Report, path: str) -> None:
    file = shlex.quote(os.path.abspath(path))
    report.step(
        "Compile the overlay. dtc and fdtoverlay are in the package device-tree-compiler.",
        f"dtc -I dts -O dtb -o wirelight.dtbo {file}",
    )
    report.step(
        "Know the way back. With U-Boot, an overlay that no longer fits can stop the boot, so "
        "undo it before a kernel upgrade, and make it again after. If the board does not boot, "
        "delete wirelight.dtbo from its card on another machine: a missing file is skipped."
    )
    report.step(
        "Install it. From the next boot only wirelight lights the screen, so first make sure that "
        "you can log in without one, or can edit the boot files on another machine."
    )
    report.alternative(
        "Raspberry Pi OS: copy it, and add dtoverlay=wirelight at the end of "
        "/boot/firmware/config.txt, after the display's own overlay. To undo, delete that line.",
        "sudo cp wirelight.dtbo /boot/firmware/overlays/",
    )
    report.alternative(
        "Armbian: copy it, and add wirelight at the end of user_overlays= in /boot/armbianEnv.txt. "
        "To undo, delete that word.",
        "sudo install -D -m 644 wirelight.dtbo /boot/overlay-user/wirelight.dtbo",
    )
    report.alternative(
        "Debian or Radxa OS, where u-boot-update writes extlinux.conf anew for each kernel: copy "
        "it, run that, and see that extlinux.conf names it. If not, look at U_BOOT_FDT_OVERLAYS "
        "and U_BOOT_FDT_OVERLAYS_DIR in /etc/default/u-boot. To undo, delete it and run that.",
        "sudo install -D -m 644 wirelight.dtbo /boot/dtbo/wirelight.dtbo",
        "sudo u-boot-update",
    )
    report.alternative(
        "Plain U-Boot: copy it, and add /boot/wirelight.dtbo, without /boot if that is a "
        "partition, at the end of your entry's fdtoverlays line in extlinux.conf. Add that line "
        "only if there is none, since a second one is ignored. To undo, delete that word.",
        "sudo cp wirelight.dtbo /boot/",
    )
    report.alternative(
        "Any other boot loader: have it load a merged tree. To undo, go back to BOARD.dtb.",
        "fdtoverlay -i BOARD.dtb -o BOARD-wirelight.dtb wirelight.dtbo",
    )


def _switched_supplies(backlight: Node) -> list[Node]:
    """The backlight's regulators that would go off once its driver no longer asks for them."""
    supplies = (backlight.target(name) for name in backlight.properties if name.endswith("-supply"))
    return [each for each in supplies if each and "regulator-always-on" not in each.properties]


def _target(node: Node) -> str:
    """Names the node by its label if it has one, since a label outlasts a change of its path."""
    label = node.label
    return f"target = <&{label}>" if label else f'target-path = "{_escaped(node.path)}"'


def _escaped(path: str) -> str:
    """Makes a path safe inside a string of the overlay's source, whatever bytes it has."""
    unusual = rb"[^A-Za-z0-9/@,._+-]"
    return re.sub(unusual, lambda match: b"\\x%02x" % match[0][0], os.fsencode(path)).decode()
