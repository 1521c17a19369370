"""Twins of the chips that take frames after an entry pattern."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from wirelight.backends.simulator.twin import DARK, UNDEFINED, Reading, Twin

# A low between this and the shutdown time may or may not have shut the chip down.
SAFE_LOW_NS = 2_000_000
PWM_OFF_NS = 20_000_000
PWM_PERIOD_NS = range(10_000, 100_001)
ACKNOWLEDGE_NS = 512_000


class FrameSheet(NamedTuple):
    word_bits: int
    words: int
    # From the bits in the order sent to the code and whether it asks for an acknowledge.
    # None for a frame that is not for this chip.
    decode: Callable[[str], tuple[int, bool] | None]
    microamps: Callable[[int], float | None]
    top_code: int
    entry_high_ns: int = 100_000
    entry_low_ns: int = 260_000
    entry_window_ns: int = 1_000_000
    short_ns: tuple[int, int] = (2000, 180_000)
    long_max_ns: int = 360_000
    bit_min_ns: int = 6250
    start_ns: int = 2000
    end_ns: int = 2000
    settle_ns: int = 0
    off_ns: int = 2_500_000
    restart_ns: int = 0
    keeps_code: bool = False
    # Going up from code 0 destroys the chip.
    zero_is_fatal: bool = False


class Mode(Enum):
    UNDEFINED = auto()
    WOKEN = auto()  # Dims by PWM, unless the entry follows.
    ENTERING = auto()
    FRAMES = auto()
    PWM = auto()
    DESTROYED = auto()


class FrameTwin(Twin):
    def __init__(self, sheet: FrameSheet) -> None:
        super().__init__()
        self._sheet = sheet
        self._mode = Mode.UNDEFINED
        self._code: int | None = None
        self._woke_ns = 0
        self._discharged = True
        # The bits of the frame so far, or None while a spoilt frame has not been dropped.
        self._bits: str | None = ""
        self._words = 0
        # The low of the bit under way, if one is.
        self._low_ns: int | None = None
        self._acknowledges_until_ns = 0
        self._duty: float | None = 1

    def modulate(self, now_ns: int, pin: str, period_ns: int, duty_ns: int) -> None:
        self.drive(now_ns, pin, duty_ns > 0)
        inside = period_ns in PWM_PERIOD_NS and duty_ns * 100 >= period_ns
        self._duty = duty_ns / period_ns if inside else None

    def pulls_low(self, now_ns: int) -> bool:
        return now_ns < self._acknowledges_until_ns

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        lows = [pin for pin in ("en", "pwm") if not self._is_high(pin)]
        if any(self._lasted_ns(now_ns, pin) >= self._off_ns(pin) for pin in lows):
            return (DARK,)
        if lows:
            return (UNDEFINED,)
        if self._mode in (Mode.WOKEN, Mode.PWM):
            full = self._sheet.microamps(self._sheet.top_code)
            return (Reading(None, full * self._duty if full and self._duty else None),)
        settled = self._lasted_ns(now_ns, "en") >= self._sheet.settle_ns
        if self._mode is Mode.FRAMES and self._code is not None and settled and self._discharged:
            return (Reading(self._code, self._sheet.microamps(self._code)),)
        return (UNDEFINED,)

    def _off_ns(self, pin: str) -> int:
        return PWM_OFF_NS if pin == "pwm" else self._sheet.off_ns

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        sheet = self._sheet
        if self._mode is Mode.DESTROYED:
            return
        if rising and lasted_ns >= self._off_ns(pin):
            self._wake(now_ns, pin, lasted_ns)
        elif pin == "pwm":
            if self._mode is Mode.FRAMES:
                self._mode = Mode.UNDEFINED
        elif rising and lasted_ns > SAFE_LOW_NS:
            self._mode = Mode.UNDEFINED
        elif self._mode is Mode.WOKEN:
            in_time = now_ns + sheet.entry_low_ns <= self._woke_ns + sheet.entry_window_ns
            entering = in_time and not rising and lasted_ns >= sheet.entry_high_ns
            self._mode = Mode.ENTERING if entering else Mode.PWM
        elif self._mode is Mode.ENTERING:
            self._mode = Mode.FRAMES if lasted_ns >= sheet.entry_low_ns else Mode.PWM
            self._bits, self._words, self._low_ns = "", 0, None
        elif self._mode is Mode.FRAMES:
            if rising:
                self._end_low(now_ns, lasted_ns)
            else:
                self._end_high(now_ns, lasted_ns)

    def _wake(self, now_ns: int, pin: str, lasted_ns: int) -> None:
        self.wakes += pin == "en" or self._is_high("en")
        self._mode, self._woke_ns = Mode.WOKEN, now_ns
        self._discharged = lasted_ns >= self._sheet.restart_ns
        if not self._sheet.keeps_code:
            self._code = self._sheet.top_code

    def _end_high(self, now_ns: int, high_ns: int) -> None:
        sheet = self._sheet
        low_ns, self._low_ns = self._low_ns, None
        if high_ns > sheet.long_max_ns:
            self._bits, self._words = "", 0
        elif self.pulls_low(now_ns) or (low_ns is None and high_ns < sheet.start_ns):
            self._bits = None
        elif low_ns is not None and self._bits is not None:
            short_ns, long_ns = sorted((low_ns, high_ns))
            clear = (
                sheet.short_ns[0] <= short_ns <= sheet.short_ns[1]
                and 2 * short_ns <= long_ns <= sheet.long_max_ns
                and short_ns + long_ns >= sheet.bit_min_ns
            )
            self._bits = self._bits + "01"[high_ns > low_ns] if clear else None

    def _end_low(self, now_ns: int, low_ns: int) -> None:
        sheet = self._sheet
        if self._bits is None:
            return
        if len(self._bits) < (self._words + 1) * sheet.word_bits:
            self._low_ns = low_ns
        elif not sheet.end_ns <= low_ns <= sheet.long_max_ns:
            # All the bits were there, so the chip may have taken them or not.
            self._bits = self._code = None
        elif self._words + 1 < sheet.words:
            self._words += 1
        else:
            if frame := sheet.decode(self._bits):
                self._latch(*frame, fell_ns=now_ns - low_ns)
            self._bits, self._words = "", 0

    def _latch(self, code: int, acknowledge: bool, fell_ns: int) -> None:
        if self._sheet.zero_is_fatal and self._code == 0 and code:
            self._mode = Mode.DESTROYED
        self._code = code
        if acknowledge:
            self._acknowledges_until_ns = fell_ns + ACKNOWLEDGE_NS
