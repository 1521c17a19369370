"""All that has a say in one backlight without being a user."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import trio

from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.decision import HolderKind
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.persistence.notes import Note
from wirelight.daemon.persistence.state import State
from wirelight.daemon.policy.blanking import Machine
from wirelight.daemon.policy.idle import Idle
from wirelight.daemon.system.systemd import Status

if TYPE_CHECKING:
    from wirelight.daemon.policy.ambient import Ambient
    from wirelight.daemon.policy.rules import Rules


class Policies:
    """Each reads the configuration as it is at the time, so they all outlast a reload.

    Those that not every backlight has are made, and imported, when they are first configured.
    """

    def __init__(
        self,
        light: Backlight,
        note: Callable[[str], Note],
        state: State,
        status: Status,
        nursery: trio.Nursery,
    ) -> None:
        self.light, self.status = light, status
        self._note, self._state, self._nursery = note, state, nursery
        self.idle = Idle(light, note("idle"), nursery, self._report_idle)
        self.machine = Machine(light, self.idle, nursery)
        self.ambient: Ambient | None = None
        self.rules: Rules | None = None
        self.configure(light.config)

    @property
    def lux(self) -> float | None:
        for each in (self.ambient, self.rules):
            if each and each.lux.value is not None:
                return each.lux.value
        return None

    def configure(self, config: BacklightConfig) -> Outcome:
        """The sources must be started anew after this."""
        light = self.light
        light.config = config
        wanted = {"idle": config.waits_for_a_user, "ambient": config.ambient, "rules": config.rules}
        self.features = [name for name in wanted if wanted[name]]
        if config.ambient and not self.ambient:
            from wirelight.daemon.policy.ambient import Ambient

            self.ambient = Ambient(light, self._nursery)
        elif self.ambient and not config.ambient:
            light.suggested_share = 0
            self.ambient.see(None, "")
        if config.rules and not self.rules:
            from wirelight.daemon.policy.rules import Rules

            moved = self._state.moved_caps.get(light.name, {})
            store = partial(self._state.store_moved_caps, light.name)
            self.rules = Rules(light, self.idle, self._note("rules"), moved, store, self._nursery)
        self.idle.forget_sources()
        if self.rules:
            self.rules.forget_sources()
        self._report_idle(None)
        names = [rule.name for rule in config.rules or ()]
        for holder in [each for each in light.limits if each.kind is HolderKind.RULE]:
            if holder.name not in names:
                light.release(holder)
        if not config.connector:
            self.machine.note_display(is_off=False)
        return light.reconfigure(config)

    def _report_idle(self, cause: str | None) -> None:
        self.status.report(f"idle {self.light.name}", cause and f"stays lit, since {cause}")
