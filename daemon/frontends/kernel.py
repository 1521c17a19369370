"""Share a kernel backlight with the other programs that write to it."""

import os
from contextlib import suppress
from pathlib import Path

import trio

from wirelight.backends.linux.backlight import SysfsBacklight
from wirelight.backends.outputs.kernel import PIN, SysfsOutput, SysfsPin
from wirelight.daemon.core.driver import Driver
from wirelight.daemon.frontends.catalogue import claims_folder
from wirelight.daemon.frontends.common import Context, FrontEnd
from wirelight.dbus import SHUTDOWN_HOLDER


def front_ends(context: Context) -> list[FrontEnd]:
    pins = {each: each.backend.wiring.pins.get(PIN) for each in context.drivers}
    names = {driver: pin.name for driver, pin in pins.items() if isinstance(pin, SysfsPin)}
    if (folder := claims_folder()) and None not in names.values():
        with suppress(OSError):
            for claim in Path(folder).iterdir():
                if claim.name.partition(":")[2] not in names.values():
                    claim.unlink()
            os.rmdir(folder)  # If that was the last.
    return [KernelFrontEnd(driver, context) for driver in names]


class KernelFrontEnd(FrontEnd):
    """Takes another program's write to the device as a user's choice.

    The Driver opens the device, and opens it again if it goes and returns.
    """

    def __init__(self, driver: Driver, context: Context) -> None:
        (self._light,) = driver.banks
        super().__init__(f"kernel backlight {self._light.name}", context)
        self._driver = driver
        self._tried = trio.Event()

    async def serve(self) -> None:
        self._light.observers.append(self._after_a_try)
        self.working()
        try:
            while True:
                while not (device := self._device()):
                    await self._tried.wait()
                    self._tried = trio.Event()
                _claim(device)
                with suppress(trio.ClosedResourceError):
                    while device is self._device():
                        self._take_a_write(device)
                        if device is self._device():
                            await trio.lowlevel.wait_readable(device.uevents)
        finally:
            self._light.observers.remove(self._after_a_try)
            self._hand_back()

    def _device(self) -> SysfsBacklight | None:
        output = self._driver.backend.outputs.get(PIN)
        return output.device if isinstance(output, SysfsOutput) else None

    def _after_a_try(self) -> None:
        self._tried.set()
        if device := self._device():
            self._take_a_write(device)  # Our own write may have read its uevent.

    def _take_a_write(self, device: SysfsBacklight) -> None:
        light, ours = self._light, device.level
        try:
            if (level := device.take_others_write()) is None:
                return
            # A driver may announce the 0 that we wrote, as at a resume. That is nobody's choice.
            if level or ours:
                light.set_brightness(min(level, light.max_brightness))
        except OSError:
            self._driver.backend.close()
        light.resync()

    def _hand_back(self) -> None:
        """Once we have stopped, nothing would end a dim. Other programs only write `brightness`."""
        light = self._light
        if (device := self._device()) and light.powered and SHUTDOWN_HOLDER not in light.dims:
            with suppress(OSError):
                device.set_level(light.brightness)
                device.set_power(True)


def _claim(device: SysfsBacklight) -> None:
    """At boot, systemd-backlight would write the level that it saw last, however dim that was.

    It skips a device that has a file here: see systemd/systemd-backlight.conf.
    """
    if folder := claims_folder():
        with suppress(OSError):  # systemd-backlight cannot write to a read-only /var either.
            os.makedirs(folder, exist_ok=True)
            claim = Path(folder, f"backlight:{os.path.basename(device.folder)}")
            if not claim.exists():
                claim.touch()
