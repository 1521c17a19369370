"""A real device in /sys/class/backlight, made through our kernel module, the bridge.

packaging/dkms/wirelight.c is that module, and describes the structures that are exchanged here.
"""

import errno
import os
import struct
import time
from contextlib import suppress

import trio

from wirelight import HardwareError, WirelightError
from wirelight.backends.linux.access import refusal, require_device
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.frontends.catalogue import (
    BRIDGE_NOT_LOADED,
    BRIDGE_PATH,
    bridge_is_installed,
    device_key,
)
from wirelight.daemon.frontends.class_device import ClassDeviceFrontEnd
from wirelight.daemon.frontends.common import Context, FrontEnd

# We write a SETUP or a REPORT to the kernel module, each followed by a STATE. Version 2 of the
# setup then has a DISPLAY_NAME.
SETUP = struct.Struct("=III64s")  # version, max_brightness, linear, name
DISPLAY_NAME = struct.Struct("32s")
REPORT = struct.Struct("=II")  # id, failed
STATE = struct.Struct("=IIII")  # brightness, actual, powered, fading
REQUEST = struct.Struct("=III")  # id, action, value
SET_BRIGHTNESS, SET_POWERED = 1, 2
# No sysfs write has this id. A REPORT with it answers none, and only updates the sysfs files.
NO_REQUEST = 0
# After answering a sysfs write, the daemon sleeps this long so that the writer can run. On one CPU
# the writer would otherwise wait for our D-Bus signal, and sched_yield does not help across
# services.
WRITERS_TURN_S = 100e-6
SETUP_REFUSALS = {
    errno.EEXIST: "/sys/class/backlight has that name already; rename it, or set device = false",
    errno.ENOSPC: "the bridge has no room for more devices; set device = false for some",
    errno.EINVAL: "the loaded bridge is too old for this name; upgrade wirelight-dkms, and reboot",
    errno.EPROTO: "the loaded bridge is of another version; upgrade wirelight-dkms, and reboot",
}


def front_ends(context: Context) -> list[FrontEnd]:
    return [DeviceFrontEnd(light, context) for light in context.lights if light.config.device]


class DeviceFrontEnd(ClassDeviceFrontEnd):
    """Carries out the writes to one backlight's files in sysfs, and keeps those files current."""

    def __init__(self, light: Backlight, context: Context) -> None:
        key = device_key(light.config, light.range.currents.linear)
        super().__init__(f"device {light.name}", light, context, key)
        # The kernel module's id for the sysfs write that is being carried out.
        self._request_id = NO_REQUEST

    async def serve(self) -> None:
        if not self.runtime.machine.exists(BRIDGE_PATH):
            if bridge_is_installed(self.runtime.machine):
                raise HardwareError(f"{BRIDGE_NOT_LOADED}, and `wirelightd --check` tells which")
            self.working()  # wirelight-dkms has been removed, so no device is expected.
            await trio.sleep_forever()
        try:
            self.open_device()
            self._request_id = NO_REQUEST
            # `_show` hears of a change first, so that a sysfs writer waits for no other front end.
            with self.observing(self._light.observers, self._show, first=True):
                self._show()
                await (
                    self._carry_out_a_request()
                )  # A sysfs write may have come while the daemon was away.
                self.working()
                while True:
                    await trio.lowlevel.wait_readable(self.fd)
                    await self._carry_out_a_request()
        except OSError as error:
            await self.remove_device()
            raise refusal(BRIDGE_PATH, error) from None

    def make_device(self) -> int:
        path = self.runtime.machine.root + BRIDGE_PATH
        require_device(path)
        fd = os.open(path, os.O_RDWR | os.O_NOCTTY)
        try:
            self._register(fd)
        except OSError as error:
            os.close(fd)
            if error.errno in SETUP_REFUSALS:
                raise HardwareError(SETUP_REFUSALS[error.errno]) from None
            raise
        return fd

    def _register(self, fd: int) -> None:
        light = self._light
        fields = light.range.max_brightness, light.range.currents.linear, light.name.encode()
        if light.config.connector:
            display_name = DISPLAY_NAME.pack(light.config.connector.encode())
            # Version 2 may be refused: after an upgrade, the old kernel module stays until a
            # reboot.
            with suppress(OSError):
                os.write(fd, SETUP.pack(2, *fields) + self._state() + display_name)
                return
        os.write(fd, SETUP.pack(1, *fields) + self._state())

    async def _carry_out_a_request(self) -> None:
        try:
            self._request_id, action, value = REQUEST.unpack(os.read(self.fd, REQUEST.size))
        except BlockingIOError:
            return
        error: WirelightError | None = None
        if action == SET_BRIGHTNESS:
            error = await self._light.set_brightness(value).wait()
        elif action == SET_POWERED:
            error = await self._light.set_powered(bool(value)).wait()
        if self._request_id != NO_REQUEST:  # Otherwise `_show` has answered the sysfs write.
            self._send(answers=True, failed=error is not None)

    def _show(self) -> None:
        """Updates the sysfs files, and answers the waiting write if the chip now has its level."""
        # If the Driver has a request still to come, the level just sent is older than the sysfs
        # write, and so does not answer it.
        is_carried_out = self._light.in_sync and not self._light.driver.has_request
        try:
            self._send(answers=is_carried_out)
        except OSError as error:  # The next write or change updates sysfs again.
            self.report(refusal(BRIDGE_PATH, error))
        else:
            self.report(None)

    def _send(self, answers: bool, failed: bool = False) -> None:
        request_id = self._request_id if answers else NO_REQUEST
        os.write(self.fd, REPORT.pack(request_id, failed) + self._state())
        if request_id != NO_REQUEST:
            self._request_id = NO_REQUEST
            time.sleep(WRITERS_TURN_S)

    def _state(self) -> bytes:
        light = self._light
        fading = light.sent.fades > 0
        # A reload may have lowered max_brightness below the level that the chip still holds, and
        # our kernel module refuses a level beyond its range.
        actual = min(light.actual_brightness, light.range.max_brightness)
        return STATE.pack(light.brightness, actual, light.powered, fading)
