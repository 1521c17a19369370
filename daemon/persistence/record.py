"""A record: what one piece of the daemon tells its next run, through a restart or a crash.

A record is JSON in a memfd, padded with spaces to a fixed size. systemd's descriptor store keeps
the memfd, so a record lasts exactly as long as the chips' lines stay open. It is written in one
call and fits in one page of memory, so a kill cannot tear it.
"""

import ctypes
import json
import os
from contextlib import suppress
from typing import Any, Generic, TypeVar

from wirelight.daemon.persistence.shapes import ShapeError, as_shape
from wirelight.daemon.system.runtime import Runtime

T = TypeVar("T")

PAGE_BYTES = 4096
MFD_CLOEXEC = 1  # From <sys/mman.h>
# A record is written at each change of level, and json.dumps would make a new encoder each time.
ENCODER = json.JSONEncoder(separators=(",", ":"))


class Record(Generic[T]):
    """Keeps a NamedTuple through a restart, in a memfd that is made at the first write.

    A record may begin with a flag of one byte, which can be changed without writing the rest.
    """

    def __init__(
        self,
        runtime: Runtime,
        key: str,
        shape: type[T],
        size_bytes: int = PAGE_BYTES,
        has_flag: bool = False,
        names_its_fields: bool = True,
    ) -> None:
        """A value is written as a JSON object, or as a list if `names_its_fields` is false."""
        self._names_its_fields = names_its_fields
        self._runtime, self._key, self._size_bytes = runtime, key, size_bytes
        self._fd: int | None = None
        # The flag and the value that the memfd holds now.
        self.flag = b""
        self._value: object = None
        self._previous: T | None = None
        runtime.store.keep([key])
        if runtime.store.has(key):
            self._read(shape, has_flag)

    def take_previous(self) -> T | None:
        """The value from before the restart, or None if it is no T. Only one call gets it."""
        previous, self._previous = self._previous, None
        return previous

    def write(self, value: T | None, flag: bytes = b"") -> None:
        """Writes a value to the memfd. One that is too large empties it, and raises ValueError."""
        if (flag, value) == (self.flag, self._value):
            return
        plain: Any = value
        if value is not None and self._names_its_fields:
            plain = plain._asdict()
        data = flag + ENCODER.encode(plain).encode()
        if len(data) > self._size_bytes:
            self.write(None, flag)
            raise ValueError(f"the record {self._key} has {len(data)} of {self._size_bytes} bytes")
        os.pwrite(self._open(), data.ljust(self._size_bytes), 0)
        self.flag, self._value = flag, value

    def set_flag(self, flag: bytes) -> None:
        os.pwrite(self._open(), flag, 0)
        self.flag = flag

    def _read(self, shape: type[T], has_flag: bool) -> None:
        data = os.pread(self._open(), self._size_bytes, 0)
        if has_flag:
            self.flag, data = data[:1], data[1:]
        self._value = data  # No value equals these bytes, so the first write is never skipped.
        with suppress(ValueError, ShapeError):
            self._previous = as_shape(json.loads(data), shape)

    def _open(self) -> int:
        if self._fd is None:
            self._fd = self._runtime.store.obtain(self._key, _new_memfd)
            self._runtime.resources.callback(os.close, self._fd)
        return self._fd


def _new_memfd() -> int:
    """Some builds of Python lack os.memfd_create, though the C library that they run on has it."""
    fd: int = ctypes.CDLL(None, use_errno=True).memfd_create(b"wirelight", MFD_CLOEXEC)
    if fd < 0:
        raise OSError(ctypes.get_errno(), "cannot make a memfd")
    return fd
