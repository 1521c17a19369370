"""The two sources that come from input devices: the users' input, and the lid.

They need evdev, which is optional, so they import the rest of this folder only when they run.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from wirelight.daemon.sources.source import Feed, Source
from wirelight.daemon.system.machine import Machine

# Given a device's names, this tells whether the device counts for one backlight.
DeviceFilter = Callable[[Iterable[str]], bool]


class UserInput(NamedTuple):
    """Something that a person did at a device. Which key it was is never passed on."""

    device_name: str
    # A key, a button or a finger went down, or a lid opened.
    is_press: bool
    # A key was only let go, or repeated.
    is_release: bool
    is_touch: bool


class InputSubscriber(Protocol):
    """What the source of input needs of its subscribers, beyond what every source does."""

    @property
    def swallows_touch(self) -> bool: ...

    @property
    def input_delay_s(self) -> float:
        """How long the next input may wait, so that a stream of events costs few wake-ups."""

    def counts(self, device_names: Iterable[str]) -> bool: ...

    def on_input(self, user_input: UserInput) -> None: ...


class InputDevices(Protocol):
    """The devices that are open. A filter picks those that count for one backlight."""

    def can_wake(self, counts: DeviceFilter) -> bool: ...

    def is_held(self, counts: DeviceFilter) -> bool:
        """Whether a key or a finger is down. It calls `on_input` for input that was unread."""

    def are_grabbed_by_others(self, counts: DeviceFilter) -> bool: ...

    def catch_up(self) -> None:
        """Calls `on_input` for any input that is still unread."""

    def update_grabs(self) -> None:
        """Grabs or releases each touch screen, as the subscribers' `swallows_touch` says."""


@dataclass(frozen=True)
class Input(Source[InputDevices]):
    """The input devices. One reader serves all backlights, since only one can grab a device."""

    subject = "input"
    library = "evdev"
    is_stale_after_a_resume = False

    def read(self, machine: Machine) -> None:
        """Only a daemon that has the devices open hears their input."""

    async def follow(self, feed: Feed[InputDevices]) -> None:
        from wirelight.daemon.sources.input.users import Users

        await Users(feed).run()


@dataclass(frozen=True)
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
