"""What every piece of the daemon is given."""

from contextlib import ExitStack
from typing import NamedTuple

import trio

from wirelight.daemon.system.bugs import Bugs
from wirelight.daemon.system.machine import Machine
from wirelight.daemon.system.status import Status
from wirelight.daemon.system.systemd import FdStore


class Runtime(NamedTuple):
    """The daemon's shared objects: the machine, the status, systemd's store and a nursery."""

    machine: Machine
    status: Status
    bugs: Bugs
    store: FdStore
    # This nursery runs alarms and other small tasks for as long as the daemon lives.
    nursery: trio.Nursery
    # Whatever is put on this stack is closed as the daemon's last act.
    resources: ExitStack
