"""Models of the EasyScale and ExpressWire chips, which take frames after a detection sequence."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from wirelight.backends.simulator.model import DARK, UNDEFINED, ChipModel, Fault, Reading

PWM_OFF_NS = 20_000_000
# Drivers wait for some milliseconds between the detection sequence and the frame. The code that
# the chip shows meanwhile was not meant.
FRAME_WAIT_NS = 10_000_000
# If one part of a bit is so many times the other, it is plain which bit was meant.
LEGIBLE_RATIO = 1.25


class EasyScaleParameters(NamedTuple):
    word_bits: int
    words: int
    # From the bits in the order sent to the code and whether it asks for an acknowledge.
    # None for a frame that is not for this chip.
    decode: Callable[[str], tuple[int, bool] | None]
    microamps: Callable[[int], float | None]
    top_code: int
    # From the code before a shutdown to the code after it.
    after_wake: Callable[[int | None], int | None]
    has_address: bool = True
    detect_delay_ns: int = 100_000
    detect_low_ns: int = 260_000
    detect_window_ns: int = 1_000_000
    short_ns: tuple[int, int] = (2000, 180_000)
    long_max_ns: int = 360_000
    bit_min_ns: int = 6250
    start_ns: int = 2000
    end_ns: int = 2000
    settle_ns: int = 0
    acknowledge_ns: int = 512_000
    # A low between these two may or may not have shut the chip down.
    awake_low_max_ns: int = 2_000_000
    off_ns: int = 2_500_000
    restart_ns: int = 0
    # A lower code can damage the chip, and going up from code 0 then does.
    safe_code: int = 0
    pwm_period_ns: range = range(10_000, 100_001)
    # For a chip that takes PWM on `en`: the duty cycle that gives the current of each code.
    duties: Sequence[float] = ()


class Mode(Enum):
    UNDEFINED = auto()
    WOKEN = auto()  # Dims by PWM, unless the detection sequence follows.
    DETECTING = auto()
    FRAMES = auto()
    PWM = auto()
    DESTROYED = auto()


class EasyScaleModel(ChipModel):
    """Reads each bit from the ratio of a low to a high, and takes the code of a whole frame.

    After a shutdown the chip dims by PWM, unless the detection sequence selects frames.

    In the simulator any fault loses the frame. On a real wire, drivers bend the datasheet and their
    chips still work. So there the model reports a frame's first fault and reads on, and if the
    frame then turns out to carry the chip's address, its code is presumed.
    """

    def __init__(self, params: EasyScaleParameters) -> None:
        super().__init__()
        self._params = params
        self.low_max_ns = self.high_max_ns = params.long_max_ns
        self.low_min_ns = self.pulse_min_ns = params.short_ns[0]
        self.off_ns = params.off_ns
        self._on_wire = False
        self._mode = Mode.UNDEFINED
        self._code: int | None = None
        # No edge has followed the frame that brought the code.
        self._fresh = False
        self._woke_ns = self._delay_ns = 0
        self._discharged = True
        # The bits of the frame so far, or None while a failed frame has not been dropped.
        self._bits: str | None = ""
        self._words = 0
        # The low of the bit under way, if one is.
        self._low_ns: int | None = None
        # The model has read on past a fault in the detection sequence, or in the present frame.
        self._detection_failed = self._frame_failed = False
        self._acknowledges_until_ns = 0
        self._duty: float | None = 1
        # The code whose current the PWM on `en` gives.
        self._pwm_code: int | None = None

    def join(self, pin: str, high: bool) -> None:
        """A lit chip is taken to have had its detection sequence."""
        super().join(pin, high)
        self._mode, self._on_wire = Mode.FRAMES, True

    @property
    def hold_ns(self) -> int:
        return self._params.settle_ns if self._fresh else FRAME_WAIT_NS

    def modulate(self, now_ns: int, pin: str, period_ns: int, duty_ns: int) -> None:
        self.drive(now_ns, pin, duty_ns > 0)
        inside = period_ns in self._params.pwm_period_ns and duty_ns * 100 >= period_ns
        self._duty = duty_ns / period_ns if inside else None
        codes = enumerate(self._params.duties if inside else ())
        alike = (code for code, duty in codes if abs(duty * period_ns - duty_ns) <= 1)
        self._pwm_code = next(alike, None)

    def cut_supply(self) -> None:
        """The chip starts again, sees no detection sequence, and so ignores frames."""
        if self._mode is not Mode.DESTROYED:
            self._mode, self._code, self._fresh = Mode.PWM, None, False
        self._acknowledges_until_ns = 0

    def pulls_low(self, now_ns: int) -> bool:
        return now_ns < self._acknowledges_until_ns

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        lows = [pin for pin in ("en", "pwm") if not self._is_high(pin)]
        if any(self._lasted_ns(now_ns, pin) >= self._off_ns(pin) for pin in lows):
            return (DARK,)
        if lows:
            return (UNDEFINED,)
        if self._mode in (Mode.WOKEN, Mode.PWM):
            full = self._params.microamps(self._params.top_code)
            return (Reading(self._pwm_code, full * self._duty if full and self._duty else None),)
        settled = self._lasted_ns(now_ns, "en") >= self._params.settle_ns
        if self._detection_failed and not self.is_presumed:
            return (UNDEFINED,)
        if self._mode is Mode.FRAMES and self._code is not None and settled and self._discharged:
            return (Reading(self._code, self._params.microamps(self._code)),)
        return (UNDEFINED,)

    def _off_ns(self, pin: str) -> int:
        return PWM_OFF_NS if pin == "pwm" else self._params.off_ns

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        params = self._params
        if self._mode is Mode.DESTROYED:
            return
        if rising and self._reaches(lasted_ns, self._off_ns(pin)):
            self._wake(now_ns, pin, lasted_ns)
        elif pin == "pwm":
            if self._mode is Mode.FRAMES:
                self._mode = Mode.UNDEFINED
        elif rising and not self._fits("low", lasted_ns, 0, params.awake_low_max_ns):
            self._mode = Mode.UNDEFINED
        elif self._mode is Mode.WOKEN:
            self._mode = Mode.PWM if rising else Mode.DETECTING
            self._delay_ns = min(lasted_ns, now_ns - self._woke_ns)
        elif self._mode is Mode.DETECTING:
            latest_ns = params.detect_window_ns - params.detect_low_ns
            detected = self._fits(
                "detection delay", self._delay_ns, params.detect_delay_ns, latest_ns
            ) and self._fits("detection low", lasted_ns, params.detect_low_ns)
            self._detection_failed = not detected and self._reads_past_faults
            self._mode = Mode.FRAMES if detected or self._detection_failed else Mode.PWM
            self._low_ns = None
            self._begin_frame()
        elif self._mode is Mode.FRAMES:
            if rising:
                self._end_low(now_ns, lasted_ns)
            else:
                self._end_high(now_ns, lasted_ns)

    @property
    def _reads_past_faults(self) -> bool:
        """Only an address can show afterwards that the pulses were a frame at all."""
        return self._on_wire and self._params.has_address and not self.midway

    def _reads_on(self, fits: bool) -> bool:
        """Whether the frame goes on after a width that has just been judged."""
        self._frame_failed |= not fits and self._reads_past_faults
        return fits or self._reads_past_faults

    def _begin_frame(self) -> None:
        self._bits, self._words, self._frame_failed = "", 0, False

    def _wake(self, now_ns: int, pin: str, lasted_ns: int) -> None:
        self._detection_failed = self._frame_failed = self.is_presumed = False
        if pin == "en" or self._is_high("en"):
            self.wakes += 1
        self._mode, self._woke_ns, self.midway = Mode.WOKEN, now_ns, False
        self._discharged = self._fits("low before a wake", lasted_ns, self._params.restart_ns)
        self._code, self._fresh = self._params.after_wake(self._code), False

    def _end_high(self, now_ns: int, high_ns: int) -> None:
        params = self._params
        low_ns, self._low_ns, self._fresh = self._low_ns, None, False
        in_frame = self._bits is not None and (low_ns is not None or self._words > 0)
        if in_frame:
            dropped = not self._fits("high inside a frame", high_ns, 0, params.long_max_ns)
        else:
            dropped = high_ns > params.long_max_ns
        if dropped:
            self._begin_frame()
            self.midway = self.midway and "en" not in self._since_ns  # Unless it is the first edge.
        elif self._bits is None:
            return
        elif low_ns is not None:
            bit = "1" if high_ns > low_ns else "0"
            self._bits = self._bits + bit if self._is_bit(low_ns, high_ns) else None
        elif self.pulls_low(now_ns) or not self._reads_on(
            self._fits("start", high_ns, params.start_ns)
        ):
            self._bits = None

    def _is_bit(self, low_ns: int, high_ns: int) -> bool:
        params = self._params
        short_ns, long_ns = sorted((low_ns, high_ns))
        fits = (
            self._fits("bit's short part", short_ns, *params.short_ns)
            and self._fits("bit's long part", long_ns, 0, params.long_max_ns)
            and self._fits("bit's long part", long_ns, 2 * short_ns, widths=3)
            and self._fits("bit", short_ns + long_ns, params.bit_min_ns)
        )
        if fits:
            return short_ns != long_ns  # Coarse samples can make equal parts pass.
        return self._reads_on(fits) and long_ns >= LEGIBLE_RATIO * short_ns

    def _end_low(self, now_ns: int, low_ns: int) -> None:
        params = self._params
        if self._bits is None:
            return
        if self.midway and not self._bits and low_ns + self.slack_ns >= params.detect_low_ns:
            return  # The capture began inside the detection sequence.
        if len(self._bits) < (self._words + 1) * params.word_bits:
            self._low_ns = low_ns
            return
        last = self._words + 1 == params.words
        frame = params.decode(self._bits) if last else None
        # On a real wire, the chip's acknowledge lengthens the last low.
        answer_ns = params.acknowledge_ns if self._on_wire and frame and frame[1] else 0
        fits = self._fits("end", low_ns, params.end_ns, params.long_max_ns + answer_ns)
        if not self._reads_on(fits):
            # All the bits were there, so the chip may have taken them or not.
            self._bits = self._code = None
        elif not last:
            self._words += 1
        elif frame:
            self.is_presumed = self._has_failed
            self._begin_frame()
            self._latch(*frame, fell_ns=now_ns - low_ns)
        elif self._frame_failed:
            self._bits = None  # These pulses were no frame, so nothing tells where one begins.
        else:
            # Pulses that are all alike are more likely a count.
            if len(set(self._bits)) > 1 and not self._detection_failed:
                self.stray_bits = self._bits
            self._fault(Fault(f"a frame of {self._bits}, which is not for this chip"))
            self._begin_frame()

    @property
    def _has_failed(self) -> bool:
        return self._detection_failed or self._frame_failed

    def _latch(self, code: int, acknowledge: bool, fell_ns: int) -> None:
        self.midway = False
        self.frames += 1
        if code < self._params.safe_code:
            self._fault(Fault(f"code {code}, and one under {self._params.safe_code} can do damage"))
        if self._params.safe_code and self._code == 0 and code:
            self._mode = Mode.DESTROYED
        self._code, self._fresh = code, True
        if acknowledge and not self._on_wire:
            self._acknowledges_until_ns = fell_ns + self._params.acknowledge_ns

    def _fault(self, fault: Fault) -> None:
        # The end of a frame makes no sense without its start, and one fault stands for the rest.
        if not self.midway and not self._has_failed:
            super()._fault(fault)
