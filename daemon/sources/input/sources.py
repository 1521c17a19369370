"""The two sources that come from input devices: the users' input, and the lid.

They need evdev, which is optional, so they import the rest of this folder only when they run.
"""

from wirelight.daemon.sources.input.contract import InputDevices, UserInput
from wirelight.daemon.sources.source import Feed, Source
from wirelight.daemon.system.machine import Machine

__all__ = ["INPUT", "LID", "InputDevices", "UserInput"]


class Input(Source[InputDevices]):
    """The input devices. One reader serves all backlights, since only one can grab a device."""

    subject = "input"
    library = "evdev"
    is_stale_after_a_resume = False

    def read(self, machine: Machine) -> None:
        """Gives `--check` no reading, since only a running daemon hears input."""

    async def follow(self, feed: Feed[InputDevices]) -> None:
        from wirelight.daemon.sources.input.users import Users

        await Users(feed).run()


class LidIsClosed(Source[bool]):
    subject = "lid"
    library = "evdev"

    def read(self, machine: Machine) -> bool:
        from wirelight.daemon.sources.input.lid import is_closed

        return is_closed(machine)

    async def follow(self, feed: Feed[bool]) -> None:
        from wirelight.daemon.sources.input.lid import LidSwitches

        await LidSwitches(feed).run()


INPUT, LID = Input(), LidIsClosed()
