"""`make diagrams`: redraw the manual's pictures from what wirelight does in the simulator.

A timing diagram is the code block after a comment such as `<!-- diagram: ln2113 en 16 20 -->`,
which gives the chip, its pin, and the levels before and after. day_picture.py draws the other
picture, of a wall panel's day.
"""

import re
from pathlib import Path

import day_picture
import trio
import trio.testing

from wirelight.backends.backend import Backend
from wirelight.backends.chips import CHIPS
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.backends.outputs.spi import SpiPin
from wirelight.backends.simulator.board import SimulatedDevices
from wirelight.backends.wiring import wire
from wirelight.daemon.outputs.chip import trace_row
from wirelight.dbus.ctl import traces

CHECKOUT = Path(__file__).parents[1]
PAGES = (CHECKOUT / "README.md", CHECKOUT / "docs/chips.md")
DAY_PICTURE = CHECKOUT / "docs/wall-panel-day.svg"
DIAGRAM = re.compile(r"(<!-- diagram: (\w+) (\w+) (\d+) (\d+) -->\n```\n).*?```", re.DOTALL)


async def draw(chip: str, pin: str, start: int, end: int) -> str:
    output = SpiPin("/dev/spidev0.0", "holds-last-bit") if chip == "bl244" else GpioPin("BL0")
    wiring = wire(CHIPS[chip], {pin: output})
    devices = SimulatedDevices(wiring)
    backend = Backend(wiring, devices)
    await backend.reach(lambda: (start,))
    backend.trace.clear()
    await backend.reach(lambda: (end,))
    heading = f"{chip.upper()} from level {start}, decoded as {devices.read()[0]}"
    return "\n".join([heading, *traces.draw(map(trace_row, backend.trace)), ""])


def redrawn(text: str) -> str:
    def redraw(match: re.Match[str]) -> str:
        opening, chip, pin, start, end = match.groups()
        clock = trio.testing.MockClock(autojump_threshold=0)
        return f"{opening}{trio.run(draw, chip, pin, int(start), int(end), clock=clock)}```"

    return DIAGRAM.sub(redraw, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(redrawn(page.read_text()))
    DAY_PICTURE.write_text(day_picture.draw(day_picture.simulate()))
