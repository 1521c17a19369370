"""The D-Bus methods of a backlight. dbus/org.wirelight1.xml says what each does."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import trio

from wirelight import LimitError, RequestError
from wirelight.daemon.controller import Controller
from wirelight.daemon.core.decision import OVERRIDE, RELEASED, SELFTEST, Holder, HolderKind
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.frontends.bus.leases import LeaseAction, Leases
from wirelight.dbus import BACKLIGHT, DIAGNOSTICS
from wirelight.dbus.wire.codec import Variant

# Named caps are limited in number and length, since they outlast a restart in a 4 KiB memfd.
NAMED_CAPS_MAX, CAP_NAME_MAX_CHARACTERS = 16, 32


@dataclass(slots=True)
class Answer:
    """The reply that a D-Bus call is to get. An empty signature is a reply without a value."""

    signature: str = ""
    value: Any = None
    # The D-Bus reply waits until the request has this outcome, and is an error if it has failed.
    after: Outcome | None = None


class Method(NamedTuple):
    interface: str
    # The D-Bus types of the arguments.
    signature: str
    handler: Callable[..., Answer]


class Caller:
    """Carries out one client's call to one backlight. A refusal raises WirelightError."""

    def __init__(self, controller: Controller, client: str, leases: Leases) -> None:
        """`client` is the caller's unique name on the bus."""
        self._controller = controller
        self._light, self._policies = controller.light, controller.policies
        self._client, self._leases = client, leases

    def set_brightness(self, level: int, fade_ms: int) -> Answer:
        return Answer(after=self._light.set_brightness(level, fade_ms))

    def step(self, steps: int) -> Answer:
        outcome = self._light.step(steps)
        return Answer("u", self._light.brightness, outcome)

    def adjust(self, value: str, fade_ms: int) -> Answer:
        outcome = self._light.adjust(value, fade_ms)
        return Answer("u", self._light.brightness, outcome)

    def switch(self, on: bool, fade_ms: int) -> Answer:
        return Answer(after=self._light.switch(on, fade_ms))

    def toggle(self, fade_ms: int) -> Answer:
        return Answer(after=self._controller.toggle(fade_ms))

    def wake(self) -> Answer:
        return Answer(after=self._policies.on_wake())

    def dim(self, level: int) -> Answer:
        holder = Holder(HolderKind.CLIENT, self._client)
        begin, end = partial(self._light.limit, holder, level), partial(self._light.release, holder)
        return self._take("Dim", begin, end)

    def undim(self) -> Answer:
        return self._give_back("Dim")

    def inhibit(self) -> Answer:
        begin = partial(self._policies.on_inhibit, self._client)
        end = partial(self._policies.on_uninhibit, self._client)
        return self._take("Inhibit", begin, end)

    def uninhibit(self) -> Answer:
        return self._give_back("Inhibit")

    def override(self, level: int, duration_ms: int) -> Answer:
        return Answer(after=self._policies.on_override(level, duration_ms))

    def clear_override(self) -> Answer:
        return Answer(after=self._policies.on_end_of_override(OVERRIDE))

    def show_test_level(self, level: int, after_reset: bool) -> Answer:
        begin = partial(self._policies.on_test_level, level)
        end = partial(self._policies.on_end_of_override, SELFTEST)
        outcome = self._leases.take_over(self._client, self._lease("Test"), begin, end)
        return Answer(after=self._light.resync() if after_reset else outcome)

    def end_test(self) -> Answer:
        return self._give_back("Test")

    def set_settings(self, settings: dict[str, Variant]) -> Answer:
        changes = {key: variant.value for key, variant in settings.items()}
        return Answer(after=self._controller.change_settings(changes))

    def reset_settings(self, keys: list[str]) -> Answer:
        return Answer(after=self._controller.reset_settings(keys))

    def set_cap(self, name: str, level: int, fade_ms: int) -> Answer:
        names = {each.name for each in self._named_caps()}
        if name and name not in names and len(names) >= NAMED_CAPS_MAX:
            raise LimitError(
                f"{self._light.name} has {NAMED_CAPS_MAX} named caps, which is the limit; end one"
            )
        return Answer(after=self._light.limit(_cap_holder(name), level, fade_ms))

    def clear_cap(self, name: str, fade_ms: int) -> Answer:
        return Answer(after=self._light.release(_cap_holder(name), fade_ms))

    def clear_all_caps(self, fade_ms: int) -> Answer:
        for holder in self._named_caps():
            self._light.release(holder, fade_ms)
        return self.clear_cap("", fade_ms)

    def resync(self) -> Answer:
        return Answer(after=self._light.resync())

    def get_trace(self) -> Answer:
        return Answer("a(tssdat)", [list(row) for row in self._light.driver.output.trace()])

    def _take(self, kind: str, begin: LeaseAction, end: LeaseAction) -> Answer:
        return Answer(after=self._leases.take(self._client, self._lease(kind), begin, end))

    def _give_back(self, kind: str) -> Answer:
        """Ends the client's lease, if any. Either way, the reply says if the chip has its level."""
        outcome = self._leases.give_back(self._client, self._lease(kind))
        return Answer(after=outcome or self._light.update())

    def _lease(self, kind: str) -> str:
        """The name of this backlight's lease of that kind."""
        return f"{kind} {self._light.name}"

    def _named_caps(self) -> list[Holder]:
        """The caps that SetNamedCap has set, including ended ones that are still fading out."""
        now, limits = trio.current_time(), self._light.limits.items()
        live = (holder for holder, each in limits if each.level != RELEASED or each.is_fading(now))
        return [holder for holder in live if holder.kind is HolderKind.CAP and holder.name]


