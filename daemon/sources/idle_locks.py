"""The programs that hold one of logind's idle locks, as `systemd-inhibit --what=idle` does."""

from contextlib import closing

import trio

from wirelight import HardwareError
from wirelight.daemon.sources.source import SILENCE_MAX_S, Feed, Source
from wirelight.daemon.system.log import printable
from wirelight.daemon.system.machine import Machine

# Each of logind's idle locks in words, with the program that holds it.
Holders = tuple[str, ...]


class IdleLocks(Source[Holders]):
    """logind's idle locks, read on a separate D-Bus connection so that a fault costs no client."""

    subject = "idle locks"
    is_stale_after_a_resume = False
    retry_max_s = 2

    def read(self, machine: Machine) -> None:
        """Gives no reading, since `--check` uses no D-Bus and cannot ask logind."""

    async def follow(self, feed: Feed[Holders]) -> None:
        # dbus-next takes long to import, and under systemd the first light does not wait for it.
        from wirelight.dbus.logind import IdleLockWatch

        with closing(feed.machine.connect_to_bus()) as connection:
            await connection.log_in()
            watch = IdleLockWatch(connection, SILENCE_MAX_S)
            calls_welcome = trio.Event()
            calls_welcome.set()  # A stray D-Bus call is dropped at once, and delays no signal.
            async with trio.open_nursery() as nursery:
                nursery.start_soon(connection.send_backlog)
                nursery.start_soon(connection.receive, calls_welcome)
                while True:
                    try:
                        feed.tell(tuple(map(printable, await watch.holders())))
                    except HardwareError as error:
                        feed.tell(error)
                    await watch.wait_for_a_change()


IDLE_LOCKS = IdleLocks()
