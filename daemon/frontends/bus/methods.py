"""A backlight's methods: from a call's arguments to a request."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import trio

from wirelight import LimitError, RequestError
from wirelight.daemon.controller import Controller
from wirelight.daemon.core.decision import OVERRIDE, RELEASED, SELFTEST, Holder, HolderKind
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.frontends.bus.leases import Leases
from wirelight.dbus import BACKLIGHT, DIAGNOSTICS
from wirelight.dbus.wire.codec import Variant

# The named caps are handed over at a restart, and these keep that record within its size.
NAMED_CAPS_MAX, CAP_NAME_MAX_CHARACTERS = 16, 32


class Answer(NamedTuple):
    signature: str = ""
    value: Any = None
    # The reply waits for this.
    after: Outcome | None = None


class Caller:
    """One client's call to one backlight."""

    def __init__(self, controller: Controller, name: str, leases: Leases) -> None:
        """`name` is the client's unique name on the bus."""
        self._controller, self._light, self._policies = (
            controller,
            controller.light,
            controller.policies,
        )
        self._name, self._leases = name, leases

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
        holder = Holder(HolderKind.CLIENT, self._name)
        begin, end = partial(self._light.limit, holder, level), partial(self._light.release, holder)
        return Answer(after=self._leases.take(self._name, f"Dim {self._light.name}", begin, end))

    def undim(self) -> Answer:
        end = partial(self._light.release, Holder(HolderKind.CLIENT, self._name))
        return Answer(after=self._leases.give_back(self._name, f"Dim {self._light.name}", end))

    def inhibit(self) -> Answer:
        begin = partial(self._policies.on_inhibit, self._name)
        end = partial(self._policies.on_uninhibit, self._name)
        lease = f"Inhibit {self._light.name}"
        return Answer(after=self._leases.take(self._name, lease, begin, end))

    def uninhibit(self) -> Answer:
        end = partial(self._policies.on_uninhibit, self._name)
        return Answer(after=self._leases.give_back(self._name, f"Inhibit {self._light.name}", end))

    def override(self, level: int, duration_ms: int) -> Answer:
        return Answer(after=self._policies.on_override(level, duration_ms))

    def clear_override(self) -> Answer:
        return Answer(after=self._policies.on_end_of_override(OVERRIDE))

    def show_test_level(self, level: int, after_reset: bool) -> Answer:
        begin = partial(self._policies.on_test_level, level)
        end = partial(self._policies.on_end_of_override, SELFTEST)
        outcome = self._leases.take(self._name, f"Test {self._light.name}", begin, end)
        return Answer(after=self._light.resync() if after_reset else outcome)

    def end_test(self) -> Answer:
        end = partial(self._policies.on_end_of_override, SELFTEST)
        return Answer(after=self._leases.give_back(self._name, f"Test {self._light.name}", end))

    def set_settings(self, settings: dict[str, Variant]) -> Answer:
        changes = {key: variant.value for key, variant in settings.items()}
        return Answer(after=self._controller.change_settings(changes))

    def reset_settings(self, keys: list[str]) -> Answer:
        return Answer(after=self._controller.reset_settings(keys))

    def set_cap(self, name: str, level: int, fade_ms: int) -> Answer:
        names = {each.name for each in self._caps()}
        if name and name not in names and len(names) >= NAMED_CAPS_MAX:
            raise LimitError(
                f"{self._light.name} has {NAMED_CAPS_MAX} named caps, which is the limit; end one"
            )
        return Answer(after=self._light.limit(_cap(name), level, fade_ms))

    def clear_cap(self, name: str, fade_ms: int) -> Answer:
        return Answer(after=self._light.release(_cap(name), fade_ms))

    def clear_all_caps(self, fade_ms: int) -> Answer:
        for holder in self._caps():
            self._light.release(holder, fade_ms)
        return self.clear_cap("", fade_ms)

    def resync(self) -> Answer:
        return Answer(after=self._light.resync())

    def get_trace(self) -> Answer:
        return Answer("a(tssdat)", [list(row) for row in self._light.driver.output.trace()])

    def _caps(self) -> list[Holder]:
        """The named caps. One that has been ended counts for as long as it fades."""
        now, limits = trio.current_time(), self._light.limits.items()
        live = (holder for holder, each in limits if each.level != RELEASED or each.is_fading(now))
        return [holder for holder in live if holder.kind is HolderKind.CAP and holder.name]


def _cap(name: str) -> Holder:
    if len(name) > CAP_NAME_MAX_CHARACTERS or not re.fullmatch("[A-Za-z0-9_.-]*", name):
        raise RequestError(
            f"{name[:80]!r} cannot be a cap's name; use up to {CAP_NAME_MAX_CHARACTERS} of A-Z, "
            "a-z, 0-9 and _ . -"
        )
    return Holder(HolderKind.CAP, name)


# By name: the interface, the arguments' signature, and what carries it out.
METHODS: dict[str, tuple[str, str, Callable[..., Answer]]] = {
    "SetBrightness": (BACKLIGHT, "uu", Caller.set_brightness),
    "Step": (BACKLIGHT, "i", Caller.step),
    "Adjust": (BACKLIGHT, "su", Caller.adjust),
    "Switch": (BACKLIGHT, "bu", Caller.switch),
    "Toggle": (BACKLIGHT, "u", Caller.toggle),
    "Wake": (BACKLIGHT, "", Caller.wake),
    "Dim": (BACKLIGHT, "u", Caller.dim),
    "Undim": (BACKLIGHT, "", Caller.undim),
    "SetCap": (BACKLIGHT, "uu", lambda caller, level, fade_ms: caller.set_cap("", level, fade_ms)),
    "ClearCap": (BACKLIGHT, "", lambda caller: caller.clear_cap("", 0)),
    "SetNamedCap": (BACKLIGHT, "suu", Caller.set_cap),
    "ClearNamedCap": (BACKLIGHT, "su", Caller.clear_cap),
    "ClearAllCaps": (BACKLIGHT, "u", Caller.clear_all_caps),
    "Inhibit": (BACKLIGHT, "", Caller.inhibit),
    "Uninhibit": (BACKLIGHT, "", Caller.uninhibit),
    "Override": (BACKLIGHT, "uu", Caller.override),
    "ClearOverride": (BACKLIGHT, "", Caller.clear_override),
    "ShowTestLevel": (BACKLIGHT, "ub", Caller.show_test_level),
    "EndTest": (BACKLIGHT, "", Caller.end_test),
    "SetSettings": (BACKLIGHT, "a{sv}", Caller.set_settings),
    "ResetSettings": (BACKLIGHT, "as", Caller.reset_settings),
    "Resync": (BACKLIGHT, "", Caller.resync),
    "GetTrace": (DIAGNOSTICS, "", Caller.get_trace),
}
