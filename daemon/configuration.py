"""Where a running daemon gets its configuration from."""

from wirelight.daemon.config.load import Config, load


class Configuration:
    """The daemon asks this at each reload, and tells it which configuration has worked."""

    def __init__(self, path: str) -> None:
        self.path = path
        # What is wrong with the files, while the daemon runs on something else in their place.
        self.mistake: str | None = None

    def load(self) -> Config:
        """Reads the files. Raises ConfigError."""
        return load(self.path)

    def note_working(self, config: Config) -> None:
        """Called after a start or a reload has applied `config`. It may block, on a disk."""
