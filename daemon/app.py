"""The daemon's life: light the screens, start the other parts, reload, and stop."""

import gc
import importlib
import math
import os
import signal
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import NamedTuple

import trio

from wirelight import ConfigError, HardwareError, WirelightError
from wirelight.backends.linux.devices import kept_keys
from wirelight.daemon import hookup
from wirelight.daemon.assembly import Assembly, backlights_of
from wirelight.daemon.config.kernel import KernelConfig
from wirelight.daemon.config.load import Config, wiring_of
from wirelight.daemon.configuration import Configuration
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.decision import OFF, SHUTDOWN, Layer
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.frontends.catalogue import BUS, FrontEndKind, front_end_keys, wanted_kinds
from wirelight.daemon.frontends.common import Context
from wirelight.daemon.persistence.handover import handover_key
from wirelight.daemon.persistence.notes import note_keys
from wirelight.daemon.persistence.state import State, claims_folder
from wirelight.daemon.system.log import INFO, log
from wirelight.daemon.system.part import Missing, Part, Parts
from wirelight.daemon.system.systemd import FdStore, Status, Systemd

STOP_SIGNALS = signal.SIGTERM, signal.SIGINT
# Just before SIGTERM, the unit sends one of these to say why. Earlier releases ignore SIGURG.
SHUTDOWN_SIGNAL, RESTART_SIGNAL = signal.SIGPWR, signal.SIGURG
RESTART_NOTICE_S = 10
# Left alone, these would kill the daemon.
UNUSED_SIGNALS = signal.SIGUSR1, signal.SIGUSR2
SIGNALS = *STOP_SIGNALS, SHUTDOWN_SIGNAL, RESTART_SIGNAL, signal.SIGHUP, *UNUSED_SIGNALS
# Signals that were sent one after the other can arrive in any order within this time.
SIGNAL_SPREAD_S = 0.01
# The unit names a folder here that outlasts a stop, but not a boot.
MARKS_FOLDER = "WIRELIGHT_MARKS"


class Options(NamedTuple):
    configuration: Configuration
    bus: str
    state_directory: str | None
    simulate: bool
    # Wait for a late device or bus, as under systemd.
    wait: bool = False


async def run(config: Config, options: Options) -> WirelightError | None:
    """Returns what kept the daemon from starting, or None after a signal to stop."""
    for number in (SHUTDOWN_SIGNAL, signal.SIGHUP, *UNUSED_SIGNALS):
        signal.signal(number, lambda *_: None)  # trio raises again what comes during the stop.
    with ExitStack() as resources:
        signals = resources.enter_context(trio.open_signal_receiver(*SIGNALS))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        async with trio.open_nursery() as nursery:
            daemon = Daemon(config, options, nursery, resources)
            nursery.start_soon(daemon.run)
            await daemon.follow_signals(signals)
            nursery.cancel_scope.cancel()
        if daemon.failure is None:
            await daemon.leave_the_lights()
    return daemon.failure


