"""Put a configured chip together, and start its backlights where they left off."""

from contextlib import ExitStack
from dataclasses import dataclass

from wirelight.backends.backend import Backend, Devices
from wirelight.backends.linux.devices import LinuxDevices
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.load import ChipConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.driver import Driver
from wirelight.daemon.persistence.handover import Handover
from wirelight.daemon.persistence.state import State, Stored
from wirelight.daemon.system.systemd import FdStore, Status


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

        def record() -> None:
            note.record(backend.held, lights)
            fields = {"backlight": chip.name, "chip": chip.wiring.effective_chip.name}
            self.status.report(f"backlight {chip.name}", driver.problem, **fields)

        driver = Driver(backend, record)
        lights = [self._backlight(config, driver, note) for config in chip.backlights]
        return driver, lights

    def _devices(self, chip: ChipConfig) -> Devices:
        if self.simulate:
            from wirelight.backends.simulator.board import SimulatedDevices

            return SimulatedDevices(chip.wiring)
        return LinuxDevices(chip.name, chip.wiring.pins, self.store)

    def _backlight(self, config: BacklightConfig, driver: Driver, note: Handover) -> Backlight:
        levels, top = driver.backend.wiring.effective_chip.currents.levels, config.max_brightness
        stored = self.state.entries.get(config.name)
        # Nobody should boot to a black screen, so a stored 0 becomes the lowest lit level.
        cold = (
            max(stored.level_for(levels, top), config.min_brightness) if stored else config.default
        )
        request, powered = note.requests.get(config.name, (Stored(cold, levels), True))
        light = Backlight(config, driver, request.level_for(levels, top), powered)
        if last_lit := note.last_lit.get(config.name):
            light.last_lit = config.floored(last_lit.level_for(levels, top))
        if stored and config.ambient:
            light.auto = not stored.manual
            if stored.anchor and stored.levels == levels and stored.anchor[0] <= top:
                light.anchor = stored.anchor
        self._remember_choices(light, cold)
        return light

    def _remember_choices(self, light: Backlight, cold: int) -> None:
        """Only a choice is stored, so a new `default` applies and a sensor wears no flash."""

        def choice(level: int) -> object:
            return light.auto, light.anchor, level > 0 if light.auto else level

        remembered = choice(cold)

        def remember() -> None:
            nonlocal remembered
            if (chosen := choice(light.brightness)) != remembered:
                remembered = chosen
                manual = light.config.ambient is not None and not light.auto
                stored = Stored(light.brightness, light.currents.levels, manual, light.anchor)
                self.state.store(light.name, stored)

        light.observers.append(remember)
