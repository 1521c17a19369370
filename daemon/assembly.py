"""Put a configured chip together, and start its backlights where they left off."""

from contextlib import ExitStack
from dataclasses import dataclass

from wirelight.backends.backend import Backend, Devices
from wirelight.backends.linux.devices import LinuxDevices
from wirelight.backends.protocols.chip import UNKNOWN
from wirelight.backends.wiring import Wiring
from wirelight.daemon.config.keys import BacklightConfig, ChipConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.choice import NO_CHOICE
from wirelight.daemon.core.driver import Driver
from wirelight.daemon.persistence.handover import Handover, Left
from wirelight.daemon.persistence.state import State
from wirelight.daemon.system.systemd import FdStore, Status


@dataclass
class Assembly:
    """Builds each chip's Backend, Driver and Backlights, and ties them to what is stored."""

    store: FdStore
    state: State
    status: Status
    simulate: bool
    # Closes what is opened here.
    resources: ExitStack

    def build(self, chip: ChipConfig) -> tuple[Driver, list[Backlight]]:
        """No pin is touched until the driver is woken."""
        handover = Handover(self.store, chip, self.simulate)
        self.resources.callback(handover.close)

        def take_the_devices_range(wiring: Wiring) -> None:
            if chip.by_the_kernel:
                lights[0].reconfigure(chip.rewired(wiring).backlights[0], wiring.effective_chip)

        # Other programs write to a kernel backlight too, so only the device knows what it holds.
        held = UNKNOWN if chip.by_the_kernel else handover.held
        devices = self._devices(chip)
        backend = Backend(chip.wiring, devices, held, handover.before_edges, take_the_devices_range)
        self.resources.callback(backend.close)

        def record() -> None:
            handover.record(backend.held, lights)
            fields = {"backlight": chip.name, "chip": chip.wiring.effective_chip.name}
            self.status.report(f"backlight {chip.name}", driver.problem, **fields)

        driver = Driver(backend, record)
        lights = [
            self._backlight(config, driver, handover.backlights.get(config.name))
            for config in chip.backlights
        ]
        return driver, lights

    def _devices(self, chip: ChipConfig) -> Devices:
        if self.simulate:
            from wirelight.backends.simulator.board import SimulatedDevices

            return SimulatedDevices(chip.wiring)
        return LinuxDevices(chip.name, chip.wiring.pins, self.store)

    def _backlight(self, config: BacklightConfig, driver: Driver, left: Left | None) -> Backlight:
        # Nobody should boot to a black screen. A stored 0 is read as the lowest lit level.
        stored = self.state.choices.get(config.name, NO_CHOICE)._replace(dark=False)
        light = Backlight(config, driver, *(left.resume(config, stored) if left else (stored,)))
        light.service_problems = self.status.problems

        def store_a_new_choice() -> None:
            nonlocal stored
            if light.choice != stored:
                self.state.store(light.name, stored := light.choice)

        light.observers.append(store_a_new_choice)
        return light
