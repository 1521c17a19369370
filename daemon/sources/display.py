"""Whether a display is switched off, from its DRM connector."""

import os

import trio

from wirelight import HardwareError
from wirelight.backends.linux.drm import find_connector, is_off
from wirelight.daemon.sources.source import Feed, Source
from wirelight.daemon.system.machine import Machine

# The connector is polled, since the kernel announces no change of its power. The light is to follow
# within 300 ms, and this period leaves the chip 100 ms of that to wake.
POLL_S = 0.2


class DisplayIsOff(Source[bool]):
    """Whether the display at this connector, such as "HDMI-A-1", is switched off."""

    retry_max_s = 2

    def __init__(self, connector: str) -> None:
        self.connector = connector

    @property
    def subject(self) -> str:
        return f"connector {self.connector}"

    def read(self, machine: Machine) -> bool:
        return is_off(find_connector(self.connector, machine.sysfs), machine.sysfs)

    async def follow(self, feed: Feed[bool]) -> None:
        # The kernel answers for a connector from memory, so these reads need no thread.
        folder = find_connector(self.connector, feed.machine.sysfs)
        while os.path.exists(folder):
            if (is_off_now := is_off(folder, feed.machine.sysfs)) is not feed.reading:
                feed.tell(is_off_now)
            await trio.sleep(POLL_S)
        raise HardwareError(f"{folder} has gone, so the light stays on")
