"""The D-Bus front end, whose bus connection also brings logind's suspend and resume signals."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

import trio

from wirelight.daemon.frontends.bus.objects import ExportedObjects
from wirelight.daemon.frontends.common import Context, FrontEnd
from wirelight.dbus import BUS_NAME
from wirelight.dbus.logind import SleepWatch
from wirelight.dbus.wire.codec import Message
from wirelight.dbus.wire.transport import BusError, driver_call, socket_paths

# With this flag, the bus's RequestName fails if the name is taken, and does not wait for it.
DO_NOT_QUEUE = 4
# RequestName gives this reply if the caller now owns the bus name.
PRIMARY_OWNER = 1


def front_ends(context: Context) -> list[FrontEnd]:
    """Raises WirelightError for a misspelt D-Bus address, which no retry would mend."""
    socket_paths(context.runtime.machine.bus)
    return [BusFrontEnd("D-Bus", context)]


class BusFrontEnd(FrontEnd):
    """Owns our name on the bus, exports the backlights, and darkens them for a suspend."""

    retry_max_s = 2

    async def serve(self) -> None:
        with closing(self.runtime.machine.connect_to_bus()) as connection:
            await connection.log_in()
            connection.send(
                driver_call("RequestName", "su", BUS_NAME, DO_NOT_QUEUE), self._on_name_reply
            )
            report = partial(self.runtime.status.report, "suspend")
            sleep_watch = SleepWatch(connection, self._darken, self.context.daemon.resume, report)
            async with trio.open_nursery() as nursery:
                with ExportedObjects(connection, self, nursery).serving(), sleep_watch.watching():
                    nursery.start_soon(connection.send_backlog)
                    nursery.start_soon(sleep_watch.retry_refusals)
                    await connection.receive(calls_welcome=self.context.takes_calls)

    def _on_name_reply(self, reply: Message) -> None:
        self.is_refused = reply.body != [PRIMARY_OWNER]
        if reply.error_name:
            raise BusError(
                f"this user may not own {BUS_NAME}; install the bus policy, org.wirelight1.conf, "
                "and run as root or as the user wirelight, or use --bus session"
            )
        if self.is_refused:
            raise BusError(f"the name {BUS_NAME} is already taken; stop the other wirelightd")
        self.working()

    def _darken(self, on_dark: Callable[[], None]) -> None:
        self.after(self.context.daemon.suspend(), lambda error: on_dark())
