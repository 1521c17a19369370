"""Runs wirelightd on a simulated board whose chips are not what their configuration says.

The name of a pin's line decides what is really wired to it; see `real_model`. Start it as
`python faulty_board.py python wirelightd ARGUMENTS`, which is what `Lab.start` makes of PREFIX.
"""

import sys

from wirelight.backends.simulator import board, wires
from wirelight.backends.simulator.described import model_for
from wirelight.backends.simulator.model import DARK, ChipModel, Reading
from wirelight.backends.simulator.parameters import make_model
from wirelight.daemon.main import main

PREFIX = sys.executable, __file__
UP, DOWN = range(1, 33), range(32, 0, -1)
LOWEST_VISIBLE_LEVEL = 20


class Counter(ChipModel):
    """A pulse-counting chip that shows some level after a misuse, as real ones do.

    The simulator's own models say "undefined" then, which is nothing that a viewer could see.
    """

    def __init__(self, sequence, wraps=True, soft_start_ns=0):
        super().__init__()
        self._sequence, self._wraps, self._soft_start_ns = sequence, wraps, soft_start_ns
        self.off_ns, self._woke_ns, self._count = 500_000, 0, 0

    def _edge(self, now_ns, pin, rising, lasted_ns):
        if rising and lasted_ns >= self.off_ns:
            self._woke_ns, self._count = now_ns, 0
        elif rising and now_ns - self._woke_ns >= self._soft_start_ns:
            if self._count + 1 < len(self._sequence):
                self._count += 1
            elif self._wraps:
                self._count = 0

    def read(self, now_ns):
        return (Reading(self._sequence[self._count], None) if self._is_high("en") else DARK,)

    def cut_supply(self):
        self._count = 0


class Around:
    """Stands between the pin and a chip model, or between that and the viewer."""

    def __init__(self, chip):
        self._chip = chip

    def __getattr__(self, name):
        return getattr(self._chip, name)


class Inverter(Around):
    def drive(self, now_ns, pin, high):
        self._chip.drive(now_ns, pin, not high)

    def modulate(self, now_ns, pin, period_ns, duty_ns):
        self._chip.modulate(now_ns, pin, period_ns, period_ns - duty_ns)


class Unconnected(Around):
    """The chip's real pin stays as the boot loader left it."""

    def __init__(self, chip, high):
        super().__init__(chip)
        chip.drive(0, "en", high)

    def drive(self, now_ns, pin, high):
        pass


class DullPanel(Around):
    def read(self, now_ns):
        readings = self._chip.read(now_ns)
        return tuple(
            DARK if (each.level or 0) < LOWEST_VISIBLE_LEVEL else each for each in readings
        )


def real_model(wiring):
    pin = next(iter(wiring.pins.values()))
    # The simulator adds an inverter wherever the configuration has one, so a second cancels it.
    expects_inverter = getattr(pin, "inverted", False) or getattr(pin, "mosi", "") == "inverted"
    match pin.resource.split()[-1]:
        case "INVERTED" | "pwmchip7:0":
            chip = make_model("pwm", ["pwm"]) if "pwm" in wiring.pins else Counter(UP)
            return chip if expects_inverter else Inverter(chip)
        case "STRAIGHT":
            return Inverter(Counter(UP)) if expects_inverter else Counter(UP)
        case "SPARE_LIT":
            return Unconnected(Counter(DOWN), high=True)
        case "SPARE_DARK" | "SPARE_SILENT":
            return Unconnected(Counter(DOWN), high=False)
        case "KTD253":
            return Counter(DOWN)
        case "LN2113":
            return Counter(UP)
        case "UP_NO_WRAP":
            return Counter(UP, wraps=False)
        case "DOWN_NO_WRAP":
            return Counter(DOWN, wraps=False)
        case "UP_SLOW" | "UP_SLOW_2" | "UP_SLOW_3":
            return Counter(UP, soft_start_ns=400_000)
        case "DOWN_SLOW":
            return Counter(DOWN, soft_start_ns=400_000)
        case "DULL":
            return DullPanel(model_for(wiring))
    return model_for(wiring)


class LineInRealTime(wires.Line):
    """Lets the real time before each burst pass for the chip, as a soft start needs it to."""

    def bitbang(self, *arguments):
        self.clock.now_ns()
        return super().bitbang(*arguments)


if __name__ == "__main__":
    board.model_for, wires.Line = real_model, LineInRealTime
    del sys.argv[:2]  # This file and Python come before wirelightd's own command line.
    sys.exit(main())
