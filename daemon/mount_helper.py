"""wirelight-mount: the unit runs this as root, to mount the tree that the daemon serves.

The daemon has no right to mount, and a mount inside its sandbox would be hidden from everyone
else. So this program mounts outside the sandbox, and hands the daemon the FUSE descriptor. The path
comes from root's configuration files, never from the daemon.
"""

import argparse
import os
import socket
import stat

from wirelight import WirelightError
from wirelight.daemon.config.layers import read_layers
from wirelight.daemon.config.table import Table, read_mount
from wirelight.daemon.frontends.files import mounts
from wirelight.daemon.system.log import ERROR, log

CONNECT_MAX_S = 5


def main() -> int:
    parser = argparse.ArgumentParser(prog="wirelight-mount", description=__doc__)
    parser.add_argument(
        "socket", nargs="?", help="where the daemon waits; without it, only clear dead mounts"
    )
    parser.add_argument("--config", metavar="FILE", help="as it is given to wirelightd")
    arguments = parser.parse_args()
    os.umask(0o022)  # The unit's umask would hide the mount's parents from other users.
    try:
        mounts.clear_dead_mounts()
        if arguments.socket and os.path.lexists(arguments.socket):
            _hand_over(arguments.socket, arguments.config)
    except (OSError, WirelightError) as error:
        log(ERROR, f"cannot mount the files: {error}")
        return 1
    return 0


def _configured_mount(config_path: str | None) -> str:
    """The mount point, from the last configuration file that has a `mount` key.

    The files are not merged, since that imports the chips' code and would slow every start.
    """
    documents = read_layers(config_path).documents
    for path, document in reversed(documents.items()):
        if mount := read_mount(Table(document, files={path: document})):
            return mount
    raise WirelightError(f"{' and '.join(documents)} has no mount; give the helper --config too")


def _hand_over(socket_path: str, config_path: str | None) -> None:
    # The socket's folder is the daemon's, so root must follow no link that is put there.
    handle = os.open(socket_path, os.O_PATH | os.O_NOFOLLOW)
    if not stat.S_ISSOCK(os.fstat(handle).st_mode):
        raise WirelightError(f"{socket_path} is not a socket")
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as daemon:
        daemon.settimeout(CONNECT_MAX_S)
        daemon.connect(f"/proc/self/fd/{handle}")
        try:
            path = _configured_mount(config_path)
            socket.send_fds(daemon, [b"mounted"], [mounts.mount_as_root(path)])
        except WirelightError as error:
            # The daemon shows this error's text in its status.
            daemon.send(str(error).encode(errors="replace"))
