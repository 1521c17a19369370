"""A copy of the last configuration that worked, for the fallback. Each function here may block."""

import json
import os
from contextlib import suppress

from wirelight import ConfigError
from wirelight.daemon.config.layers import board_compatibles
from wirelight.daemon.config.load import Config, parse_config
from wirelight.daemon.persistence.folder import awaits_its_mount, write_atomically

VERSION = 1
FILE_NAME = "last-working.json"


def store(directory: str, config: Config) -> None:
    """Saves a working configuration, but only if the saved copy differs, since flash wears out.

    Raises OSError, or ConfigError if the board cannot be identified.
    """
    if awaits_its_mount(directory):
        return
    record = {"version": VERSION, "board": board_compatibles(), "configuration": config.document}
    path, text = os.path.join(directory, FILE_NAME), json.dumps(record, indent=2) + "\n"
    with suppress(OSError, ConfigError):
        if _read(path) == text.encode():
            return
    write_atomically(path, text)


def recall(directory: str) -> Config:
    """The last configuration that worked. Raises ConfigError if no usable copy is saved."""
    path = os.path.join(directory, FILE_NAME)
    try:
        record = json.loads(_read(path))
        if record["version"] != VERSION:
            raise ConfigError("it is from another release")
        # An SD card can move to another revision of the board, which may be wired differently.
        if record["board"] != board_compatibles():
            raise ConfigError("it is from another board")
        return parse_config(dict(record["configuration"]))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ConfigError(f"{path}: it is damaged") from None


def _read(path: str) -> bytes:
    """Reads the saved configuration. Raises OSError, or ConfigError if another user owns it."""
    # A configuration names devices and a mount point. So a daemon that runs as root must not take
    # one from the service's user, who owns the folder.
    with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        if os.fstat(file.fileno()).st_uid not in (0, os.geteuid()):
            raise ConfigError("it belongs to another user")
        return file.read()
