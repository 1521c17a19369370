"""Put a configured output together, and start its backlights where they left off."""

from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass

import trio

from wirelight import HardwareError
from wirelight.backends.backend import Backend, Devices
from wirelight.backends.linux.devices import LinuxDevices
from wirelight.backends.protocols.chip import UNKNOWN
from wirelight.daemon.config.kernel import KernelConfig
from wirelight.daemon.config.keys import BacklightConfig
from wirelight.daemon.config.output import ChipConfig
from wirelight.daemon.core.backlight import Backlight
from wirelight.daemon.core.choice import NO_CHOICE, Choice
from wirelight.daemon.core.driver import Driver
from wirelight.daemon.core.output import Output
from wirelight.daemon.outputs.chip import ChipOutput
from wirelight.daemon.persistence.handover import Handover, Left
from wirelight.daemon.persistence.notes import Note, keep_layers
from wirelight.daemon.persistence.state import State
from wirelight.daemon.policy.policies import Policies
from wirelight.daemon.system.systemd import FdStore, Status


@dataclass
class Assembly:
    """Builds a table's Output, Driver, Backlights and Policies, and ties them to what is kept."""

    store: FdStore
    state: State
    status: Status
    simulate: bool
    # For the mark that a kernel device's bl_power is ours.
    marks_folder: str | None
    nursery: trio.Nursery
    # Closes what is opened here.
    resources: ExitStack

    def build(self, table: ChipConfig | KernelConfig) -> list[Policies]:
        """No pin is touched until the Driver runs."""
        wiring = table.wiring if isinstance(table, ChipConfig) else None
        handover = Handover(self.store, table.name, wiring, self.simulate)
        self.resources.callback(handover.close)
        lights: list[Backlight] = []
        if isinstance(table, ChipConfig):
            output: Output = self._chip_output(table, handover)
        else:
            output = self._kernel_output(table, lights)
        self.resources.callback(output.close)
        fields = {"backlight": table.name, "chip": output.traits(0).chip_name}

        def record() -> None:
            handover.record(
                output.backend.held if isinstance(output, ChipOutput) else UNKNOWN, lights
            )
            self.status.report(f"backlight {table.name}", driver.problem, **fields)

        driver = Driver(output, record)
        for config in backlights_of(table, output):
            lights.append(self._backlight(config, driver, handover.backlights.get(config.name)))
        return [self._policies(light) for light in lights]

    def _chip_output(self, chip: ChipConfig, handover: Handover) -> Output:
        devices: Devices
        if self.simulate:
            from wirelight.backends.simulator.board import SimulatedDevices

            devices = SimulatedDevices(chip.wiring)
        else:
            devices = LinuxDevices(chip.name, chip.wiring.pins, self.store)
        return ChipOutput(Backend(chip.wiring, devices, handover.held, handover.before_edges))

    def _kernel_output(self, table: KernelConfig, lights: list[Backlight]) -> Output:
        from wirelight.daemon.outputs.claims import claim
        from wirelight.daemon.outputs.kernel import KernelOutput, SimulatedKernelOutput

        if self.simulate:
            return SimulatedKernelOutput(table)
        output = KernelOutput(table, self.marks_folder)
        output.on_device.add(claim)
        with suppress(HardwareError):  # The Driver reports it. If not, the true range is known.
            output.choose_device()
        output.on_device.add(
            lambda device: lights[0].reconfigure(*output.config.backlights_for(device.levels))
        )
        return output

    def _backlight(self, config: BacklightConfig, driver: Driver, left: Left | None) -> Backlight:
        def read_stored() -> Choice:
            # Nobody should boot to a black screen.
            return self.state.choices.get(config.name, NO_CHOICE)._replace(dark=False)

        stored = read_stored()
        light = Backlight(config, driver, *(left.resume(config, stored) if left else (stored,)))
        if not light.powered:
            driver.output.insist()  # It was a user's `off`, so a kernel's bl_power is ours.

        def store_a_new_choice() -> None:
            nonlocal stored
            if light.choice != stored:
                self.state.store(light.name, stored := light.choice)

        def take_the_stored_choice() -> None:
            nonlocal stored
            if light.choice == NO_CHOICE:
                light.choice = stored = read_stored()
                light.reconfigure(light.config)

        light.observers.add(store_a_new_choice)
        self.state.on_late_read.add(take_the_stored_choice)
        return light

    def _policies(self, light: Backlight) -> Policies:
        def note(subject: str) -> Note:
            return self.resources.enter_context(closing(Note(self.store, subject, light.name)))

        keep_layers(light, note("layers"))
        return Policies(light, note, self.state, self.status, self.nursery)


def backlights_of(table: ChipConfig | KernelConfig, output: Output) -> tuple[BacklightConfig, ...]:
    """In the range that the output has turned out to have. Raises ConfigError."""
    if isinstance(table, KernelConfig) and output.is_open:
        return table.backlights_for(output.traits(0).currents.levels)
    return table.backlights
