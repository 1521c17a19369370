"""The interfaces between the reader of input devices and the policies that dim when idle."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

# Given an input device's names, this tells whether its input may wake one backlight.
DeviceFilter = Callable[[Iterable[str]], bool]


class UserInput(NamedTuple):
    """Something that a person did at an input device. Which key it was is never passed on."""

    device_name: str
    # A key, a button or a finger went down, or a lid opened.
    is_press: bool
    # A key was only let go, or repeated.
    is_release: bool
    is_touch: bool


class InputSubscriber(Protocol):
    """What the reader of input devices asks of one backlight's policies."""

    @property
    def swallows_touch(self) -> bool:
        """Whether the next touch would light a dark screen, and is to reach no other program."""

    @property
    def input_delay_s(self) -> float:
        """How long input may lie unread, so that a stream of events costs few wake-ups."""

    def counts(self, device_names: Iterable[str]) -> bool:
        """Whether input from the device with these names is a sign of this backlight's user."""

    def on_input(self, user_input: UserInput) -> None: ...


class InputDevices(Protocol):
    """The open input devices. `counts` picks those that may wake one backlight."""

    def can_wake(self, counts: DeviceFilter) -> bool:
        """Whether there is an input device that a user would try on a dark screen."""

    def is_held(self, counts: DeviceFilter) -> bool:
        """Whether a key or a finger is down. Any input that was unread goes to `on_input`."""

    def are_grabbed_by_others(self, counts: DeviceFilter) -> bool:
        """Whether other programs have grabbed every device that could wake the screen."""

    def catch_up(self) -> None:
        """Calls `on_input` for any input that is still unread."""

    def update_grabs(self) -> None:
        """Grabs or releases each touch screen, as the subscribers' `swallows_touch` says."""
