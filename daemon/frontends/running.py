"""Starts the front ends that a configuration asks for, and stops those that it no longer does."""

import importlib
from collections.abc import Iterable

import trio

from wirelight import WirelightError
from wirelight.daemon.config.load import Config
from wirelight.daemon.frontends.catalogue import (
    BUS,
    FrontEndKind,
    device_key,
    led_key,
    wanted_kinds,
)
from wirelight.daemon.frontends.common import Context, FrontEnd, drop_descriptor
from wirelight.daemon.system.events import UNEXPECTED
from wirelight.daemon.system.part import FIRST_TRY_MAX_S, Parts


class FrontEnds:
    """The front ends that are running. A kind's module is imported only once it is wanted."""

    def __init__(self, context: Context, parts: Parts) -> None:
        self._context, self._parts = context, parts
        self._machine = context.runtime.machine
        self._running: dict[str, FrontEnd] = {}
        # What `kept_keys` gives for the configuration that is running.
        self._kept_keys: dict[str, str] = {}

    def kept_keys(self, config: Config) -> dict[str, str]:
        """The backlight's name, by the key of each LED or sysfs device that systemd keeps open."""
        ranges = {light.name: light.range for light in self._context.lights}
        keys = {}
        for backlight in config.backlights:
            if backlight.led:
                keys[led_key(backlight)] = backlight.name
            if backlight.device:
                is_linear = ranges[backlight.name].currents.linear
                keys[device_key(backlight, is_linear)] = backlight.name
        return keys

    async def claim_the_bus_name(self) -> None:
        """Raises WirelightError if our D-Bus name is taken, or the bus's policy forbids it."""
        (bus,) = self._start([BUS])
        with trio.move_on_after(FIRST_TRY_MAX_S):
            await bus.tried.wait()
        if bus.is_refused:
            raise WirelightError("not started, since the name on the bus cannot be had")

    def start(self, config: Config) -> None:
        """Starts each wanted front end that is not running yet, and stops those not wanted."""
        self._kept_keys = self.kept_keys(config)
        wanted = self._start([BUS, *wanted_kinds(config, self._machine)])
        for key in self._running.keys() - {each.key for each in wanted}:
            self._parts.stop(self._running.pop(key))

    async def stop_unwanted(self, config: Config) -> None:
        """Removes each LED and device that a new configuration changes, which frees its name."""
        for key, _ in self._kept_keys.items() - self.kept_keys(config).items():
            if key in self._running:
                await self._parts.stop(self._running.pop(key)).wait()
            await drop_descriptor(self._context.runtime, key)

    def _start(self, kinds: Iterable[FrontEndKind]) -> list[FrontEnd]:
        wanted = [each for kind in kinds for each in self._of_kind(kind)]
        for each in wanted:
            self._parts.start(self._running.setdefault(each.key, each))
        return [self._running[each.key] for each in wanted]

    def _of_kind(self, kind: FrontEndKind) -> list[FrontEnd]:
        """Makes a kind's front ends. Raises WirelightError only for a bad command-line flag."""
        try:
            module = importlib.import_module(f"{__package__}.{kind.module}")
            return list(module.front_ends(self._context))
        except WirelightError:
            raise
        except UNEXPECTED as error:
            return [Unavailable(kind.subject, self._context, error)]


class Unavailable(FrontEnd):
    """Takes the place of a front end that cannot be made, as when its library is missing.

    It raises the cause whenever it is started, so the cause is reported as any part's failure is.
    """

    def __init__(self, subject: str, context: Context, error: BaseException) -> None:
        super().__init__(subject, context, key=f"no {subject}")
        self._error, self._traceback = error, error.__traceback__

    async def serve(self) -> None:
        raise self._error.with_traceback(self._traceback)
