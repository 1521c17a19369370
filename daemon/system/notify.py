"""Stands in for the two functions of systemd-python that the unit cannot do without.

That library needs a compiler, and systemd kills a daemon that never says that it is ready.
"""

import os
import socket
from array import array
from collections.abc import Sequence

# systemd numbers the descriptors that it passes to a service from this one up.
FIRST_FD = 3


def notify(state: str, fds: Sequence[int]) -> bool:
    address = os.environ["NOTIFY_SOCKET"]
    rights = [(socket.SOL_SOCKET, socket.SCM_RIGHTS, array("i", fds))] if fds else []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        # An @ at the start of the address stands for the abstract namespace.
        link.connect("\0" + address[1:] if address.startswith("@") else address)
        link.sendmsg([state.encode()], rights)
    return True


def listen_fds_with_names() -> dict[int, str]:
    if os.environ.pop("LISTEN_PID", None) != str(os.getpid()):
        return {}
    return dict(enumerate(os.environ["LISTEN_FDNAMES"].split(":"), FIRST_FD))
