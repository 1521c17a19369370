"""Put a configured chip together, and start its backlights where they left off."""

from contextlib import ExitStack
from dataclasses import dataclass

from wirelight.backends.backend import Backend, Devices
from wirelight.backends.linux.devices import LinuxDevices
from wirelight.daemon.config.load import BacklightConfig, ChipConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.driver import Driver
from wirelight.daemon.memory.handover import Handover
from wirelight.daemon.memory.state import State, Stored
from wirelight.daemon.system.fd_store import FdStore
from wirelight.daemon.system.status import Status


@dataclass
class Assembly:
    store: FdStore
    state: State
    status: Status
    simulate: bool
    # Closes what is opened here.
    resources: ExitStack

    def build(self, chip: ChipConfig) -> tuple[Driver, list[Backlight]]:
        """No pin is touched until the driver is woken."""
        note = Handover(self.store, chip, self.simulate)
        self.resources.callback(note.close)
        backend = Backend(chip.wiring, self._devices(chip), note.held, note.before_edges)
        self.resources.callback(backend.close)
        driver = Driver(backend)
        lights = [self._backlight(config, driver, note) for config in chip.backlights]
        fields = {"backlight": chip.name, "chip": chip.wiring.chip.name}
        driver.recorders += [
            lambda: note.record(backend.held, lights),
            lambda: self.status.report(f"backlight {chip.name}", driver.problem, **fields),
        ]
        return driver, lights

    def _devices(self, chip: ChipConfig) -> Devices:
        if self.simulate:
            from wirelight.backends.simulator.devices import SimulatedDevices

            return SimulatedDevices(chip.wiring)
        return LinuxDevices(chip.name, chip.wiring.pins, self.store)

    def _backlight(self, config: BacklightConfig, driver: Driver, note: Handover) -> Backlight:
        levels = driver.backend.wiring.chip.currents.levels
        stored = self.state.entries.get(config.name)
        # Nobody should boot to a black screen, so a stored 0 becomes 1.
        cold = max(stored.level_for(levels, config.max_brightness), 1) if stored else config.default
        if config.name in note.requests:
            request, powered = note.requests[config.name]
            level = request.level_for(levels, config.max_brightness)
            light = Backlight(config, driver, level, powered)
        else:
            light = Backlight(config, driver, cold)
        remembered = cold

        def remember() -> None:
            """Only a level that somebody chose is stored, so a new `default` can still apply."""
            nonlocal remembered
            if light.brightness != remembered:
                remembered = light.brightness
                self.state.store(config.name, Stored(remembered, levels))

        light.observers.append(remember)
        return light
