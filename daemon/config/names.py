"""Names that are safe as files, in object paths and in the journal, and that nobody shares."""

import os
import re

from wirelight import ConfigError
from wirelight.daemon.config.table import Table, shown

# With "_2" for a second bank, a LED's name must fit in the 63 bytes that uleds allows.
NAME_MAX_CHARACTERS = 60


def checked_name(name: str, punctuation: str = "_.-") -> str:
    if len(name) > NAME_MAX_CHARACTERS or not re.fullmatch(
        f"[A-Za-z0-9_][A-Za-z0-9{punctuation}]*", name
    ):
        raise ConfigError(
            f"{shown(name)} cannot be a name; use up to {NAME_MAX_CHARACTERS} of A-Z, a-z, 0-9 "
            f"and {' '.join(punctuation)}, and begin with a letter or a digit"
        )
    return name


def read_mount(top: Table) -> str | None:
    if "mount" not in top:
        return None
    path = os.path.normpath(top.text("mount"))
    if not path.startswith("/") or not path.strip("/"):
        raise top.error('must be a full path, such as "/run/wirelight/backlight"', "mount")
    return path


class Claims:
    """Who uses each thing that cannot be shared."""

    def __init__(self) -> None:
        self._users: dict[str, str] = {}

    def claim(self, thing: str, user: str, identity: str | None = None) -> None:
        """`identity` is the same for all the ways to write one thing."""
        first = self._users.setdefault((identity or thing).lower(), user)
        if first != user:
            raise ConfigError(f"{thing} is used twice: by {first} and by {user}")
