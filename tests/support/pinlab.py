"""The virtual board's pin log, and chip models that decode it."""

import os
import subprocess
import time
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path

from support.programs import run, wait_for
from wirelight.backends.simulator.parameters import make_model

PARAMETERS = Path("/sys/module/pinlab/parameters")
KERNEL_BACKLIGHT = Path("/sys/class/backlight/ktd253-backlight")
STALLS_US = (150, 700, 3000)
UART = '{ uart = "/dev/ttyLAB0" }'
NOBODY = ("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups")
VIDEO_MEMBER = ("setpriv", "--reuid=1", "--regid=1", "--groups=video")
DIALOUT_MEMBER = ("setpriv", "--reuid=1", "--regid=1", "--groups=dialout")
NO_REALTIME = ("prlimit", "--rtprio=0", "setpriv", "--bounding-set=-sys_nice")
DEFAULTS = {"gpio_on_soc": 1, "mosi_holds_last_bit": 1, "uart_only_baud": 38400, "uart_fifo": 16}


def spi(bus=0, mosi="holds-last-bit"):
    return f'{{ spi = "/dev/spidev{bus}.0", mosi = "{mosi}" }}'


def gated(pin, line="BL6"):
    return f'{pin.removesuffix(" }")}, gate = "{line}" }}'


def set_parameters(**values):
    for name, value in values.items():
        (PARAMETERS / name).write_text(f"{value}\n")


def reset_parameters():
    set_parameters(**dict.fromkeys(os.listdir(PARAMETERS), 0) | DEFAULTS | {"driver": ""})


def load_kernel_driver():
    if not KERNEL_BACKLIGHT.exists():
        run("systemctl", "mask", "systemd-backlight@.service")
        run("modprobe", "ktd253-backlight")
        run("udevadm", "settle")
    return KERNEL_BACKLIGHT


def freeze_and_thaw():
    """The kernel's half of a suspend, which logind does not hear of."""
    Path("/sys/power/pm_test").write_text("freezer")
    Path("/sys/module/suspend/parameters/pm_test_delay").write_text("0")
    Path("/sys/power/state").write_text("freeze")


@contextmanager
def busy_machine():
    command = ["stress-ng", "--quiet", "--cpu=2", "--timer=1", "--timer-freq=100"]
    with subprocess.Popen(command, cwd="/tmp") as stress:
        try:
            workers = Path(f"/proc/{stress.pid}/task/{stress.pid}/children")
            wait_for(lambda: len(workers.read_text().split()) >= 3, "stress-ng's three workers")
            yield
        finally:
            stress.terminate()


def with_stalls(levels):
    """Yields the levels, a third of them under each length of stall."""
    for number, level in enumerate(levels):
        if number % 10 == 0:
            set_parameters(stall_us=STALLS_US[number * 3 // len(levels)], stall_every=300)
        yield level
    set_parameters(stall_every=0)


class PinLog:
    """Reads on from where it stopped, so that no edge is missed."""

    def __init__(self):
        self.levels = {"TX": 1}
        self._chips = []
        self._fd = os.open("/proc/pinlab", os.O_RDWR)

    def restart(self, read=True):
        """Without a read, `levels` goes stale."""
        self._chips = []
        if read:
            self.take()
        os.write(self._fd, b"clear")
        os.lseek(self._fd, 0, os.SEEK_SET)

    def take(self):
        """The rows since the last call: (ns, pin, value)."""
        text = b"".join(iter(lambda: os.read(self._fd, 1 << 16), b"")).decode()
        rows = [(int(ns), pin, int(value)) for ns, pin, value in map(str.split, text.splitlines())]
        self.levels.update((pin, value) for _, pin, value in rows)
        for chip in self._chips:
            chip.listen(rows)
        return rows

    def attach(self, chip, inverted=False, gate=None, **wires):
        """`wires` gives the board's name for each of the chip's pins. `gate` is ANDed with them."""
        self.take()
        self._chips.append(AttachedChip(self, chip, wires, inverted, gate))
        return self._chips[-1]


class AttachedChip:
    def __init__(self, log, chip, wires, inverted, gate):
        self.model = make_model(chip, wires)
        # The edges up to the last reading: (ns, the chip's pin, high).
        self.edges = []
        self._log, self._inverted, self._gate, self._wires = log, inverted, gate, wires
        self._heard = []
        self._values = {wire: log.levels.get(wire, 0) for wire in (*wires.values(), gate) if wire}
        self._highs = {pin: self._is_high(pin) for pin in wires}
        for pin, high in self._highs.items():
            self.model.drive(time.monotonic_ns(), pin, high)

    def listen(self, rows):
        self._heard += [row for row in rows if row[1] in self._values]

    def _is_high(self, pin):
        return (
            self._values[self._wires[pin]] != self._inverted and self._values.get(self._gate) != 0
        )

    def _edges_of(self, rows):
        for ns, wire, value in rows:
            self._values[wire] = value
            for pin, was_high in self._highs.items():
                if self._is_high(pin) != was_high:
                    self._highs[pin] = not was_high
                    yield ns, pin, not was_high

    def levels(self):
        """At the moment of this call. An edge that is still to leave a UART does not count."""
        now_ns = time.monotonic_ns()
        self._log.take()
        self._heard.sort(key=itemgetter(0))
        self.edges = list(self._edges_of(row for row in self._heard if row[0] <= now_ns))
        self._heard = [row for row in self._heard if row[0] > now_ns]
        for edge in self.edges:
            self.model.drive(*edge)
        return tuple(reading.level for reading in self.model.read(now_ns))

    def level(self):
        (level,) = self.levels()
        return level

    @property
    def pulses(self):
        return sum(high for _, _, high in self.edges)
