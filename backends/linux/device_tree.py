"""The running kernel's device tree, which sysfs shows as folders of files."""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

FOLDER = "/sys/firmware/devicetree/base"
# From <dt-bindings/gpio/gpio.h>.
ACTIVE_LOW, OPEN_DRAIN = 0b001, 0b110
ALLWINNER_BANK_LINES = 32


class Gpio(NamedTuple):
    """A GPIO line, as a node's property names it."""

    # The start of the property's name: "enable" for enable-gpios, and "" for gpios.
    function: str
    controller: "Node"
    cells: tuple[int, ...]

    @property
    def offset(self) -> int | None:
        """The line's offset on its controller, or None if only that one's driver can tell."""
        compatible = " ".join(self.controller.texts("compatible"))
        if "allwinner," in compatible and len(self.cells) == 3:
            return self.cells[0] * ALLWINNER_BANK_LINES + self.cells[1]
        if len(self.cells) != 2 or re.search("nvidia,tegra(186|194|2[3-9].)", compatible):
            return None
        counts_from_1 = re.search("qcom,(spmi|ssbi)-(gpio|mpp)", compatible)
        return self.cells[0] - 1 if counts_from_1 else self.cells[0]

    @property
    def active_low(self) -> bool:
        return len(self.cells) > 1 and bool(self.cells[-1] & ACTIVE_LOW)

    @property
    def open_drain(self) -> bool:
        return len(self.cells) > 1 and self.cells[-1] & OPEN_DRAIN == OPEN_DRAIN


@dataclass(frozen=True)
class Node:
    """A node of the tree. A property that is missing or malformed reads as empty."""

    tree: "DeviceTree" = field(repr=False)
    path: str
    properties: tuple[str, ...] = field(repr=False)

    def __str__(self) -> str:
        return self.path + "".join(f" ({each})" for each in self.texts("compatible")[:1])

    def texts(self, name: str) -> list[str]:
        return [each.decode(errors="replace") for each in self._read(name).split(b"\0") if each]

    def cells(self, name: str) -> tuple[int, ...]:
        data = self._read(name)
        return struct.unpack_from(f">{len(data) // 4}I", data)

    def target(self, name: str) -> "Node | None":
        """The node that a property refers to by its phandle."""
        return self.tree.by_phandle.get(self.cells(name)[:1])

    @property
    def enabled(self) -> bool:
        if self.texts("status") not in ([], ["okay"], ["ok"]):
            return False
        return self.path == "/" or self.tree.nodes[os.path.dirname(self.path)].enabled

    @property
    def label(self) -> str | None:
        """A label by which an overlay can name the node, if the tree was built with symbols."""
        folder = f"{self.tree.folder}/__symbols__"
        if "phandle" not in self.properties or not os.path.isdir(folder):
            return None
        symbols = Node(self.tree, "/__symbols__", tuple(sorted(os.listdir(folder))))
        labels = (name for name in symbols.properties if symbols.texts(name) == [self.path])
        return next((name for name in labels if name.isascii() and name.isidentifier()), None)

    def gpios(self) -> Iterator[Gpio]:
        for name in self.properties:
            named = re.fullmatch("(?:(.*)-)?gpios?", name)
            # A hog's cells begin with no phandle, and nr-gpios is a count.
            if not named or "gpio-hog" in self.properties or name.endswith("nr-gpios"):
                continue
            cells = self.cells(name)
            while controller := self.tree.by_phandle.get(cells[:1]):
                count = sum(controller.cells("#gpio-cells"))
                if not 0 < count < len(cells):
                    break
                yield Gpio(named[1] or "", controller, cells[1 : 1 + count])
                cells = cells[1 + count :]

    def panels(self) -> list["Node"]:
        """The nodes that name this one as their backlight, and do not probe without it."""
        return [each for each in self.tree.nodes.values() if each.target("backlight") == self]

    def as_holder(self) -> str:
        """Names this node as the holder of a busy pin, and says what to do.

        The advice is never to unbind the driver, since the panel would go with it.
        """
        panels = " and ".join(str(panel) for panel in self.panels() if panel.enabled)
        needed = f", and the panel {panels} depends on that" if panels else ""
        return (
            f"the device tree's {self}{needed}; "
            "`wirelightd --setup` shows what to do without losing the picture"
        )

    def _read(self, name: str) -> bytes:
        if name in self.properties:
            with suppress(OSError), open(f"{self.tree.folder}{self.path}/{name}", "rb") as file:
                return file.read()
        return b""


class DeviceTree:
    """Finds nodes by path, phandle or device. On a machine without a tree there are none."""

    def __init__(self, folder: str = FOLDER) -> None:
        self.folder = os.path.realpath(folder)
        self.nodes: dict[str, Node] = {}
        for place, _, files in sorted(os.walk(self.folder)):
            path = place.removeprefix(self.folder) or "/"
            # Folders such as /__symbols__ are no nodes, though their labels look like properties.
            if not path.startswith("/__"):
                self.nodes[path] = Node(self, path, tuple(sorted(files)))

    @cached_property
    def by_phandle(self) -> dict[tuple[int, ...], Node]:
        return {key: node for node in self.nodes.values() if (key := node.cells("phandle"))}

    def node_of(self, device: str) -> Node | None:
        """The node of a device, which is given as its folder in sysfs."""
        return self.nodes.get(os.path.realpath(f"{device}/of_node").removeprefix(self.folder))

    def controller_of(self, gpiochip_path: str) -> Node | None:
        return self.node_of(f"/sys/bus/gpio/devices/{os.path.basename(gpiochip_path)}")
