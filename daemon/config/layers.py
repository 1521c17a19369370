"""Which files make up the configuration on this board, and in which order.

Each file is a layer, and a later one overrides an earlier one: first the vendor's files, then the
main file, and last its drop-ins, which are the files in the folder named after it with ".d".
Throughout, a `config_path` of None stands for the system's configuration. A path, as given with
--config, stands for that file and its drop-ins alone.
"""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

from wirelight import ConfigError
from wirelight.daemon.config.table import Table, shown_path
from wirelight.daemon.config.text import DEFAULT_PATH, read_toml

VENDOR_FOLDER = "/usr/lib/wirelight.toml.d"
# /proc/device-tree leads here too, but the service's sandbox hides that link.
COMPATIBLE_PATH = "/sys/firmware/devicetree/base/compatible"


class Layers(NamedTuple):
    """The files of a configuration, read but not yet merged or checked."""

    # The content of each configuration file that applies, by its path. Later ones override.
    documents: dict[str, dict[str, Any]]
    # A sentence on each configuration file that is skipped, such as one for another board.
    left_out: tuple[str, ...]


def any_layer_exists(config_path: str | None) -> bool:
    """Whether the configuration has any file, be it good, bad, or meant for another board."""
    try:
        return bool(layer_paths(config_path))
    except ConfigError:
        return True  # A folder that cannot be read is a mistake to report, not an empty one.


def layer_paths(config_path: str | None) -> list[str]:
    """The configuration files that exist, each overriding those before. Raises ConfigError."""
    main_path = config_path or DEFAULT_PATH
    drop_ins = _files_in(f"{main_path}.d")
    # As in systemd, a link to /dev/null hides the vendor's file of the same name.
    masked = {os.path.basename(path) for path in drop_ins if _is_null(path)}
    vendor_files = [] if config_path else _files_in(VENDOR_FOLDER)
    return [
        *(path for path in vendor_files if os.path.basename(path) not in masked),
        *([main_path] if _is_there(main_path) else []),
        *drop_ins,
    ]


def read_layers(
    config_path: str | None, read: Callable[[str], dict[str, Any]] = read_toml
) -> Layers:
    """Reads each configuration file with `read`. Raises ConfigError, also if none applies."""
    documents, left_out = {}, []
    for path in layer_paths(config_path):
        if _leads_nowhere(path):
            # A broken link is no error, since a factory reset may have emptied its partition.
            left_out.append(f"{shown_path(path)} is a link to a file that does not exist")
            continue
        try:
            document = read(path)
        except ConfigError as error:
            raise ConfigError(f"{shown_path(path)}: {error}") from None
        top = Table(document, files={path: document})
        if "compatible" not in top:
            documents[path] = document
        elif (board := top.text("compatible")).lower() in board_compatibles():
            documents[path] = top.without("compatible").document
        else:
            left_out.append(f"{shown_path(path)} is only for a board compatible with {board!r}")
    if left_out and not documents:
        raise ConfigError(f"no file of the configuration counts: {'; '.join(left_out)}")
    if not documents:
        main_path = shown_path(config_path or DEFAULT_PATH)
        raise ConfigError(f"{main_path}: no such file; write it, or name another with --config")
    return Layers(documents, tuple(left_out))


def board_compatibles() -> list[str]:
    """The board's `compatible` strings, in lower case, since the kernel ignores their case."""
    try:
        with open(COMPATIBLE_PATH, encoding="utf-8", errors="replace") as file:
            return [name for name in file.read().lower().split("\0") if name]
    except FileNotFoundError:
        return []  # A PC has no device tree.
    except OSError as error:
        raise ConfigError(f"{COMPATIBLE_PATH}: cannot be read: {error.strerror}") from None


def _files_in(folder: str) -> list[str]:
    try:
        names = os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except PermissionError:
        cause = "no permission to read this folder; run `chmod 755` on it"
        raise ConfigError(f"{shown_path(folder)}: {cause}") from None
    except OSError as error:
        raise ConfigError(f"{shown_path(folder)}: cannot be read: {error.strerror}") from None
    # Only visible *.toml files count, since editors and package managers leave other copies.
    wanted = (name for name in names if name.endswith(".toml") and not name.startswith("."))
    return [os.path.join(folder, name) for name in sorted(wanted)]


def _is_null(path: str) -> bool:
    return os.path.realpath(path) == os.devnull


def _is_there(path: str) -> bool:
    """Whether a path exists. Unlike with os.path.lexists, one that we may not see counts too."""
    try:
        os.lstat(path)
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    return True


def _leads_nowhere(path: str) -> bool:
    try:
        os.stat(path)
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return False
