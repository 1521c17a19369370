"""A GPIO line that is read as an input, such as a motion sensor's or a switch's."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import trio
from periphery import CdevGPIO

from wirelight.backends.linux.access import refusal
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.daemon.sources.source import Feed, Source
from wirelight.daemon.system.machine import Machine

# A GPIO input that has no interrupt, as on some expanders, is read this often.
POLL_S = 0.2
# A switch's contacts bounce, so a new level counts only once it has lasted this long.
DEBOUNCE_S = 0.05
# The kernel queues no more edges than this for one line.
QUEUED_EDGES_MAX = 16


class LineLevel(NamedTuple):
    # The GPIO line's last level that has lasted through the debounce time.
    is_high: bool
    # Whether the GPIO line has left its debounced level, however briefly, and not settled yet.
    is_moving: bool = False

    def is_active(self, pin: GpioPin) -> bool:
        return not self.is_high if pin.inverted else self.is_high


class GpioInput(Source[LineLevel]):
    """A GPIO input's level. The kernel gives a line to one reader, so all rules share this."""

    retry_max_s = 5

    def __init__(self, pin: GpioPin) -> None:
        # `inverted` is dropped, so that a line and its inverse share one reader.
        # `LineLevel.is_active` does the inverting.
        self.pin = replace(pin, inverted=False)

    @property
    def subject(self) -> str:
        return f"input on {self.pin.resource}"

    def read(self, machine: Machine) -> None:
        """Only looks for the GPIO line, since `--check` would have to take it to read it."""
        if not machine.simulate:
            self.pin.inspect()

    async def follow(self, feed: Feed[LineLevel]) -> None:
        try:
            line = await feed.in_a_thread(partial(feed.machine.request_input_line, self.pin))
            with line:
                is_high = await feed.in_a_thread(line.read)
                while True:
                    feed.tell(LineLevel(is_high))
                    await _wait_for_a_move(feed, line, is_high)
                    feed.tell(LineLevel(is_high, is_moving=True))
                    is_high = await _settled_level(feed, line)
        except OSError as error:
            raise refusal(self.pin.resource, error) from None


async def _wait_for_a_move(feed: Feed[LineLevel], line: CdevGPIO, is_high: bool) -> None:
    if line.edge != "none":
        await trio.lowlevel.wait_readable(line.fd)
        return
    while True:
        await trio.sleep(POLL_S)
        if await feed.in_a_thread(line.read) != is_high:
            return


async def _settled_level(feed: Feed[LineLevel], line: CdevGPIO) -> bool:
    """Waits until the line has kept still for the debounce time, and returns whether it is high."""
    before = None
    while True:
        has_moved = _take_edges(line)
        is_high = await feed.in_a_thread(line.read)
        if is_high == before and not has_moved:
            return is_high
        before = is_high
        await trio.sleep(DEBOUNCE_S)


def _take_edges(line: CdevGPIO) -> bool:
    """Reads a GPIO line's queued edges, and returns whether there were any.

    It stops after one full queue, so that a line that never rests cannot hold the event loop.
    """
    edges = 0
    while line.edge != "none" and edges < QUEUED_EDGES_MAX and line.poll(0):
        line.read_event()
        edges += 1
    return edges > 0
