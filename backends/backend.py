"""One chip at work: what it holds, and how it gets to a new level whatever goes wrong."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, Protocol

import trio

from wirelight import ConfigError, HardwareError, TimingError, WirelightError
from wirelight.backends.clock import Clock
from wirelight.backends.pin import PinOutput, PulseOutput
from wirelight.backends.protocols.chip import UNKNOWN, Held, Levels, Pins, Plan
from wirelight.backends.waveform import (
    FOREVER_NS,
    Burst,
    Duty,
    Played,
    Step,
    describe,
    high,
    hold,
    ns,
)
from wirelight.backends.wiring import Wiring, wire

PATIENCE_S = 1.0
# After so many failures in a row, the cause may be lasting, and each further reset is a flash.
FEW_TRIES = 3
# The wait before another try, after a fault of the hardware.
HARDWARE_PAUSE_S = 0.001
TRACE_STEPS = 16
# A hold time is kept a little beyond the datasheet's.
HOLD_GUARD = 1.05


class Devices(Protocol):
    """The devices behind one chip's pins, real or simulated."""

    clock: Clock
    # Once open: the pins, with what their controllers have turned out to be.
    pins: Pins

    def open(self) -> Mapping[str, PinOutput]:
        """Raises HardwareError, with the cause and the fix."""

    def close(self, broken: bool) -> None: ...


class IdleLevel(NamedTuple):
    # High, low or a duty cycle.
    level: float
    since_ns: int


class Traced(NamedTuple):
    change: int
    step: Step
    played: Played


