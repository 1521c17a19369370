"""Dark while the display is off, the machine sleeps, or it is going down."""

import trio

from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.decision import CONNECTOR, SHUTDOWN, SUSPEND
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.policy.idle import Idle
from wirelight.daemon.system.events import Alarm

# The stop follows the notice of a shutdown at once. If it has not come by now, it is not coming.
SHUTDOWN_NOTICE_S = 10


class Machine:
    """One backlight's three limits of that kind."""

    def __init__(self, light: Backlight, idle: Idle, nursery: trio.Nursery) -> None:
        self._light, self._idle = light, idle
        self._alarm = Alarm(nursery, self._end_shutdown)
        light.on_command.add(self._end_shutdown)

    def note_display(self, is_off: bool) -> None:
        if is_off and CONNECTOR not in self._light.limits:
            self._light.limit(CONNECTOR, 0)
        elif not is_off and CONNECTOR in self._light.limits:
            self._light.release(CONNECTOR)
            self._idle.wake()  # Whoever switched it on, from however far, wants to see it.

    def suspend(self) -> Outcome:
        return self._light.limit(SUSPEND, 0)

    def resume(self) -> Outcome:
        self._light.on_resume()
        self._light.release(SUSPEND)
        return self._light.driver.resync()  # The chip may have lost its power.

    def note_shutdown(self) -> None:
        """With a limit, so that the stored level stays the user's."""
        if self._light.config.dark_at_shutdown:
            self._light.limit(SHUTDOWN, 0)
            self._alarm.set(trio.current_time() + SHUTDOWN_NOTICE_S)

    def _end_shutdown(self) -> None:
        if SHUTDOWN in self._light.limits:
            self._light.release(SHUTDOWN)
