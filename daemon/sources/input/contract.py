"""What the source of input and the policies that it serves ask of each other."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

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
