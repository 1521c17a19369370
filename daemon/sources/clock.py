"""The time of day."""

import os
import time
from contextlib import closing

import trio

from wirelight import HardwareError
from wirelight.daemon.sources.source import Feed, Source
from wirelight.daemon.system.folder_watch import ENTRIES, IN_CLOSE_WRITE, FolderWatch
from wirelight.daemon.system.machine import ZONE_PATH, Machine
from wirelight.daemon.system.wall_clock import WallTimer, load_time_zone

# This release's date, 2026-12-31 in UTC. A clock that says an earlier time has not been set, as on
# a board with no battery for it, so no schedule goes by it.
RELEASED_AT = 1_798_675_200


class TimeOfDay(Source[float]):
    """The time of day, told whenever a rule's schedule begins or ends, or the clock jumps."""

    subject = "clock"

    def read(self, machine: Machine) -> float:
        now = machine.wall_time()
        if now < RELEASED_AT:
            today = time.strftime("%Y-%m-%d", time.localtime(now))
            raise HardwareError(f"the clock says {today}, which is before this release; set it")
        return now

    async def follow(self, feed: Feed[float]) -> None:
        events = {os.path.dirname(ZONE_PATH): ENTRIES, ZONE_PATH: IN_CLOSE_WRITE}
        with (
            closing(feed.machine.wall_timer()) as timer,
            closing(feed.machine.watch_folders(events)) as watch,
        ):
            async with trio.open_nursery() as nursery:
                load_time_zone()
                nursery.start_soon(self._follow_the_zone, feed, watch, timer)
                jumped = False
                while True:
                    self._tell_and_set_timer(feed, timer, jumped)
                    jumped = await timer.wait()

    async def _follow_the_zone(
        self, feed: Feed[float], watch: FolderWatch, timer: WallTimer
    ) -> None:
        zone = None
        while True:
            before, zone = zone, await feed.in_a_thread(feed.machine.time_zone)
            if before is not None and zone != before:
                load_time_zone()
                self._tell_and_set_timer(feed, timer, jumped=True)
            await watch.wait()

    def _tell_and_set_timer(self, feed: Feed[float], timer: WallTimer, jumped: bool) -> None:
        # Setting the timer fails if the clock has just jumped, and then the new time is told too.
        while not timer.set(self._tell(feed, jumped)):
            jumped = True

    def _tell(self, feed: Feed[float], jumped: bool) -> float:
        """Tells the rules the time, and returns when a schedule next begins or ends."""
        try:
            now = self.read(feed.machine)
        except HardwareError as error:
            feed.tell(error, jumped)
            return RELEASED_AT
        feed.tell(now, jumped)
        return min(each.next_change_of_schedule(now) for each in feed.subscribers)