def _cap_holder(name: str) -> Holder:
    if len(name) > CAP_NAME_MAX_CHARACTERS or not re.fullmatch("[A-Za-z0-9_.-]*", name):
        raise RequestError(
            f"{name[:80]!r} cannot be a cap's name; use up to {CAP_NAME_MAX_CHARACTERS} of A-Z, "
            "a-z, 0-9 and _ . -"
        )
    return Holder(HolderKind.CAP, name)


# Each handler here takes a Caller, and then the call's arguments.
METHODS = {
    "SetBrightness": Method(BACKLIGHT, "uu", Caller.set_brightness),
    "Step": Method(BACKLIGHT, "i", Caller.step),
    "Adjust": Method(BACKLIGHT, "su", Caller.adjust),
    "Switch": Method(BACKLIGHT, "bu", Caller.switch),
    "Toggle": Method(BACKLIGHT, "u", Caller.toggle),
    "Wake": Method(BACKLIGHT, "", Caller.wake),
    "Dim": Method(BACKLIGHT, "u", Caller.dim),
    "Undim": Method(BACKLIGHT, "", Caller.undim),
    "SetCap": Method(
        BACKLIGHT, "uu", lambda caller, level, fade_ms: caller.set_cap("", level, fade_ms)
    ),
    "ClearCap": Method(BACKLIGHT, "", lambda caller: caller.clear_cap("", 0)),
    "SetNamedCap": Method(BACKLIGHT, "suu", Caller.set_cap),
    "ClearNamedCap": Method(BACKLIGHT, "su", Caller.clear_cap),
    "ClearAllCaps": Method(BACKLIGHT, "u", Caller.clear_all_caps),
    "Inhibit": Method(BACKLIGHT, "", Caller.inhibit),
    "Uninhibit": Method(BACKLIGHT, "", Caller.uninhibit),
    "Override": Method(BACKLIGHT, "uu", Caller.override),
    "ClearOverride": Method(BACKLIGHT, "", Caller.clear_override),
    "ShowTestLevel": Method(BACKLIGHT, "ub", Caller.show_test_level),
    "EndTest": Method(BACKLIGHT, "", Caller.end_test),
    "SetSettings": Method(BACKLIGHT, "a{sv}", Caller.set_settings),
    "ResetSettings": Method(BACKLIGHT, "as", Caller.reset_settings),
    "Resync": Method(BACKLIGHT, "", Caller.resync),
    "GetTrace": Method(DIAGNOSTICS, "", Caller.get_trace),
}