class Backend:
    """Knows what one chip holds, and gets it to a new level.

    The chip's protocol plans the waveforms, and the output of each pin plays them and reports
    their timing. If a pulse may have been too long, the chip's level is no longer known, so the
    next plan begins with a reset. After a few such failures it first asks the output whether it is
    too slow altogether, and while it is, the chip is left lit and is not reset again.

    A Backend knows nothing of fades or users: its Driver calls `reach` with the level that is
    wanted now.
    """

    def __init__(
        self,
        wiring: Wiring,
        devices: Devices,
        held: Held = UNKNOWN,
        before_edges: Callable[[], None] = lambda: None,
    ) -> None:
        self.wiring = wiring
        self.held = held
        self.counts = {"changes": 0, "retries": 0, "resets": 0, "failures": 0}
        # The bursts that failed, by the kind of error.
        self.faults: Counter[type[WirelightError]] = Counter()
        self.min_margin_ns = FOREVER_NS
        self.trace: deque[Traced] = deque(maxlen=TRACE_STEPS)
        self.devices = devices
        self._clock = devices.clock
        self._before_edges = before_edges
        self.outputs: Mapping[str, PinOutput] = {}
        self._idle_levels: dict[str, IdleLevel] = {}
        # The last timing violations, if no change has succeeded since.
        self._violations: deque[str] = deque(maxlen=FEW_TRIES)
        self._violation_ns = 0
        self._refresh_due = False
        # Whether the last target was lit. Unlike `held`, a reset or a fault does not change it.
        self._was_lit = any(held.levels or ())

    @property
    def has_devices(self) -> bool:
        return bool(self.outputs)

    def close(self) -> None:
        self.outputs = {}
        self.devices.close(broken=False)

    def forget(self) -> None:
        """Trust nothing about the chip or its lines, so that the next change resets it."""
        self.held = UNKNOWN
        self._idle_levels.clear()

    def refresh(self) -> None:
        """Have the next `reach` send its level even if the chip is believed to hold it.

        That mends a chip which has lost its supply for a moment. It blinks only as
        `Wiring.refresh_dark_us` says, or if the chip does not acknowledge. A dark chip that is to
        stay dark gets nothing.
        """
        self._refresh_due = True

    async def reach(
        self, newest_target: Callable[[], Levels], patience_s: float = PATIENCE_S
    ) -> None:
        """Return once the chip is proven to hold the target, which is asked anew for each try.

        Raises TimingError or HardwareError, and the chip's level is then unknown.
        """
        deadline, tries = trio.current_time() + patience_s, 1
        try:
            self.outputs = self.outputs or self._open()
            while fault := await self._attempt(await self._after_on_delay(newest_target)):
                self.faults[type(fault)] += 1
                unanswered = self.trace[-1].played.unanswered and tries >= FEW_TRIES
                if unanswered or trio.current_time() >= deadline:
                    raise fault
                tries += 1
                self.counts["retries"] += 1
                await trio.sleep(HARDWARE_PAUSE_S if isinstance(fault, HardwareError) else 0)
        except WirelightError:
            self.counts["failures"] += 1
            # A chip that still listens for frames needs no reset for the next try.
            self.held = Held(None, self.held.awake) if self.held.levels is None else UNKNOWN
            raise

    def _open(self) -> Mapping[str, PinOutput]:
        outputs = self.devices.open()
        try:
            if self.devices.pins != self.wiring.pins:
                self.wiring = wire(self.wiring.configured_chip, self.devices.pins)
        except ConfigError as error:
            self.devices.close(broken=True)
            raise HardwareError(str(error)) from None
        return outputs

    async def _after_on_delay(self, newest_target: Callable[[], Levels]) -> Levels:
        """The target, once a dark backlight that is to be lit has waited for its panel."""
        target = newest_target()
        wait_us = self.wiring.effective_chip.wait_before_light_us(self.wiring.pins)
        if wait_us and any(target) and not self._was_lit:
            await self._clock.sleep_until(self._clock.now_ns() + ns(wait_us))
            target = newest_target()
        self._was_lit = any(target)
        return target

    async def _attempt(self, target: Levels) -> WirelightError | None:
        """Returns a fault that another try may mend, and raises one that it cannot."""
        refresh, self._refresh_due = self._refresh_due, False
        plan = self.wiring.plan(self.held, target, refresh)
        if not plan.steps:
            return None
        if refresh:
            self._idle_levels.clear()  # A static level or a duty cycle is then written again too.
        self._before_edges()
        self._clock.measure_tick()
        # Half a plan leaves a level that nobody asked for, so even a stop waits for all of it.
        with trio.CancelScope(shield=True):
            if len(self._violations) == FEW_TRIES:
                await self._require_speed(plan)
            self.counts["resets"] += plan.resets
            for step in plan.steps:
                if fault := await self._take(self._paced(step)):
                    if isinstance(fault, TimingError):
                        self._violations.append(str(fault))
                    return fault
        self.held = plan.then
        self._violations.clear()
        self._violation_ns = 0
        self.counts["changes"] += 1
        return None

    async def _require_speed(self, plan: Plan) -> None:
        """If an output is too slow for the plan, leave the chip lit and raise TimingError."""
        for step in map(self._paced, plan.steps):
            output = self.outputs[step.pin]
            if isinstance(step, Burst) and isinstance(output, PulseOutput):
                with self._device_errors(step.pin):
                    too_slow = await output.is_too_slow(step.waveform)
                if too_slow:
                    await self._take(hold(step.pin, high()))
                    raise TimingError(self._violations[-1])

    def _paced(self, step: Step) -> Step:
        output = self.outputs[step.pin]
        if isinstance(step, Burst) and step.paced and isinstance(output, PulseOutput):
            waveform = step.paced(output.edge_ns(), self._violation_ns)
            return step._replace(waveform=waveform, paced=None)
        return step

    async def _take(self, step: Step) -> WirelightError | None:
        if isinstance(step, Duty):
            level, min_ns, moves = step.fraction, step.min_ns, False
        else:
            level, min_ns, _ = step.waveform[-1]
            moves = len(step.waveform) > 1
        idle = self._idle_levels.get(step.pin)
        if moves or idle is None or idle.level != level:
            played = await self._play(step)
            self.trace.append(Traced(self.counts["changes"], step, played))
            if isinstance(step, Burst) and played.failed:
                return self._explain_failure(step, played)
            self.min_margin_ns = min(self.min_margin_ns, played.margin_ns)
            idle = self._idle_levels[step.pin] = IdleLevel(
                level, self._clock.now_ns() + self._clock.tick_ns
            )
            if isinstance(step, Burst) and step.acknowledged:
                return None  # Waiting for the end of the acknowledge took up the hold time.
        await self._clock.sleep_until(idle.since_ns + int(min_ns * HOLD_GUARD))
        return None

    async def _play(self, step: Step) -> Played:
        output = self.outputs[step.pin]
        with self._device_errors(step.pin):
            if isinstance(step, Burst):
                assert isinstance(output, PulseOutput)
                return await output.play(step)
            assert not isinstance(output, PulseOutput)
            output.set_duty(step)
            return Played([self._clock.now_ns()] * 2)

    @contextmanager
    def _device_errors(self, name: str) -> Iterator[None]:
        try:
            yield
        except ConfigError as error:
            # The check at start knew neither every waveform nor the rates that a port lacks.
            self.forget()
            raise TimingError(str(error)) from None
        except OSError as error:
            self.forget()
            self.outputs = {}
            self.devices.close(broken=True)
            pin = self.wiring.pins[name]
            raise HardwareError(f"{pin.resource} failed: {error.strerror or error}") from None

    def _explain_failure(self, burst: Burst, played: Played) -> WirelightError:
        """Work out what is still known after a burst that went wrong, and describe it."""
        self.held = UNKNOWN
        self._idle_levels.pop(burst.pin, None)
        pin = self.wiring.pins[burst.pin]
        if played.lost:
            return HardwareError(
                f"{(pin.gate or pin).resource} does not follow what is written to it; check its "
                "wiring, and the bus to its expander if it has one"
            )
        if played.violation is None:
            return HardwareError(
                f"the {self.wiring.effective_chip.name} on {pin.resource} did not acknowledge; "
                "check its supply and the line's pull-up, or set acknowledge = false"
            )
        self._violation_ns = played.violation.measured_ns
        if (
            burst.resend
            and played.violation.segment >= burst.resend.from_segment
            and played.longest_low_ns(burst.resend.from_segment) <= burst.resend.low_max_ns
        ):
            self.held = Held(None, frozenset({burst.pin}))
        tick_us = self._clock.tick_ns / 1000
        coarse = ""
        if tick_us >= 1:
            coarse = f". The kernel's clock source moves in steps of {tick_us:.0f} µs"
        return TimingError(
            f"{pin.resource} took {played.violation.measured_ns / 1000:.2f} µs for "
            f"{describe(burst.waveform[played.violation.segment])}. {pin.timing_advice}{coarse}"
        )
