"""A real LED class device, made through /dev/uleds, for the tools and desktops that look there."""

import os
import struct
from contextlib import ExitStack, suppress

import trio

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal, require_device
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.frontends.catalogue import led_key
from wirelight.daemon.frontends.common import Context, FrontEnd

ULEDS = "/dev/uleds"
ULEDS_SETUP = struct.Struct("=64si")  # The name and max_brightness
# udev needs a moment to hand a new LED's file to the service's user.
GRANT_TRIES, GRANT_WAIT_S = 75, 0.02


def front_ends(context: Context) -> list[FrontEnd]:
    return [LedFrontEnd(light, context) for light in context.lights if light.config.led]


class LedFrontEnd(FrontEnd):
    """Keeps an LED class device and a backlight at the same level.

    /dev/uleds only notifies us of a change, so the level is read and written in the LED's file.
    """

    def __init__(self, light: Backlight, context: Context) -> None:
        super().__init__(f"LED {light.config.led}", context, led_key(light.config))
        self._light = light
        self._folder = f"/sys/class/leds/{light.config.led}"
        self._uleds_fd = self._file_fd = -1
        # The level that the file and the backlight last agreed on. Only another level is a write.
        self._agreed: int | None = None

    async def serve(self) -> None:
        key, store = self.key, self.runtime.store
        inherited = store.has(key)
        try:
            with ExitStack() as opened:
                self._uleds_fd = store.obtain(key, self._create)
                opened.callback(os.close, self._uleds_fd)
                self._file_fd = await self._open_file()
                opened.callback(os.close, self._file_fd)
                self._agreed = None
                if inherited and self._notified():  # Somebody wrote while the daemon was away.
                    self._follow_file()
                self._show()
                opened.enter_context(self.observing(self._light.observers, self._show))
                self.working()
                while True:
                    await trio.lowlevel.wait_readable(self._uleds_fd)
                    if self._notified():
                        self._follow_file()
        except OSError as error:
            store.drop(key)
            raise refusal(f"{self._folder}/brightness", error) from None

    def _create(self) -> int:
        require_device(ULEDS)
        if os.path.lexists(self._folder):  # The kernel would quietly choose another name.
            raise HardwareError(f"{self._folder} exists already; choose another name for led")
        config = self._light.config
        fd = os.open(ULEDS, os.O_RDWR | os.O_NONBLOCK)
        try:
            os.write(fd, ULEDS_SETUP.pack(str(config.led).encode(), config.max_brightness))
            os.read(fd, 4)  # The first read gives 0, which nobody has asked for.
        except OSError:
            os.close(fd)
            raise
        return fd

    async def _open_file(self) -> int:
        for _ in range(GRANT_TRIES):
            if os.access(f"{self._folder}/brightness", os.W_OK):
                break
            await trio.sleep(GRANT_WAIT_S)
        return os.open(f"{self._folder}/brightness", os.O_RDWR)

    def _notified(self) -> bool:
        with suppress(BlockingIOError):
            return bool(os.read(self._uleds_fd, 4))
        return False

    def _follow_file(self) -> bool:
        level = min(int(os.pread(self._file_fd, 16, 0)), self._light.range.max_brightness)
        if level == self._agreed:
            return False
        self._agreed = level
        self._light.set_brightness(level)
        return True

    def _show(self) -> None:
        if self._light.brightness == self._agreed:
            return
        try:
            # A write that we have not heard of yet is newer than ours.
            if self._agreed is None or not self._follow_file():
                self._agreed = self._light.brightness
                os.pwrite(self._file_fd, b"%d" % self._agreed, 0)
                # Drop the notification of our own write, but not that of a write just after ours.
                self._notified()
                self._follow_file()
        except OSError as error:
            self.report(refusal(f"{self._folder}/brightness", error))
