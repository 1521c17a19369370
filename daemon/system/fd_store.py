"""Descriptors that outlive the process, in systemd's store. A closed line would blink."""

import os
import re
import zlib
from collections.abc import Callable, Iterable

from wirelight.daemon.system.systemd import Systemd


class FdStore:
    def __init__(self, systemd: Systemd, wanted_keys: Iterable[str]) -> None:
        """Lets go of whatever the last run kept and this configuration does not want."""
        self._systemd = systemd
        self._inherited = systemd.inherited_fds()
        self._stored = set(self._inherited)
        self._remove(self._stored - set(map(_name, wanted_keys)))

    def has(self, key: str) -> bool:
        """Whether the last run left this descriptor, and it has not been obtained yet."""
        return _name(key) in self._inherited

    def obtain(self, key: str, create: Callable[[], int]) -> int:
        """The descriptor that was kept, or else a new one. The caller closes it."""
        name = _name(key)
        if name in self._inherited:
            return self._inherited.pop(name)
        fd = create()
        # If systemd polled it, it would drop it unasked, and the line with it.
        if self._systemd.notify(f"FDSTORE=1\nFDNAME={name}\nFDPOLL=0", [fd]):
            self._stored.add(name)
        return fd

    def drop(self, key: str) -> None:
        self._remove(self._stored & {_name(key)})

    def _remove(self, names: set[str]) -> None:
        for name in names:
            if name in self._inherited:
                os.close(self._inherited.pop(name))
            self._systemd.notify(f"FDSTOREREMOVE=1\nFDNAME={name}")
        self._stored -= names
        if names:
            self._systemd.wait_until_heard()  # Until then the device is still busy.


def _name(key: str) -> str:
    """systemd takes up to 255 printable ASCII characters, but no colon."""
    return f"{re.sub('[^A-Za-z0-9]+', '-', key)[:200]}-{zlib.crc32(key.encode()):08x}"
