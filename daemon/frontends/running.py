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
from wirelight.daemon.frontends.common import Context, FrontEnd
from wirelight.daemon.system.events import UNEXPECTED
from wirelight.daemon.system.part import FIRST_TRY_MAX_S, Parts


class FrontEnds:
    """The front ends that are running. A kind's module is imported only once it is wanted."""

    def __init__(self, context: Context, parts: Parts) -> None:
        self._context, self._parts = context, parts
        self._machine = context.runtime.machine
        self._running: dict[str, FrontEnd] = {}
        # The keys of the descriptors that the running configuration keeps through a restart.
        self._kept_keys: set[str] = set()

    def kept_keys(self, config: Config) -> set[str]:
        """The keys of the descriptors that this configuration's front ends keep for a restart."""
        is_linear = {light.name: light.range.currents.linear for light in self._context.lights}
        backlights = config.backlights
        keys = {led_key(each) for each in backlights if each.led}
        return keys | {device_key(each, is_linear[each.name]) for each in backlights if each.device}

    async def claim_the_bus_name(self) -> None:
        """Raises WirelightError if the name is another's, or is forbidden to us."""
        (bus,) = self._start([BUS])
        with trio.move_on_after(FIRST_TRY_MAX_S):
            await bus.tried.wait()
        if bus.is_refused:
            raise WirelightError("not started, since the name on the bus cannot be had")

    def start(self, config: Config) -> None:
        """Starts those that are not running yet, and stops any that the configuration lacks."""
        self._kept_keys = self.kept_keys(config)
        wanted = self._start([BUS, *wanted_kinds(config, self._machine)])
        for key in self._running.keys() - {each.key for each in wanted}:
            self._parts.stop(self._running.pop(key))

    async def stop_unwanted(self, config: Config) -> None:
        """Removes each LED and device that must be made anew, which frees its name."""
        for key in self._kept_keys - self.kept_keys(config):
            if key in self._running:
                await self._parts.stop(self._running.pop(key)).wait()
            self._context.runtime.store.drop(key)

    def _start(self, kinds: Iterable[FrontEndKind]) -> list[FrontEnd]:
        wanted = [each for kind in kinds for each in self._of_kind(kind)]
        for each in wanted:
            self._parts.start(self._running.setdefault(each.key, each))
        return [self._running[each.key] for each in wanted]

    def _of_kind(self, kind: FrontEndKind) -> list[FrontEnd]:
        if kind == BUS:
            # dbus-next takes long to import, and under systemd the first light comes before it.
            from wirelight.dbus.wire.transport import socket_paths

            socket_paths(self._machine.bus)  # No retry would mend a misspelt address.
        try:
            module = importlib.import_module(f"{__package__}.{kind.module}")
            return list(module.front_ends(self._context))
        except UNEXPECTED as error:
            return [Unavailable(kind.subject, self._context, error)]


class Unavailable(FrontEnd):
    """Stands in the status for a front end that cannot be made, as when its library is missing."""

    def __init__(self, subject: str, context: Context, error: BaseException) -> None:
        super().__init__(subject, context, key=f"no {subject}")
        self._error, self._traceback = error, error.__traceback__

    async def serve(self) -> None:
        raise self._error.with_traceback(self._traceback)
