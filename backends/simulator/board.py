"""Simulated devices that feed a chip model. The real outputs drive them as they do Linux's."""

from collections.abc import Callable, Mapping

from wirelight.backends.clock import Clock
from wirelight.backends.pin import Pin, PinOutput, assemble
from wirelight.backends.protocols.chip import Pins
from wirelight.backends.simulator.described import model_for
from wirelight.backends.simulator.model import Reading
from wirelight.backends.simulator.quirks import Quirks, SimulatedClock
from wirelight.backends.simulator.wires import Wire
from wirelight.backends.wiring import Wiring


class SimulatedDevices:
    """Stands in for LinuxDevices, and can say which level the chip model has decoded."""

    def __init__(self, wiring: Wiring, quirks: Quirks | None = None) -> None:
        self.quirks = quirks or Quirks()
        self.time = SimulatedClock(self.quirks.tick_ns)
        self.clock: Clock = self.time
        self.model = model_for(wiring)
        # For how long the CPU is gone just before and just after the next edge made in software.
        self.stalls_ns: Callable[[], tuple[int, int]] = lambda: (0, 0)
        self._devices: list[Wire] = []
        opened = {name: self._assemble(name, pin) for name, pin in wiring.pins.items()}
        self.pins: Pins = {name: pin for name, (pin, _) in opened.items()}
        self._outputs = {name: output for name, (_, output) in opened.items()}

    def read(self) -> tuple[Reading, ...]:
        self.clock.now_ns()
        return self.model.read(self.time.true_ns)

    def open(self) -> Mapping[str, PinOutput]:
        return self._outputs

    def close(self, broken: bool) -> None:
        """There is nothing to release."""

    def cut_supply(self) -> None:
        """The chip loses its power for a moment, and nothing tells the backend."""
        self.model.cut_supply()

    def suspend(self) -> None:
        for device in self._devices:
            device.suspend()

    def _assemble(self, name: str, pin: Pin) -> tuple[Pin, PinOutput]:
        highs = [True, True]  # The chip's pin is high while both the pin and its gate are.

        def device_of(source: Pin) -> Wire:
            def drive(at_ns: int, high: bool) -> None:
                highs[source is pin] = high
                self.model.drive(at_ns, name, all(highs))

            wire = Wire(self.time, self.quirks, self.model, name, drive, lambda: self.stalls_ns())
            self._devices.append(source.simulate(**vars(wire)))
            return self._devices[-1]

        return assemble(pin, device_of, self.clock)
