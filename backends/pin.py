"""What a kind of pin must say of itself. The kinds are in outputs/, one to a file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from typing import Any, ClassVar, NamedTuple, Protocol

from wirelight import ConfigError
from wirelight.backends.clock import Clock
from wirelight.backends.waveform import Burst, Duty, Played, Waveform

HERTZ_MAX = 10**9


class PinTable(Protocol):
    """A pin's table in the configuration. Each method raises ConfigError for a bad value."""

    def __contains__(self, key: str) -> bool: ...
    def text(self, key: str) -> str: ...
    def flag(self, key: str) -> bool: ...
    def integer(self, key: str, least: int, most: int) -> int: ...
    def choice(self, key: str, choices: Collection[str]) -> str: ...
    def error(self, cause: str, key: str | None = None) -> ConfigError: ...


class Host(Protocol):
    """What a pin needs to open its real device."""

    clock: Clock
    # Who has the device, as `gpioinfo` shows it.
    label: str
    # Closes all of the chip's devices.
    opened: ExitStack

    def keep_open(self, pin: "Pin", create: Callable[[], int]) -> int:
        """The descriptor that the daemon's last run left for this pin, or else a new one."""


class Inspection(NamedTuple):
    """What --check learns of a pin's device."""

    # The same however the configuration names it.
    resource: str
    # A name that does not depend on the order in which the kernel finds devices.
    lasting_name: str | None = None
    warnings: Sequence[str] = ()


class Pin(ABC):
    """A pin as the configuration describes it. `str()` names it for the user."""

    # The keys that its table may have, beside the kind's own name and `gate`.
    options: ClassVar[tuple[str, ...]] = ()
    takes_gate = False
    # Its device file, if the configuration names one.
    path = ""
    # The line can stay low between waveforms.
    holds_low = True
    # And it stays there while the machine sleeps.
    stays_low = True
    # A GPIO line that is ANDed with this pin, and makes its long lows.
    gate: "Pin | None" = None
    # A burst may begin with a short high, straight out of a long low.
    bursts_from_low = True
    # Each edge is a system call, and the time that it takes counts against the window.
    edges_by_software = False
    # The chip can pull the line low, and we can see that.
    reads_back = False
    # It takes duty cycles, not waveforms, at `hertz` if the user chose that.
    modulates = False
    hertz: int | None = None
    # What to do when a waveform is measured to be outside its windows.
    timing_advice = ""

    @classmethod
    @abstractmethod
    def parse(cls, table: PinTable) -> "Pin": ...

    @property
    @abstractmethod
    def resource(self) -> str:
        """What the pin occupies. Two pins cannot share it."""

    @property
    def shared_signal(self) -> str | None:
        """The physical signal, if other device files lead to it too. Two pins cannot share it."""
        return None

    @property
    def stored_name(self) -> str:
        """How every release has named it in what it hands over to the next. Never change it."""
        if self.gate:
            return str(self).removesuffix(str(self.gate)) + self.gate.stored_name
        return str(self)

    @property
    def store_key(self) -> str | None:
        """Its name in the descriptor store, if closing its device would lose its level."""
        return None

    def check(self, waveform: Waveform) -> None:  # noqa: B027 - most pins can try any waveform
        """Raise ConfigError if this pin can never play the waveform."""

    @abstractmethod
    def probe(self, ours: bool = False) -> "Pin":
        """The pin as its controller turns out to be, without touching it. Raises HardwareError.

        `ours` says that the daemon's last run left the device open.
        """

    @abstractmethod
    def inspect(self) -> Inspection:
        """Raises HardwareError."""

    @abstractmethod
    def open(self, host: Host) -> Any:
        """The real device. Raises OSError or HardwareError."""

    @abstractmethod
    def simulate(self, **wire: Any) -> Any:
        """A device with the real one's methods, made from the fields of a simulated `Wire`."""

    def as_opened(self, device: Any) -> "Pin":
        """The pin with what only its open device can tell."""
        return self

    @abstractmethod
    def output(self, device: Any, gate: Any, clock: Clock) -> "PinOutput":
        """What plays waveforms on the device, real or simulated. `gate` is its gate's output."""


class PulseOutput(ABC):
    """Plays waveforms on one pin, and reports whether their timing held."""

    @abstractmethod
    async def play(self, burst: Burst) -> Played:
        """Return once the last edge is made. Raises OSError if the device fails.

        After a timing violation the line idles high if the burst may be resent.
        """

    async def is_too_slow(self, waveform: Waveform) -> bool:
        """Whether the waveform would fail now even if nothing disturbed it. This makes no edge."""
        return False

    def edge_ns(self) -> int:
        """How long software took for an edge when it last made some, or 0."""
        return 0


class DutyOutput(Protocol):
    def set_duty(self, duty: Duty) -> None:
        """Raises OSError if the device fails."""


# What drives one pin: with waveforms, or with duty cycles.
PinOutput = PulseOutput | DutyOutput


def assemble(pin: Pin, device_of: Callable[[Pin], Any], clock: Clock) -> tuple[Pin, PinOutput]:
    """Get the devices of a pin and its gate, and put an output on them."""
    gate = pin.gate and pin.gate.output(device_of(pin.gate), None, clock)
    device = device_of(pin)
    pin = pin.as_opened(device)
    return pin, pin.output(device, gate, clock)


def device_path(table: PinTable, key: str) -> str:
    path = table.text(key)
    return path if path.startswith("/") else f"/dev/{path}"


def optional_hertz(table: PinTable, key: str) -> int | None:
    return table.integer(key, 1, HERTZ_MAX) if key in table else None
