"""Tells each backlight of its users' input, and keeps the waking touch from other programs."""

from collections.abc import Callable
from contextlib import suppress
from typing import cast

import trio
from evdev.ecodes import EV_SYN

from wirelight.daemon.sources.input.activity import (
    FROM_A_USER,
    Activity,
    ActivityReader,
    is_worked_by_hand,
)
from wirelight.daemon.sources.input.contract import (
    DeviceFilter,
    InputDevices,
    InputSubscriber,
    UserInput,
)
from wirelight.daemon.sources.input.touch import TouchScreen, is_touch_screen
from wirelight.daemon.sources.input.waking import can_wake
from wirelight.daemon.sources.input.watcher import InputWatcher
from wirelight.daemon.sources.source import Feed
from wirelight.daemon.system.input_devices import GONE, Abilities, InputDevice

# After input events that were only noise, reading pauses only briefly, since the next event may
# wake the screen.
PAUSE_AFTER_NOISE_S = 0.05


class DeviceReader:
    """Reads one input device, and pauses after each read so that a stream of events is cheap."""

    def __init__(
        self,
        device: InputDevice,
        abilities: Abilities,
        subscribers: Callable[[], list[InputSubscriber]],
    ) -> None:
        """`subscribers` gives the policies of each backlight that this device may wake."""
        self._device, self._name, self._subscribers = device, abilities.name, subscribers
        self._screen = TouchScreen(device, abilities) if is_touch_screen(abilities) else None
        self._activity = ActivityReader(device, abilities)
        # Cancelling this scope ends the wait for input events, or the pause after them.
        self._wait = trio.CancelScope()

    async def run(self) -> None:
        self._device.pass_only(EV_SYN, FROM_A_USER)
        while True:
            self._wait = trio.CancelScope()
            self.update_grab()
            with self._wait:
                await trio.lowlevel.wait_readable(self._device.fd)
                activity = self._take_input()
                if not self._is_grabbed_by_us:
                    self.update_grab()
                    pause_s = min((each.input_delay_s for each in self._subscribers()), default=0)
                    await trio.sleep(pause_s if activity and pause_s else PAUSE_AFTER_NOISE_S)

    def catch_up(self) -> None:
        """Reads the input events that came during the pause between reads, and ends that pause."""
        with suppress(*GONE):
            self._take_input()
        self._wait.cancel()

    def update_grab(self) -> None:
        if self._screen:
            hidden = any(each.swallows_touch for each in self._subscribers())
            self._wait.deadline = self._screen.hide(hidden)

    def is_held(self) -> bool:
        """Asks whether a key or a finger is down, since one that keeps still sends no event."""
        with suppress(*GONE):
            # Asking which keys are down makes the kernel drop unread key events, so they are read
            # first.
            if self._take_input():
                return True
            return bool(self._device.active_keys() or (self._screen and self._screen.is_touched()))
        return False

    def reaches_us(self) -> bool:
        """False if another program has grabbed the device, which only trying a grab can show."""
        with suppress(*GONE):
            if not self._is_grabbed_by_us:
                self._device.grab()
                self._device.ungrab()
            return True
        return False

    @property
    def _is_grabbed_by_us(self) -> bool:
        return self._screen is not None and self._screen.grabbed

    def _take_input(self) -> Activity:
        if activity := self._activity.read():
            if self._screen:
                self._screen.note_a_tap()
            user_input = UserInput(
                self._name,
                is_press=activity is Activity.PRESS,
                is_release=activity is Activity.RELEASE,
                is_touch=self._screen is not None,
            )
            for subscriber in self._subscribers():
                subscriber.on_input(user_input)
        return activity


class Users(InputWatcher):
    """Reads every input device that may wake some backlight, and implements `InputDevices`."""

    def __init__(self, feed: Feed[InputDevices]) -> None:
        super().__init__(feed.subject, feed.machine)
        self._feed = feed
        self._readers: dict[str, DeviceReader] = {}

    def wants(self, abilities: Abilities) -> bool:
        return is_worked_by_hand(abilities) and bool(self._subscribers_of(abilities))

    async def follow(self, place: str) -> None:
        device, abilities = self.followed[place]
        # The device's names are looked up at each use, since udev may add its /dev links later.
        self._readers[place] = DeviceReader(
            device, abilities, lambda: self._subscribers_of(self.followed[place].abilities)
        )
        try:
            await self._readers[place].run()
        finally:
            del self._readers[place]

    def on_devices(self) -> None:
        self._feed.tell(self, problem=self.refusal)
        self.update_grabs()

    def can_wake(self, counts: DeviceFilter) -> bool:
        return bool(self._waking_places(counts))

    def is_held(self, counts: DeviceFilter) -> bool:
        return any(
            reader.is_held()
            for place, reader in self._readers.items()
            if counts(self.followed[place].abilities.names)
        )

    def are_grabbed_by_others(self, counts: DeviceFilter) -> bool:
        readers = [self._readers.get(place) for place in self._waking_places(counts)]
        return bool(readers) and all(each and not each.reaches_us() for each in readers)

    def catch_up(self) -> None:
        for reader in self._readers.values():
            reader.catch_up()

    def update_grabs(self) -> None:
        for reader in self._readers.values():
            reader.update_grab()

    def _waking_places(self, counts: DeviceFilter) -> list[str]:
        return [
            place
            for place, (_, abilities) in self.followed.items()
            if can_wake(abilities) and counts(abilities.names)
        ]

    def _subscribers_of(self, abilities: Abilities) -> list[InputSubscriber]:
        subscribers = cast(list[InputSubscriber], self._feed.subscribers)
        return [each for each in subscribers if each.counts(abilities.names)]
