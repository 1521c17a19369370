"""One table of the configuration at work: its output, that one's Driver, and its backlights."""

import trio

from wirelight import ConfigError
from wirelight.backends.linux.backlight import Undimmed
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.output import OutputConfig
from wirelight.daemon.controller import Controller
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.decision import SHUTDOWN, SUSPEND
from wirelight.daemon.core.driver import Driver
from wirelight.daemon.outputs.kinds import OutputNeeds, build_output
from wirelight.daemon.persistence.handover import Handover
from wirelight.daemon.persistence.state import Storage
from wirelight.daemon.sources.facts import Facts
from wirelight.daemon.system.events import UNEXPECTED
from wirelight.daemon.system.part import Part
from wirelight.daemon.system.runtime import Runtime


class Assembly:
    """Builds the pieces of one table, and keeps its backlights in the range of its output.

    No pin is touched until the Driver runs. It is also its output's OutputListener.
    """

    def __init__(
        self,
        table: OutputConfig,
        marks_folder: str | None,
        facts: Facts,
        storage: Storage,
        runtime: Runtime,
    ) -> None:
        self.name, self._table, self._runtime = table.name, table, runtime
        self._subject = f"backlight {table.name}"
        self._handover = Handover(runtime, table.name)
        self.output = build_output(table, OutputNeeds(runtime, self._handover, marks_folder, self))
        runtime.resources.callback(self.output.close)
        self._chip_name = self.output.traits(0).chip_name
        self.driver = Driver(self.output, self._after_an_attempt, self._report_bug)
        self.watcher = OutputWatcher(self.driver, f"output {table.name}", runtime)
        # Whether the configuration has a level that is beyond the range of the kernel's device.
        self.has_a_mistake = False
        self.controllers = [
            Controller(
                config,
                self.driver,
                self._handover.last_run_of(config.name),
                facts,
                storage,
                runtime,
            )
            for config in self._fitted_backlights()
        ]
        self._lights = [each.light for each in self.controllers]

    def check(self, table: OutputConfig) -> None:
        """Raises ConfigError if a reloaded table has a level beyond the output's range."""
        if self.output.is_open and (mistake := table.fitted_to(self._levels).mistake):
            raise ConfigError(mistake)

    def configure(self, table: OutputConfig) -> None:
        """The table is fitted to the output's range and applied in one step, with no await."""
        self._table = table
        for controller, config in zip(self.controllers, self._fitted_backlights(), strict=True):
            controller.configure(config)

    async def leave(self, is_taken_over: bool) -> None:
        """Lets go of the output as the daemon stops: dark at a shutdown, and otherwise undimmed.

        `is_taken_over` says that a restarted daemon is about to go on with the output as it is.
        """
        is_going_down = any(SHUTDOWN in light.limits for light in self._lights)
        with self._runtime.bugs.contained(self._subject):
            if is_going_down:
                await self.driver.try_once()
            if not is_taken_over:
                await self.output.hand_back()

    # What the output tells and asks.

    def on_range(self) -> None:
        self.configure(self._table)

    def on_foreign_write(self, level: int, is_new: bool) -> None:
        """Another program's write counts as a user's command."""
        (controller,) = self.controllers
        light = controller.light
        if SUSPEND in light.limits or SHUTDOWN in light.limits:
            return  # Such a write comes from firmware, or from a desktop that is tidying up.
        # A write that the kernel refused has a uevent too, and leaves the level that was there. So
        # that level is no choice, unless it is one that a fade was only passing through.
        is_capped = light.sent.reason in light.limits
        if is_new or (light.base.is_fading(trio.current_time()) and not is_capped):
            light.set_brightness(min(level, light.range.max_brightness))
        elif level:
            controller.policies.on_wake()

    def undimmed(self) -> Undimmed:
        light: Backlight = self._lights[0]
        powered = light.powered and SHUTDOWN not in light.limits
        return Undimmed(light.base.level, light.last_lit, powered)

    @property
    def _levels(self) -> int:
        return self.output.traits(0).currents.levels

    def _fitted_backlights(self) -> tuple[BacklightConfig, ...]:
        backlights, mistake = self._table.fitted_to(self._levels)
        # While the device is missing, its range is only assumed, and no level can be judged by it.
        self.has_a_mistake = self.output.is_open and mistake is not None
        problem = f"{mistake}; the device's highest level stands in" if self.has_a_mistake else None
        self._runtime.status.report(f"range of {self.name}", problem)
        return backlights

    def _after_an_attempt(self) -> None:
        try:
            self._handover.write(self.output.held, self._lights)
            for controller in self.controllers:
                controller.keep()
        except UNEXPECTED as error:
            self._runtime.bugs.report(f"the handover of {self.name}", error)
        fields = {"backlight": self.name, "chip": self._chip_name}
        self._runtime.status.report(self._subject, self.driver.problem, **fields)
        if self.output.has_news:  # Our own write has read another's uevent along with its own.
            self.driver.wake()

    def _report_bug(self, error: BaseException) -> None:
        self._runtime.bugs.report(self._subject, error)


class OutputWatcher(Part):
    """Wakes the Driver when another program has written to the output, or a device has come."""

    def __init__(self, driver: Driver, subject: str, runtime: Runtime) -> None:
        super().__init__(subject, runtime)
        self._driver = driver

    async def serve(self) -> None:
        self.working()
        while True:
            await self._driver.output.wait_for_news()
            await self._driver.wake().wait()
