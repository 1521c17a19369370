"""The daemon's life: it lights the screens, starts the other parts, reloads, and stops."""

import math
import signal
from collections.abc import AsyncIterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import NamedTuple

import trio

from wirelight import ConfigError, HardwareError, WirelightError
from wirelight.daemon.assembly import Assembly
from wirelight.daemon.config.load import Config, wiring_of
from wirelight.daemon.configuration import Configuration
from wirelight.daemon.core.driver import Outcome
from wirelight.daemon.frontends.common import Context
from wirelight.daemon.frontends.running import FrontEnds
from wirelight.daemon.outputs.claims import give_up_claims
from wirelight.daemon.outputs.dimmed import give_up_others, marks_folder
from wirelight.daemon.persistence.state import Storage
from wirelight.daemon.policy.policies import SOURCES_WAIT_S
from wirelight.daemon.sources.facts import Facts
from wirelight.daemon.system.bugs import Bugs
from wirelight.daemon.system.log import INFO, log
from wirelight.daemon.system.machine import Machine
from wirelight.daemon.system.part import FIRST_TRY_MAX_S, Parts
from wirelight.daemon.system.runtime import Runtime
from wirelight.daemon.system.status import Status
from wirelight.daemon.system.systemd import FdStore, Systemd

STOP_SIGNALS = signal.SIGTERM, signal.SIGINT
# Just before SIGTERM, our systemd unit sends one of these signals to say why the daemon must stop.
# SIGURG is harmless to an earlier release that is still running during an upgrade.
SHUTDOWN_SIGNAL, RESTART_SIGNAL = signal.SIGPWR, signal.SIGURG
# A stop counts as a restart only if it comes within this time of the signal that says so.
RESTART_NOTICE_S = 10
# These signals mean nothing to the daemon, but would kill it if it did not take them.
UNUSED_SIGNALS = signal.SIGUSR1, signal.SIGUSR2
SIGNALS = *STOP_SIGNALS, SHUTDOWN_SIGNAL, RESTART_SIGNAL, signal.SIGHUP, *UNUSED_SIGNALS
# Signals that were sent one after the other can arrive in any order within this time.
SIGNAL_SPREAD_S = 0.01
# A start or a reload waits this long for a slow disk, and then goes on without its files.
DISK_WAIT_S = 1
# Front ends and sources start once the screen is lit, so as not to delay that, or after this time.
FIRST_LIGHT_WAIT_S = 0.6
# Reading the configuration again is given up after this time, as on a disk that hangs.
LOAD_MAX_S = 5
# A stop waits this long for devices and the disk. systemd kills the daemon after 10 s.
STOP_MAX_S = 9


class Options(NamedTuple):
    configuration: Configuration
    bus: str
    state_directory: str | None
    simulate: bool
    # Whether to wait for a late device or bus, as the daemon always does under systemd.
    wait: bool = False


async def run(
    config: Config,
    options: Options,
    machine: Machine | None = None,
    task_status: "trio.TaskStatus[Daemon]" = trio.TASK_STATUS_IGNORED,
) -> WirelightError | None:
    """Runs the daemon. Returns the error that kept it from starting, or None after a stop."""
    machine = machine or Machine(options.bus, options.simulate)
    with machine.signals(SIGNALS) as signals, ExitStack() as resources:
        async with trio.open_nursery() as background:
            systemd = machine.connect_to_systemd()
            status = Status(systemd, _summary(config, machine.simulate))
            bugs, store = Bugs(status, background), FdStore(systemd)
            runtime = Runtime(machine, status, bugs, store, background, resources)
            background.start_soon(systemd.feed_watchdog)
            storage = Storage(runtime, options.state_directory)
            with trio.move_on_after(DISK_WAIT_S):
                await storage.read()
            async with trio.open_nursery() as work:
                daemon = Daemon(config, options, systemd, storage, runtime, work)
                task_status.started(daemon)
                work.start_soon(daemon.run)
                work.start_soon(daemon.follow_signals, signals)
                await daemon.wait_for_the_stop()
                work.cancel_scope.cancel()
            await daemon.finish()
            background.cancel_scope.cancel()
    return daemon.failure


