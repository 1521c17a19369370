"""The files front end: get the tree mounted, and serve it."""

import os
import socket
from contextlib import ExitStack, suppress

import pyfuse3
import trio

from wirelight import HardwareError
from wirelight.backends.linux.access import require_device
from wirelight.daemon.frontends.common import Context, FrontEnd
from wirelight.daemon.frontends.files import mounts
from wirelight.daemon.frontends.files.tree import Tree

# The unit names a socket here, and runs wirelight-mount once the daemon is ready.
HELPER_SOCKET = "WIRELIGHT_MOUNT_SOCKET"
HELPER_WAIT_S = 20


def front_ends(context: Context) -> list[FrontEnd]:
    return [FilesFrontEnd("files", context)]


class FilesFrontEnd(FrontEnd):
    """Mounts the backlights' files with FUSE, and serves them."""

    async def serve(self) -> None:
        assert self.context.mount is not None
        if HELPER_SOCKET not in os.environ:
            await self._mount_and_serve(self.context.mount)
            raise HardwareError(f"{self.context.mount} was unmounted")
        try:
            fd = await self._descriptor_from_helper(os.environ[HELPER_SOCKET])
            await self._serve(f"/dev/fd/{fd}", owner=0)
            self.report(f"{self.context.mount} was unmounted; restart the service")
        except (HardwareError, OSError) as error:
            self.report(error)
        self.tried.set()
        await trio.sleep_forever()  # The helper runs once for each start.

    async def _mount_and_serve(self, path: str) -> None:
        require_device("/dev/fuse")
        if os.geteuid() == 0:
            try:  # libfuse would mount and unmount by the path, and follow any link in it.
                await self._serve(f"/dev/fd/{mounts.mount_as_root(path)}", owner=0)
            finally:
                with suppress(OSError):
                    mounts.clear_if_dead(path)
        else:
            with mounts.empty_folder(path):
                await self._serve(path, owner=os.geteuid())

    async def _serve(self, path: str, owner: int) -> None:
        options = {f"fsname={mounts.SUBTYPE}", f"subtype={mounts.SUBTYPE}", "default_permissions"}
        tree = Tree(self.context.lights, owner)
        with ExitStack() as observing:
            for light in self.context.lights:
                observing.enter_context(self.observing(light.observers, tree.follow_a_change))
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
                pass  # An aborted connection, which comes to the same as an unmount.
            finally:
                pyfuse3.close(unmount=True)

    async def _descriptor_from_helper(self, socket_path: str) -> int:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
            with suppress(FileNotFoundError):
                os.unlink(socket_path)
            listener.bind(socket_path)
            listener.listen()
            self.tried.set()
            await self.context.takes_calls.wait()
            with trio.move_on_after(HELPER_WAIT_S):
                await trio.lowlevel.wait_readable(listener)
                os.unlink(socket_path)  # The folder outlasts a stop.
                with listener.accept()[0] as helper:
                    await trio.lowlevel.wait_readable(helper)
                    text, fds, _, _ = socket.recv_fds(helper, 4096, 1)
                if fds:
                    return fds[0]
                raise HardwareError(text.decode(errors="replace") or "wirelight-mount failed")
        raise HardwareError("wirelight-mount did not run; see the unit's ExecStartPost")
