"""The sysfs-like tree as a FUSE file system: a folder for each backlight."""

import errno
import itertools
import os
import select
import stat
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pyfuse3
from pyfuse3 import EntryAttributes, FUSEError

from wirelight.daemon.frontends.files.attributes import NAMES, PAGE_BYTES, WRITABLE, BacklightFiles

# The kernel may cache names and modes for this long, since only the files' contents ever change.
CACHE_S = 86_400
# As in sysfs, poll always reports these events. A changed file adds others.
ALWAYS_READY = select.POLLIN | select.POLLRDNORM | select.POLLOUT | select.POLLWRNORM


@dataclass
class Inode:
    """A FUSE folder, which has `children`, or else one file `name` of a backlight's `files`."""

    mode: int
    # The number of each entry's inode, by the entry's name.
    children: dict[bytes, int] = field(default_factory=dict)
    files: BacklightFiles | None = None
    name: str = ""


@dataclass
class OpenFile:
    files: BacklightFiles
    name: str
    # As in sysfs, a read from the start takes a fresh value, and later reads go on with that one.
    content: bytes | None = None
    # Whether the file's value has changed since the last read, which is what poll waits for.
    changed: bool = True
    # pyfuse3's handle for waking a program that waits in poll.
    poller: Any = None


class FileTree(pyfuse3.Operations):
    """Answers the kernel's FUSE requests, with a folder of files for each backlight."""

    def __init__(self, folders: Sequence[BacklightFiles], owner: int, group: int) -> None:
        super().__init__()
        self._owner, self._group = owner, group
        self._made_ns = time.time_ns()
        self._nodes: dict[int, Inode] = {pyfuse3.ROOT_INODE: Inode(stat.S_IFDIR | 0o755)}
        self._open_files: dict[int, OpenFile] = {}
        self._handles = itertools.count(1)
        self._folders = folders
        for files in folders:
            folder = self._add(pyfuse3.ROOT_INODE, files.light.name, Inode(stat.S_IFDIR | 0o755))
            for name in NAMES:
                mode = stat.S_IFREG | (0o664 if name in WRITABLE else 0o444)
                self._add(folder, name, Inode(mode, files=files, name=name))

    async def lookup(self, parent_inode: int, name: bytes, ctx: Any = None) -> EntryAttributes:
        if (inode := self._nodes[parent_inode].children.get(name)) is None:
            raise FUSEError(errno.ENOENT)
        return await self.getattr(inode)

    async def getattr(self, inode: int, ctx: Any = None) -> EntryAttributes:
        node, entry = self._nodes[inode], EntryAttributes()
        entry.st_ino, entry.st_mode = inode, node.mode
        entry.st_uid, entry.st_gid = self._owner, self._group
        entry.st_size = PAGE_BYTES if node.files else 0
        entry.st_atime_ns = entry.st_mtime_ns = entry.st_ctime_ns = self._made_ns
        entry.entry_timeout = entry.attr_timeout = CACHE_S
        return entry

    async def setattr(self, inode: int, attr: Any, fields: Any, fh: Any, ctx: Any) -> Any:
        """Truncating and touching succeed and do nothing, as in sysfs."""
        if fields.update_mode or fields.update_uid or fields.update_gid:
            raise FUSEError(errno.EPERM)
        return await self.getattr(inode)

    async def statfs(self, ctx: Any) -> pyfuse3.StatvfsData:
        data = pyfuse3.StatvfsData()
        data.f_bsize = data.f_frsize = PAGE_BYTES
        data.f_namemax = 255
        return data

    async def opendir(self, inode: int, ctx: Any) -> Any:
        return inode

    async def releasedir(self, fh: int) -> None:
        """A folder's handle is its inode, so there is nothing to release."""

    async def readdir(self, fh: int, start_id: int, token: Any) -> None:
        children = list(self._nodes[fh].children.items())
        for number, (name, inode) in enumerate(children[start_id:], start_id + 1):
            entry = await self.getattr(inode)
            if not pyfuse3.readdir_reply(token, name, entry, number):
                break

    async def open(self, inode: int, flags: int, ctx: Any) -> pyfuse3.FileInfo:
        node = self._nodes[inode]
        assert node.files is not None
        if flags & os.O_ACCMODE != os.O_RDONLY and node.name not in WRITABLE:
            raise FUSEError(errno.EACCES)  # As in sysfs, not even root may write a read-only file.
        handle = next(self._handles)
        self._open_files[handle] = OpenFile(node.files, node.name)
        return pyfuse3.FileInfo(fh=handle, direct_io=True, keep_cache=False)

    async def release(self, fh: int) -> None:
        del self._open_files[fh]

    async def read(self, fh: int, off: int, size: int) -> bytes:
        file = self._open_files[fh]
        if off == 0 or file.content is None:
            try:
                file.content, file.changed = file.files.read(file.name), False
            except OSError as error:
                raise FUSEError(error.errno or errno.EIO) from None
        return file.content[off : off + size]

    async def write(self, fh: int, off: int, buf: bytes) -> int:
        file = self._open_files[fh]
        try:
            return await file.files.write(file.name, buf)
        except OSError as error:
            raise FUSEError(error.errno or errno.EIO) from None

    async def poll(self, inode: int, fh: int, poll_handle: Any, ctx: Any) -> int:
        """Answers poll(2). An older pyfuse3 never calls this, so no program can wait there."""
        file = self._open_files[fh]
        file.poller = poll_handle or file.poller
        return ALWAYS_READY | (select.POLLPRI | select.POLLERR if file.changed else 0)

    async def _refuse(self, *arguments: Any, **named: Any) -> Any:
        raise FUSEError(errno.EPERM)

    async def create(self, *arguments: Any, **named: Any) -> Any:
        raise FUSEError(errno.EACCES)

    mkdir = mknod = unlink = rmdir = rename = link = symlink = _refuse

    def _add(self, parent: int, name: str, node: Inode) -> int:
        inode = len(self._nodes) + 1
        self._nodes[inode] = node
        self._nodes[parent].children[name.encode()] = inode
        return inode

    def follow_a_change(self) -> None:
        """Wakes each program that polls actual_brightness, but not for every frame of a fade."""
        for files in self._folders:
            files.forget_off_value()
        for file in self._open_files.values():
            watched = file.name == "actual_brightness" and not file.files.light.mid_fade
            if watched and file.content != file.files.content(file.name):
                poller, file.poller, file.changed = file.poller, None, True
                if poller:
                    with suppress(OSError):  # The waiting program may have gone.
                        poller.notify()
