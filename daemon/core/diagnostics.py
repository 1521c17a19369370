"""How a chip is doing, put so that a user can act on it."""

from collections.abc import Iterator

from wirelight import HardwareError, TimingError
from wirelight.backends.backend import Traced
from wirelight.backends.clock import realtime
from wirelight.backends.linux.gpio import NATIVE_BITBANG
from wirelight.backends.waveform import FOREVER_NS, Duty, describe
from wirelight.daemon.core.driver import Driver
from wirelight.dbus import TraceRow

# A long interrupt now and then is normal. More faults than this share of the changes is not.
POOR_FAULT_SHARE = 0.02
POOR_FAULTS_MIN = 3
POOR_MARGIN_NS = 5000


class Diagnostics:
    """Reads one backlight's statistics, problem, advice and trace from its Backend."""

    def __init__(self, driver: Driver, bank: int) -> None:
        self._driver = driver
        self._backend = driver.backend
        self._bank = bank

    def statistics(self) -> dict[str, int]:
        margin_ns = self._backend.min_margin_ns
        margin = {} if margin_ns == FOREVER_NS else {"min_margin_ns": margin_ns}
        return self._backend.counts | margin

    def wiring(self) -> str:
        return str(self._backend.wiring)

    def problem(self) -> str:
        return str(self._driver.problem or "")

    def advice(self) -> str:
        faults, on_gpio = self._backend.faults, self._backend.wiring.on_gpio
        many = max(POOR_FAULTS_MIN, self._backend.counts["changes"] * POOR_FAULT_SHARE)
        if faults[HardwareError] >= max(many, faults[TimingError]):
            return (
                "an acknowledge is often missing or a write is lost; check the chip's supply, "
                "the wiring, and the line's pull-up or expander"
            )
        if faults[TimingError] >= many:
            finding = "waveforms often miss their timing, and a retry can blink"
        elif on_gpio and self._backend.min_margin_ns < POOR_MARGIN_NS:
            finding = "a waveform came close to its limit"
        else:
            return ""
        return f"{finding}; {', or '.join(_remedies(on_gpio))}"

    def simulated(self) -> str:
        read = getattr(self._backend.devices, "read", None)
        return str(read()[self._bank]) if read else ""

    def trace(self) -> Iterator[TraceRow]:
        return map(trace_row, self._backend.trace)


def trace_row(traced: Traced) -> TraceRow:
    change, step, played = traced
    if isinstance(step, Duty):
        remark = f"{step.fraction:.1%}" + f" duty at {step.hertz} Hz" * bool(step.hertz)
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