class Daemon:
    def __init__(
        self, config: Config, options: Options, nursery: trio.Nursery, resources: ExitStack
    ) -> None:
        self._config, self._options, self._nursery = config, options, nursery
        self._systemd = Systemd()
        self._status = Status(self._systemd, _summary(config, options.simulate))
        self._store = FdStore(self._systemd, _wanted_keys(config, options.simulate))
        self._state = State(options.state_directory, partial(self._status.report, "state"))
        assembly = Assembly(
            self._store,
            self._state,
            self._status,
            options.simulate,
            os.environ.get(MARKS_FOLDER, options.state_directory),
            nursery,
            resources,
        )
        # For each table of the configuration, the policies of its backlights.
        self._tables = [assembly.build(table) for table in config.outputs]
        self._drivers = [banks[0].light.driver for banks in self._tables]
        self._policies = [each for banks in self._tables for each in banks]
        self._parts = Parts(nursery)
        self._started = trio.Event()
        self._context = Context(
            options.bus,
            config.mount,
            self._policies,
            self._store,
            self._status,
            self._started,
            self.ask_for_a_reload,
        )
        self._reload_wanted, self._reloaded = trio.Event(), Outcome()
        self._restart_until = -math.inf
        self._has_lit = False
        self.failure: WirelightError | None = None

    async def run(self) -> None:
        self._nursery.start_soon(self._state.keep_saving)
        self._nursery.start_soon(self._systemd.feed_watchdog)
        try:
            await self._start()
        except WirelightError as error:
            self.failure = error
            self._nursery.cancel_scope.cancel()
        while True:
            await self._reload_wanted.wait()
            outcome, self._reloaded, self._reload_wanted = self._reloaded, Outcome(), trio.Event()
            outcome.finish(await self._reload())

    async def _start(self) -> None:
        """Under systemd the light comes first and faults are waited out. By hand, they end it."""
        waits = self._systemd.present or self._options.wait
        if not waits:  # A second daemon must find out before it touches a pin.
            await self._parts.start(bus := [*self._front_ends([BUS])])
            if any(each.refused for each in bus):
                raise WirelightError("not started, since the name on the bus cannot be had")
        await self._parts.start([*hookup.first_sources(self._policies, self._status)])
        self._has_lit = True
        for driver in self._drivers:
            self._nursery.start_soon(driver.run)
        await self._show()
        if not waits and not any(driver.output.is_open for driver in self._drivers):
            raise HardwareError("not started, since no backlight's devices can be opened")
        await self._parts.start(self._later_parts())
        self._give_up_old_claims()
        self._status.report("configuration", self._options.configuration.mistake)
        self._options.configuration.note_working(self._config)
        self._started.set()
        self._status.ready()
        gc.freeze()  # All that exists now lives for ever, so no collection need look at it again.
        gc.enable()

    async def _show(self) -> None:
        for outcome in [driver.wake() for driver in self._drivers]:
            await outcome.wait()

    def _later_parts(self) -> list[Part]:
        simulate = self._options.simulate
        front_ends = self._front_ends([BUS, *wanted_kinds(self._config, simulate)])
        return [*front_ends, *hookup.later_sources(self._policies, self._status, simulate)]

    def _front_ends(self, kinds: Iterable[FrontEndKind]) -> Iterator[Part]:
        for kind in kinds:
            try:
                module = importlib.import_module(f"{__package__}.frontends.{kind.module}")
            except ImportError as error:
                yield Missing(kind.subject, self._status, error)
            else:
                yield from module.front_ends(self._context)

    def _give_up_old_claims(self) -> None:
        """Those of a kernel's devices that the configuration no longer names."""
        if not self._options.simulate and os.path.isdir(claims_folder() or ""):
            from wirelight.daemon.outputs.claims import give_up_claims

            tables = (each for each in self._config.outputs if isinstance(each, KernelConfig))
            give_up_claims([each.sysfs or "*" for each in tables])

    def ask_for_a_reload(self) -> Outcome:
        self._reload_wanted.set()
        return self._reloaded

    async def _reload(self) -> ConfigError | None:
        """The outputs, backlights and policies stay. The sources are started anew."""
        old, outputs = self._config, [driver.output for driver in self._drivers]
        try:
            config = self._options.configuration.load()
            if changes := config.rewired_since(old):
                raise ConfigError(f"{' and '.join(changes)} changed, which needs a restart")
            tables = [config.tables[name] for name in old.tables]
            configs = [each for bank in map(backlights_of, tables, outputs) for each in bank]
        except ConfigError as error:
            refusal = f"{self._options.configuration.path}: {error}; the old configuration goes on"
            self._status.report("reload", refusal)
            return ConfigError(refusal)
        self._config = config._replace(outputs=tuple(tables))
        self._status.report("reload", None)
        # A LED or a device whose range is the same stays, as do the bus and the files.
        gone = {*front_end_keys(old)} - {*front_end_keys(config)}
        await self._parts.stop([each for each in self._parts.running if each.key in {None, *gone}])
        for key in gone:
            self._store.drop(key)
        for table, output in zip(tables, outputs, strict=True):
            if isinstance(table, KernelConfig):
                output.reconfigure(table)
        for policies, backlight in zip(self._policies, configs, strict=True):
            policies.configure(backlight)
        await self._parts.start([*hookup.first_sources(self._policies, self._status)])
        await self._parts.start(self._later_parts())
        await self._show()
        self._options.configuration.note_working(self._config)
        self._status.report("configuration", self._options.configuration.mistake)
        log(INFO, "reloaded the configuration")
        return None

    async def follow_signals(self, signals: AsyncIterator[int]) -> None:
        """Returns after a signal to stop."""
        with trio.CancelScope() as stop:
            async for number in signals:
                if number in STOP_SIGNALS:
                    stop.deadline = min(stop.deadline, trio.current_time() + SIGNAL_SPREAD_S)
                elif number == SHUTDOWN_SIGNAL:
                    for each in self._policies:
                        each.machine.note_shutdown()
                elif number == RESTART_SIGNAL:
                    self._restart_until = trio.current_time() + RESTART_NOTICE_S
                elif number == signal.SIGHUP:
                    self.ask_for_a_reload()
                else:
                    log(INFO, f"{signal.Signals(number).name} changes nothing; SIGHUP reloads")
        self._systemd.notify("STOPPING=1")

    async def leave_the_lights(self) -> None:
        """All else has stopped. A chip gets no more pulses, unless it is to be dark."""
        going_on = self._tables_of_the_next_run()
        for table, banks in zip(self._config.outputs, self._tables, strict=True):
            lights = [each.light for each in banks]
            if any(SHUTDOWN in light.limits for light in lights):
                await lights[0].driver.try_once()
            elif isinstance(table, KernelConfig) and self._has_lit and table.name not in going_on:
                await _hand_back(*lights)

    def _tables_of_the_next_run(self) -> list[str]:
        """Those that a restart is about to take over as they are."""
        if trio.current_time() < self._restart_until:
            with suppress(ConfigError):  # Then there will be no next run.
                changes = self._options.configuration.load().rewired_since(self._config)
                return [name for name in self._config.tables if wiring_of(name) not in changes]
        return []


async def _hand_back(light: Backlight) -> None:
    """A kernel's device outlasts us, and nothing would end its dim. Only `off` stays."""
    light.restore(Layer(0), {} if light.powered else {OFF: Layer(0)}, light.range.levels)
    await light.driver.try_once()
    if light.powered:
        light.driver.output.hand_back()


def _wanted_keys(config: Config, simulate: bool) -> Iterator[str]:
    for table in config.outputs:
        yield handover_key(table.name)
        if not simulate and not isinstance(table, KernelConfig):
            yield from kept_keys(table.wiring.pins)
    for backlight in config.backlights:
        yield from note_keys(backlight)
    yield from front_end_keys(config)


def _summary(config: Config, simulate: bool) -> str:
    names = ", ".join(backlight.name for backlight in config.backlights)
    return f"{'Simulating' if simulate else 'Driving'} {names}"
