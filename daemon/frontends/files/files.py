"""The front end that gets the sysfs-like FUSE files mounted, and serves them.

The service has no right to mount, so its unit runs a helper as root: daemon/mount_helper.py. A
daemon that is started in any other way mounts the tree by itself.
"""

import grp
import os
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import TypeVar

import pyfuse3
import trio

from wirelight import HardwareError
from wirelight.backends.linux.access import require_device
from wirelight.daemon.frontends.common import Context, FrontEnd
from wirelight.daemon.frontends.files import mounts
from wirelight.daemon.frontends.files.attributes import BacklightFiles
from wirelight.daemon.frontends.files.tree import FileTree

T = TypeVar("T")

# The systemd unit sets this variable to the socket through which wirelight-mount, run as root,
# passes us the FUSE descriptor.
HELPER_SOCKET = "WIRELIGHT_MOUNT_SOCKET"
HELPER_WAIT_S = 20
# A stop waits this long for the unmount. If that takes longer, the next start clears the mount.
UNMOUNT_WAIT_S = 2


def front_ends(context: Context) -> list[FrontEnd]:
    return [FilesFrontEnd("files", context)]


class FilesFrontEnd(FrontEnd):
    """Mounts the backlights' files with FUSE, and serves them."""

    _helper_has_run = False

    async def serve(self) -> None:
        assert self.context.mount is not None
        if HELPER_SOCKET not in os.environ:
            await self._mount_and_serve(self.context.mount)
            raise HardwareError(f"{self.context.mount} was unmounted")
        try:
            if not self._helper_has_run:
                fd = await self._descriptor_from_helper(os.environ[HELPER_SOCKET])
                self._helper_has_run = True
                await self._serve(f"/dev/fd/{fd}", owner=0)
            self.report(f"{self.context.mount} was unmounted; restart the service")
        except (HardwareError, OSError) as error:
            self.report(error)
        self.tried.set()
        await trio.sleep_forever()  # wirelight-mount runs only at a start, so a retry is in vain.

    async def _mount_and_serve(self, path: str) -> None:
        require_device("/dev/fuse")
        if os.geteuid() == 0:
            # Root does not let libfuse mount, since that would follow any link in the path.
            try:
                fd = await self._in_a_thread(partial(mounts.mount_as_root, path))
                await self._serve(f"/dev/fd/{fd}", owner=0)
            finally:
                deadline = trio.current_time() + UNMOUNT_WAIT_S
                with trio.CancelScope(deadline=deadline, shield=True), suppress(OSError):
                    await self._in_a_thread(partial(mounts.clear_if_dead, path))
        else:
            await self._in_a_thread(partial(mounts.make_empty_folder, path))
            await self._serve(path, owner=os.geteuid())

    async def _in_a_thread(self, function: Callable[[], T]) -> T:
        return await self.runtime.machine.in_a_thread(self.subject, function)

    async def _serve(self, path: str, owner: int) -> None:
        """Serves FUSE until the unmount. A path in /dev/fd is a mount that is made already."""
        options = {f"fsname={mounts.SUBTYPE}", f"subtype={mounts.SUBTYPE}", "default_permissions"}
        # A bug does not restart this front end, since the service has no right to mount again.
        report_bug = partial(self.runtime.bugs.report, self.subject)
        folders = [BacklightFiles(light, report_bug) for light in self.context.lights]
        tree = FileTree(folders, owner, group=await self._in_a_thread(_video_group))
        with ExitStack() as observing:
            for light in self.context.lights:
                light.observers.add(tree.follow_a_change, report_bug)
                observing.callback(light.observers.remove, tree.follow_a_change)
            try:
                pyfuse3.init(tree, path, options)
            except RuntimeError:
                raise HardwareError(
                    f"cannot mount on {self.context.mount}; run as root, or install fuse3 and "
                    "choose a folder that this user owns"
                ) from None
            try:
                self.working()
                await pyfuse3.main()
            except* OSError:
                pass  # The FUSE connection was aborted, which comes to the same as an unmount.
            finally:
                pyfuse3.close(unmount=True)

    async def _descriptor_from_helper(self, socket_path: str) -> int:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
            with suppress(FileNotFoundError):
                os.unlink(socket_path)
            listener.bind(socket_path)
            listener.listen()
            self.tried.set()  # READY=1 must not wait for wirelight-mount, which runs after it.
            await self.context.takes_calls.wait()
            with trio.move_on_after(HELPER_WAIT_S):
                await trio.lowlevel.wait_readable(listener)
                os.unlink(socket_path)  # systemd keeps the socket's folder, even after a stop.
                with listener.accept()[0] as helper:
                    await trio.lowlevel.wait_readable(helper)
                    text, fds, _, _ = socket.recv_fds(helper, 4096, 1)
                if fds:
                    return fds[0]
                raise HardwareError(text.decode(errors="replace") or "wirelight-mount failed")
        raise HardwareError("wirelight-mount did not run; see the unit's ExecStartPost")


def _video_group() -> int:
    """The id of group video, or else of our own. The lookup may block on a server."""
    try:
        return grp.getgrnam("video").gr_gid
    except KeyError:
        return os.getegid()
