"""The base class of the front ends, and what each is given of the daemon."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol

import trio

from wirelight import WirelightError
from wirelight.daemon.controller import Controller
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.driver import Callback, Outcome
from wirelight.daemon.system.events import UNEXPECTED
from wirelight.daemon.system.part import Part
from wirelight.daemon.system.runtime import Runtime


class WholeDaemon(Protocol):
    """The requests that concern every backlight."""

    def reload(self) -> Outcome: ...

    def factory_reset(self) -> Outcome: ...

    def suspend(self) -> Outcome: ...

    def resume(self) -> Outcome: ...


class Context(NamedTuple):
    """All of the daemon that a front end may use. A reload changes none of these fields."""

    runtime: Runtime
    # The mount point of the sysfs-like FUSE files, or None if they are not configured.
    mount: str | None
    # Each backlight has one controller.
    controllers: Sequence[Controller]
    # This event is set once the daemon has started far enough to serve users' calls.
    takes_calls: trio.Event
    daemon: WholeDaemon

    @property
    def lights(self) -> list[Backlight]:
        return [each.light for each in self.controllers]


class FrontEnd(Part):
    """One way for users to reach the backlights."""

    # Whether the daemon was refused its name on the bus, as it is if another daemon has that.
    is_refused = False

    def __init__(self, subject: str, context: Context, key: str | None = None) -> None:
        super().__init__(subject, context.runtime)
        self.context = context
        # A front end goes on through a reload if the new configuration has one with the same key.
        self.key = key or subject

    def after(self, outcome: Outcome, callback: Callback) -> None:
        """Calls `callback` once a request has succeeded or failed.

        The callback runs in another part's task, so an exception in it is caught here, and restarts
        this front end alone.
        """

        def contained(error: WirelightError | None) -> None:
            try:
                callback(error)
            except UNEXPECTED as bug:
                self.crash(bug)

        outcome.then(contained)


async def drop_descriptor(runtime: Runtime, key: str) -> None:
    """Has systemd close a descriptor that it keeps for us. That can be slow, so a thread waits."""
    await runtime.machine.in_a_thread("descriptor store", partial(runtime.store.drop, key))