class Daemon:
    """Holds one Assembly for each table, and takes them through the start, reloads and the stop."""

    def __init__(
        self,
        config: Config,
        options: Options,
        systemd: Systemd,
        storage: Storage,
        runtime: Runtime,
        work: trio.Nursery,
    ) -> None:
        """The tasks in `work` are cancelled at a stop, before `finish` is called."""
        self._config, self._configuration, self._systemd = config, options.configuration, systemd
        self._storage, self._runtime, self._work = storage, runtime, work
        self._machine, self._status = runtime.machine, runtime.status
        # Under systemd the daemon waits for a missing device. Started by hand, it exits instead.
        self._waits_for_devices = systemd.present or options.wait
        self._marks_folder = marks_folder(options.state_directory)
        self._parts = Parts(work)
        self._facts = Facts(runtime, self._parts)
        self._assemblies = [
            Assembly(table, self._marks_folder, self._facts, storage, runtime)
            for table in config.outputs
        ]
        self.controllers = [each for table in self._assemblies for each in table.controllers]
        self._takes_calls = trio.Event()
        context = Context(runtime, config.mount, self.controllers, self._takes_calls, self)
        self._front_ends = FrontEnds(context, self._parts)
        runtime.store.keep(self._front_ends.kept_keys(config))
        runtime.store.drop_the_rest()
        self._reload_wanted, self._reloaded = trio.Event(), Outcome()
        self._stop_wanted = trio.Event()
        self._restart_until = -math.inf
        # A daemon started by hand leaves the lights alone until it knows that it is the only one.
        self._owns_the_lights = trio.Event()
        self.failure: WirelightError | None = None

    # What the front ends ask of the daemon as a whole.

    def reload(self) -> Outcome:
        self._reload_wanted.set()
        return self._reloaded

    def factory_reset(self) -> Outcome:
        self._storage.forget_everything()
        return Outcome.of_all([each.on_factory_reset() for each in self.controllers])

    def suspend(self) -> Outcome:
        return Outcome.of_all([each.policies.on_suspend() for each in self.controllers])

    def resume(self) -> Outcome:
        self._facts.on_resume(SOURCES_WAIT_S)
        return Outcome.of_all([each.policies.on_resume() for each in self.controllers])

    # The daemon's life.

    async def run(self) -> None:
        for file in self._storage.files:
            self._work.start_soon(file.keep_saving, self._on_storage_read)
        try:
            await self._start()
        except WirelightError as error:
            self.failure = error
            self._work.cancel_scope.cancel()
            return
        while True:
            await self._reload_wanted.wait()
            outcome, self._reloaded, self._reload_wanted = self._reloaded, Outcome(), trio.Event()
            outcome.finish(await self._reload())

    async def follow_signals(self, signals: AsyncIterator[int]) -> None:
        async for number in signals:
            if number in STOP_SIGNALS:
                self._stop_wanted.set()
            elif number == SHUTDOWN_SIGNAL:
                for each in self.controllers:
                    each.policies.on_shutdown()
            elif number == RESTART_SIGNAL:
                self._restart_until = trio.current_time() + RESTART_NOTICE_S
            elif number == signal.SIGHUP:
                self.reload()
            else:
                log(INFO, f"{signal.Signals(number).name} changes nothing; SIGHUP reloads")

    async def wait_for_the_stop(self) -> None:
        """Returns after SIGTERM or SIGINT, once the daemon knows how to leave the lights."""
        await self._stop_wanted.wait()
        # The signal that says why may follow. A deadline on `follow_signals` would lose it if
        # another task kept the event loop busy, so that task goes on during this sleep.
        await trio.sleep(SIGNAL_SPREAD_S)
        await self._owns_the_lights.wait()
        self._systemd.notify("STOPPING=1")

    async def finish(self) -> None:
        """Lets go of the outputs and saves the files, all at once, so that none delays another."""
        if not self._owns_the_lights.is_set():
            return
        taken_over = await self._tables_of_the_next_run()
        with trio.move_on_after(STOP_MAX_S):
            async with trio.open_nursery() as nursery:
                for each in self._assemblies:
                    nursery.start_soon(each.leave, each.name in taken_over)
                for file in self._storage.files:
                    nursery.start_soon(file.save_changes)

    async def _start(self) -> None:
        """Raises WirelightError."""
        if not self._waits_for_devices:  # A second daemon must find out before it touches a pin.
            await self._front_ends.claim_the_bus_name()
        self._owns_the_lights.set()
        first_tries = self._start_the_drivers()
        with trio.move_on_after(FIRST_LIGHT_WAIT_S):
            await first_tries.wait()
        self._require_an_output()
        self._facts.start_every_source()
        self._front_ends.start(self._config)
        self._takes_calls.set()
        deadline = trio.current_time() + FIRST_TRY_MAX_S
        with trio.move_on_at(deadline):
            await first_tries.wait()
        self._require_an_output()
        await self._parts.wait_for_first_tries(deadline)
        await self._give_up_old_devices()
        await self._note_working()
        self._status.report("configuration", self._configuration.mistake)
        self._status.ready()
        self._machine.start_collecting_garbage()

    def _start_the_drivers(self) -> Outcome:
        for controller in self.controllers:
            controller.policies.on_first_light()
        for each in self._assemblies:
            if each.has_a_mistake:  # Whoever must mend the mistake needs to see the screen.
                for controller in each.controllers:
                    controller.policies.on_wake()
            self._work.start_soon(each.driver.run)
            self._parts.start(each.watcher)
        return self._next_tries()

    def _next_tries(self) -> Outcome:
        return Outcome.of_all([each.driver.wake() for each in self._assemblies])

    def _require_an_output(self) -> None:
        """Raises HardwareError if a daemon that does not wait has failed to open every output."""
        have_failed = (each.driver.problem and not each.output.is_open for each in self._assemblies)
        if not self._waits_for_devices and all(have_failed):
            raise HardwareError("not started, since no backlight's devices can be opened")

    async def _give_up_old_devices(self) -> None:
        """Hands back each kernel backlight that only an earlier configuration drove."""
        if self._machine.simulate:
            return
        outputs = [each.output for each in self._assemblies]
        driven = [each.device for each in outputs if each.device]
        patterns = [each.device_pattern for each in outputs if each.device_pattern]

        def give_up() -> None:
            give_up_others(self._marks_folder, self._machine.sysfs, driven)
            give_up_claims(patterns)

        with trio.move_on_after(DISK_WAIT_S), self._runtime.bugs.contained("old devices"):
            await self._machine.in_a_thread("old devices", give_up)

    async def _note_working(self) -> None:
        if not any(each.has_a_mistake for each in self._assemblies):
            note = partial(self._configuration.note_working, self._config)
            with trio.move_on_after(DISK_WAIT_S), self._runtime.bugs.contained("configuration"):
                await self._machine.in_a_thread("the working configuration", note)

    async def _load(self) -> Config:
        """Raises ConfigError."""
        mistake = ConfigError("the configuration could not be read; see the log, and its disk")
        with trio.move_on_after(LOAD_MAX_S), self._runtime.bugs.contained("configuration"):
            try:
                return await self._machine.in_a_thread("configuration", self._configuration.load)
            except ConfigError as error:
                mistake = error
        raise mistake

    async def _reload(self) -> ConfigError | None:
        """Reads and applies the configuration again. Returns the error if it must be refused."""
        try:
            config = await self._load()
            if changes := config.rewired_since(self._config):
                raise ConfigError(f"{' and '.join(changes)} changed, which needs a restart")
            for each in self._assemblies:
                each.check(config.tables[each.name])
        except ConfigError as error:
            refusal = f"{error}; the old configuration goes on"
            self._status.report("reload", refusal)
            return ConfigError(refusal)
        finally:
            self._status.report("configuration", self._configuration.mistake)
        self._status.report("reload", None)
        await self._front_ends.stop_unwanted(config)
        self._config = config
        for each in self._assemblies:
            each.configure(config.tables[each.name])
        self._front_ends.start(config)
        deadline = trio.current_time() + FIRST_TRY_MAX_S
        with trio.move_on_at(deadline):
            await self._next_tries().wait()
        await self._parts.wait_for_first_tries(deadline)
        await self._note_working()
        log(INFO, "reloaded the configuration")
        return None

    def _on_storage_read(self) -> None:
        for each in self.controllers:
            each.on_storage_read()
        self._work.start_soon(self._note_working)

    async def _tables_of_the_next_run(self) -> list[str]:
        """Names the outputs that a restart is about to take over as they are. A stop has none."""
        if trio.current_time() < self._restart_until:
            with suppress(ConfigError):  # With a bad configuration there will be no next run.
                changes = (await self._load()).rewired_since(self._config)
                return [name for name in self._config.tables if wiring_of(name) not in changes]
        return []


def _summary(config: Config, simulate: bool) -> str:
    names = ", ".join(backlight.name for backlight in config.backlights)
    return f"{'Simulating' if simulate else 'Driving'} {names}"
