"""The output that is a chip on our own pins."""

from collections.abc import Callable, Iterator

from wirelight import HardwareError, TimingError
from wirelight.backends.backend import PATIENCE_S, Backend, Traced
from wirelight.backends.clock import realtime
from wirelight.backends.linux.gpio import NATIVE_BITBANG
from wirelight.backends.protocols.chip import Held, Levels
from wirelight.backends.waveform import FOREVER_NS, Duty, describe
from wirelight.daemon.config.chip_output import ChipConfig
from wirelight.daemon.core.output import Output, Traits
from wirelight.dbus import TraceRow

# A long interrupt spoils a waveform now and then. The user is advised only once the failed
# waveforms reach both this share of the level changes and this number.
POOR_FAULT_SHARE = 0.02
POOR_FAULTS_MIN = 3
# The user is advised too if a pulse on a GPIO line has come this close to its timing limit.
POOR_MARGIN_NS = 5000


class ChipOutput(Output):
    """Passes levels on to the chip's Backend, and explains the Backend's counts and traces."""

    def __init__(self, config: ChipConfig, backend: Backend) -> None:
        self._config, self.backend = config, backend

    @property
    def held(self) -> Held:
        return self.backend.held

    @property
    def levels(self) -> Levels | None:
        return self.backend.held.levels

    @property
    def is_open(self) -> bool:
        return self.backend.has_devices

    def traits(self, bank: int) -> Traits:
        chip = self.backend.wiring.effective_chip
        return Traits(chip.name, chip.currents_of(bank), chip.scale, self._blinks)

    def _blinks(self, start: int, end: int) -> bool:
        # Whether a change blinks is not cached, since opened pins may prove able to do more.
        return self.backend.wiring.blinks(start, end)

    async def reach(self, newest_target: Callable[[], Levels], patient: bool) -> None:
        await self.backend.reach(newest_target, PATIENCE_S if patient else 0)

    def forget(self) -> None:
        self.backend.forget()

    def refresh(self) -> None:
        self.backend.refresh()

    def close(self) -> None:
        self.backend.close()

    def statistics(self) -> dict[str, int]:
        margin_ns = self.backend.min_margin_ns
        margin = {} if margin_ns == FOREVER_NS else {"min_margin_ns": margin_ns}
        return self.backend.counts | margin

    def wiring(self) -> str:
        return str(self.backend.wiring)

    def chip_facts(self) -> dict[str, str]:
        wiring = self.backend.wiring
        facts = {"table": self._config.name} | wiring.effective_chip.facts(wiring.pins)
        return facts | {f"pins.{name}": pin for name, pin in self._config.pins_as_written().items()}

    def advice(self) -> str:
        faults, on_gpio = self.backend.faults, self.backend.wiring.on_gpio
        too_many = max(POOR_FAULTS_MIN, self.backend.counts["changes"] * POOR_FAULT_SHARE)
        if faults[HardwareError] >= max(too_many, faults[TimingError]):
            return (
                "an acknowledge is often missing or a write is lost; check the chip's supply, "
                "the wiring, and the line's pull-up or expander"
            )
        if faults[TimingError] >= too_many:
            finding = "waveforms often miss their timing, and a retry can blink"
        elif on_gpio and self.backend.min_margin_ns < POOR_MARGIN_NS:
            finding = "a waveform came close to its limit"
        else:
            return ""
        return f"{finding}; {', or '.join(_remedies(on_gpio))}"

    def simulated(self, bank: int) -> str:
        read = getattr(self.backend.devices, "read", None)
        return str(read()[bank]) if read else ""

    def trace(self) -> Iterator[TraceRow]:
        return map(trace_row, self.backend.trace)


def trace_row(traced: Traced) -> TraceRow:
    change, step, played = traced
    if isinstance(step, Duty):
        remark = f"{step.fraction:.1%}" + (f" duty at {step.hertz} Hz" if step.hertz else "")
        return change, step.pin, remark, step.fraction, played.edge_times_ns()
    remark = "no acknowledge" if played.unanswered else "a write was lost" if played.lost else ""
    if played.violation:
        window = describe(step.waveform[played.violation.segment])
        remark = (
            f"timing violation: up to {played.violation.measured_ns / 1000:.1f} µs for {window}"
        )
    return change, step.pin, remark, float(step.waveform[0].high), played.edge_times_ns()


def _remedies(on_gpio: bool) -> Iterator[str]:
    with realtime() as granted:
        pass
    if not granted:
        yield "allow real-time priority with LimitRTPRIO=60 or `ulimit -r 60`"
    if on_gpio and not NATIVE_BITBANG:
        yield "install again with a C compiler and python3-dev, for faster bit-banging"
    yield (
        "wire the pin to SPI or a UART" if on_gpio else "use a controller with DMA or a large FIFO"
    )
