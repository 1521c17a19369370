"""A backlight's methods: from a call's arguments to a request."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import trio

from wirelight import LimitError, RequestError
from wirelight.daemon.core.decision import RELEASED, Holder, HolderKind
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.frontends.bus.leases import Leases
from wirelight.daemon.policy.policies import Policies
from wirelight.dbus import BACKLIGHT, DIAGNOSTICS

# What is handed over at a restart must fit in one page.
NAMED_CAPS_MAX, CAP_NAME_MAX_CHARACTERS = 16, 32


class Answer(NamedTuple):
    signature: str = ""
    value: Any = None
    # The reply waits for this.
    after: Outcome | None = None


class Caller:
    """One client's call to one backlight."""

    def __init__(self, policies: Policies, name: str, leases: Leases) -> None:
        self._light, self._idle = policies.light, policies.idle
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
        return Answer(after=self._idle.toggle(fade_ms))

    def wake(self) -> Answer:
        return Answer(after=self._idle.wake())

    def dim(self, level: int) -> Answer:
        holder = Holder(HolderKind.CLIENT, self._name)
        begin, end = partial(self._light.limit, holder, level), partial(self._light.release, holder)
        return Answer(after=self._leases.take(self._name, f"Dim {self._light.name}", begin, end))

    def undim(self) -> Answer:
        end = partial(self._light.release, Holder(HolderKind.CLIENT, self._name))
        return Answer(after=self._leases.give_back(self._name, f"Dim {self._light.name}", end))

    def inhibit(self) -> Answer:
        begin, end = (
            partial(each, self._name) for each in (self._idle.inhibit, self._idle.uninhibit)
        )
        return Answer(
            after=self._leases.take(self._name, f"Inhibit {self._light.name}", begin, end)
        )

    def uninhibit(self) -> Answer:
        end = partial(self._idle.uninhibit, self._name)
        return Answer(after=self._leases.give_back(self._name, f"Inhibit {self._light.name}", end))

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
        """The named ones. One that has been ended counts for as long as it fades."""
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
    "Resync": (BACKLIGHT, "", Caller.resync),
    "GetTrace": (DIAGNOSTICS, "", Caller.get_trace),
}
