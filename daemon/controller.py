"""One backlight with all that belongs to it: its policies, its settings, and what is kept of it."""

from collections.abc import Mapping, Sequence

from wirelight.daemon.config import settings
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.choice import NO_CHOICE, Choice
from wirelight.daemon.core.driver import Driver, Outcome
from wirelight.daemon.persistence.handover import LastRun
from wirelight.daemon.persistence.layers import LayersRecord
from wirelight.daemon.persistence.state import Storage
from wirelight.daemon.policy.policies import Policies
from wirelight.daemon.sources.facts import Facts
from wirelight.daemon.system.runtime import Runtime


class Controller:
    """One backlight with its policies and settings. The front ends work with these.

    The backlight's configuration is that of the files, with the users' settings laid over it. A
    reload, a new range and a change of a setting all end in `_apply`, which takes it in one step.
    """

    def __init__(
        self,
        from_files: BacklightConfig,
        driver: Driver,
        last_run: LastRun | None,
        facts: Facts,
        storage: Storage,
        runtime: Runtime,
    ) -> None:
        """The backlight goes on as the last run left it, or else begins with what is stored."""
        self._name, self._from_files = from_files.name, from_files
        self._storage, self._status = storage, runtime.status
        config = self._with_settings()
        # The user's choice as state.json has it, so that the file is written only for a new one.
        self._stored_choice = self._read_stored_choice()
        if last_run:
            self.light = Backlight(config, driver, *last_run.resume(config, self._stored_choice))
        else:
            self.light = Backlight(config, driver, self._stored_choice)
        if not self.light.powered:
            driver.output.note_command()  # A user's `off` still stands, so we may set bl_power.
        self._layers = LayersRecord(self.light, runtime)
        with runtime.bugs.contained(f"the handover of {self._name}"):
            self._layers.restore()
        self.policies = Policies(self.light, facts, storage, runtime)

    @property
    def problems(self) -> list[str]:
        """Every problem of the whole daemon."""
        return list(self._status.problems.values())

    def configure(self, from_files: BacklightConfig) -> Outcome:
        self._from_files = from_files
        return self._apply()

    def toggle(self, fade_ms: int = 0) -> Outcome:
        was_dark = not self.light.lit or self.policies.was_just_woken_by_a_key
        return self.light.switch(was_dark, fade_ms)

    def change_settings(self, changes: Mapping[str, object]) -> Outcome:
        """Stores and applies all of the changes, or raises RequestError and makes none."""
        stored = self._storage.settings(self._name)
        stored = settings.after_changes(self._from_files, stored, changes)
        self._storage.store_settings(self._name, stored)
        return self._apply_settings()

    def reset_settings(self, keys: Sequence[str]) -> Outcome:
        """Forgets these settings, or all if no key is given. RequestError changes nothing."""
        if keys:
            stored = self._storage.settings(self._name)
            stored = settings.after_reset(self._from_files, stored, keys)
            self._storage.store_settings(self._name, stored)
        else:
            self._storage.forget_settings(self._name)
        return self._apply_settings()

    def on_storage_read(self) -> None:
        """Applies stored levels and settings that were read late. A newer choice stays."""
        if self.light.choice == NO_CHOICE:
            self._stored_choice = self._read_stored_choice()
            self.light.replace_choice(self._stored_choice)
        self.policies.on_storage()
        self._apply()

    def on_factory_reset(self) -> Outcome:
        """Goes back to the defaults, now that the stored levels and settings have been erased."""
        self._stored_choice = NO_CHOICE
        self.light.replace_choice(NO_CHOICE)
        self.policies.on_storage()
        return self._apply()

    def keep(self) -> None:
        """Records the limits so that they outlast a restart, and a new choice for the next boot."""
        if self.light.choice != self._stored_choice:
            self._stored_choice = self.light.choice
            self._storage.store_choice(self._name, self.light.choice)
        self._layers.write()

    def _apply_settings(self) -> Outcome:
        old_caps = {rule.name: rule.cap for rule in self.light.config.rules or ()}
        config = self._with_settings()
        rules = config.rules or ()
        self.policies.on_new_caps([rule.name for rule in rules if rule.cap != old_caps[rule.name]])
        return self.policies.on_configuration(config)

    def _apply(self) -> Outcome:
        return self.policies.on_configuration(self._with_settings())

    def _with_settings(self) -> BacklightConfig:
        """Lays the settings over the files' configuration, and updates what is reported of them."""
        stored = self._storage.settings(self._name)
        config, notices = settings.with_settings(self._from_files, stored)
        self.settings = settings.values_of(config)
        self.changed_settings = settings.changed_keys(self._from_files, stored)
        wanted = {"idle": config.waits_for_a_user, "ambient": config.ambient, "rules": config.rules}
        self.features = [name for name, is_there in wanted.items() if is_there]
        self._status.report(f"settings of {self._name}", "; ".join(notices))
        rules = config.rules or ()
        warnings = (f"{rule.name}: {text}" for rule in rules for text in rule.warnings)
        self._status.report(f"rules of {self._name}", "; ".join(warnings))
        return config

    def _read_stored_choice(self) -> Choice:
        # A stored level of 0 is left out, since nobody should boot to a black screen.
        return self._storage.choice(self._name)._replace(dark=False)
