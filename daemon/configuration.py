"""Where a running daemon gets its configuration from.

Usually that is the files. If they have a mistake, the daemon exits with 78, and the unit or the
init script starts it again as the fallback. The fallback runs the last configuration that worked.
If there is none that it can use, it takes only the wiring and the range of levels from the files.
"""

import threading

from wirelight import ConfigError
from wirelight.daemon.config.load import Config, load
from wirelight.daemon.config.salvage import salvage
from wirelight.daemon.persistence import last_working
from wirelight.daemon.system.log import INFO, WARNING, log


class Configuration:
    """Loads the configuration at a start or a reload, and keeps the last one that worked."""

    def __init__(self, config_path: str | None, copy_directory: str | None = None) -> None:
        """`copy_directory` keeps the last configuration that worked. With None, none is kept."""
        self._config_path, self._copy_directory = config_path, copy_directory
        # What is wrong with the configuration files, while a fallback runs in their place.
        self.mistake: str | None = None
        self._what_runs_instead = ""
        # Two quick reloads must not write last-working.json at the same time.
        self._storing = threading.Lock()

    def load(self) -> Config:
        """Reads the configuration files. Raises ConfigError."""
        try:
            config = load(self._config_path)
        except ConfigError as error:
            if self.mistake:  # One mistake may have been mended, and the next one found.
                self._note_mistake(error)
            raise
        self.mistake = None
        return config

    def load_or_fall_back(self) -> Config:
        """Reads the configuration, or a fallback if it is bad. Raises ConfigError if both fail."""
        try:
            return self.load()
        except ConfigError as error:
            try:
                config, self._what_runs_instead = self._stand_in()
            except ConfigError as failure:
                raise ConfigError(f"{error}. There is no fallback, since {failure}") from None
            self._note_mistake(error)
            return config

    def note_working(self, config: Config) -> None:
        """Saves a configuration that has worked, for a later fallback. It may block on a disk."""
        is_a_stand_in = not config.files
        if is_a_stand_in or not self._copy_directory:
            return
        try:
            with self._storing:
                last_working.store(self._copy_directory, config)
        except (OSError, ConfigError) as error:
            log(WARNING, f"cannot keep a copy of the configuration for the fallback: {error}")

    def _stand_in(self) -> tuple[Config, str]:
        """What to run in place of a bad configuration, and its description. Raises ConfigError."""
        if self._copy_directory:
            try:
                config = last_working.recall(self._copy_directory)
                return config, "the last configuration that worked"
            except ConfigError as error:
                log(INFO, f"no earlier configuration can be used: {error}")
        return salvage(self._config_path), "only the wiring and the range of levels"

    def _note_mistake(self, error: ConfigError) -> None:
        self.mistake = f"{error}. Until that is mended, a fallback runs {self._what_runs_instead}"
