"""What every front end is given."""

from collections.abc import Sequence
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
    runtime: Runtime
    mount: str | None
    # One for each backlight.
    controllers: Sequence[Controller]
    # Set once the start has come so far that users' calls can be served.
    takes_calls: trio.Event
    daemon: WholeDaemon

    @property
    def lights(self) -> list[Backlight]:
        return [each.light for each in self.controllers]


class FrontEnd(Part):
    """One way for users to reach the backlights."""

    # Whether another program has, or the system forbids, a name that only one daemon may have.
    is_refused = False

    def __init__(self, subject: str, context: Context, key: str | None = None) -> None:
        super().__init__(subject, context.runtime)
        self.context = context
        # A reload leaves it running if the new configuration asks for one with the same key.
        self.key = key or subject

    def after(self, outcome: Outcome, callback: Callback) -> None:
        """Calls back in the Driver's task. What that raises restarts this front end alone."""

        def contained(error: WirelightError | None) -> None:
            try:
                callback(error)
            except UNEXPECTED as bug:
                self.crash(bug)

        outcome.then(contained)
