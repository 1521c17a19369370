"""A real device in /sys/class/leds, made through /dev/uleds, for the tools that look there."""

import os
import struct
from contextlib import ExitStack, suppress

import trio

from wirelight import HardwareError
from wirelight.backends.linux.access import refusal, require_device
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.frontends.catalogue import led_key
from wirelight.daemon.frontends.class_device import ClassDeviceFrontEnd
from wirelight.daemon.frontends.common import Context, FrontEnd

ULEDS = "/dev/uleds"
ULEDS_SETUP = struct.Struct("=64si")  # name, max_brightness
# A read of /dev/uleds gives the LED's level, as a C int.
NOTIFICATION_BYTES = 4
# udev takes a moment to let us write a new LED's `brightness`, so the permission is polled.
GRANT_TRIES, GRANT_WAIT_S = 75, 0.02


def front_ends(context: Context) -> list[FrontEnd]:
    return [LedFrontEnd(light, context) for light in context.lights if light.config.led]


class LedFrontEnd(ClassDeviceFrontEnd):
    """Keeps an LED class device and a backlight at the same level.

    /dev/uleds only notifies us of a change, so the level is read and written in the LED's file.
    """

    def __init__(self, light: Backlight, context: Context) -> None:
        super().__init__(f"LED {light.config.led}", light, context, led_key(light.config))
        self._folder = f"{self.runtime.machine.sysfs.root}/class/leds/{light.config.led}"
        self._file_fd = -1
        # The level that the LED's `brightness` file and the backlight last agreed on. If the file
        # has another level, somebody has written to it.
        self._agreed: int | None = None

    async def serve(self) -> None:
        try:
            with ExitStack() as opened:
                was_there = self.open_device()
                self._file_fd = await self._open_file()
                opened.callback(os.close, self._file_fd)
                self._agreed = None
                if (
                    was_there and self._take_notification()
                ):  # Somebody wrote to the LED while the daemon was away.
                    self._follow_file()
                self._show()
                opened.enter_context(self.observing(self._light.observers, self._show))
                self.working()
                while True:
                    await trio.lowlevel.wait_readable(self.fd)
                    if self._take_notification():
                        self._follow_file()
        except OSError as error:
            await self.remove_device()
            raise refusal(f"{self._folder}/brightness", error) from None

    def make_device(self) -> int:
        path = self.runtime.machine.root + ULEDS
        require_device(path)
        if os.path.lexists(self._folder):  # The kernel would quietly rename a second LED.
            raise HardwareError(f"{self._folder} exists already; choose another name for led")
        config = self._light.config
        fd = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            os.write(fd, ULEDS_SETUP.pack(str(config.led).encode(), config.max_brightness))
            # A new LED notifies us of its level of 0, which is no user's request.
            os.read(fd, NOTIFICATION_BYTES)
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

    def _take_notification(self) -> bool:
        """Returns whether the LED's level has been set since the last call, by us or by another."""
        with suppress(BlockingIOError):
            return bool(os.read(self.fd, NOTIFICATION_BYTES))
        return False

    def _follow_file(self) -> bool:
        """Sets the backlight to a level written to the LED's file. Returns whether one was."""
        level = min(int(os.pread(self._file_fd, 16, 0)), self._light.range.max_brightness)
        if level == self._agreed:
            return False
        self._agreed = level
        self._light.set_brightness(level)
        return True

    def _show(self) -> None:
        """Writes the backlight's level to the LED's `brightness` file."""
        if self._light.brightness == self._agreed:
            return
        try:
            # Another program's unread write to the LED is newer than our level, and so it wins.
            if self._agreed is None or not self._follow_file():
                self._agreed = self._light.brightness
                os.pwrite(self._file_fd, b"%d" % self._agreed, 0)
                # Our own write makes /dev/uleds notify us too. Reading that notification also
                # swallows one for any write just after ours, so `brightness` is read once more.
                self._take_notification()
                self._follow_file()
        except OSError as error:
            self.report(refusal(f"{self._folder}/brightness", error))
        else:
            self.report(None)
