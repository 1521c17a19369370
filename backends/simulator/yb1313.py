"""The twin of the YB1313, whose two pins select the current."""

from wirelight.backends.simulator.twin import UNDEFINED, Reading, Twin

SET_VOLTS = {(0, 0): 0, (0, 1): 0.2, (1, 0): 0.4, (1, 1): 0.62}  # By EN2 and EN1.
PWM_PERIOD_MIN_NS = 200_000


class Yb1313Twin(Twin):
    def __init__(self, tied: bool, ohms: float | None) -> None:
        super().__init__()
        self._pins = ("en",) if tied else ("en2", "en1")
        self._ohms = ohms or 10_000
        self._duties: dict[str, float | None] = {}

    def modulate(self, now_ns: int, pin: str, period_ns: int, duty_ns: int) -> None:
        self.drive(now_ns, pin, duty_ns > 0)
        self._duties[pin] = duty_ns / period_ns if period_ns >= PWM_PERIOD_MIN_NS else None

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        self.wakes += not any(map(self._is_high, self._pins))

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        en2 = self._duties.get(self._pins[0], self._is_high(self._pins[0]))
        en1 = self._duties.get(self._pins[-1], self._is_high(self._pins[-1]))
        if en2 is None or en1 is None:
            return (UNDEFINED,)
        if len(self._pins) == 1:
            volts, level = en1 * SET_VOLTS[1, 1], int(en1)
        elif 0 < en1 < 1 and 0 < en2 < 1:
            return (UNDEFINED,)  # It would depend on how the two pulses overlap.
        else:
            volts = sum(
                set_volts * (en2 if high2 else 1 - en2) * (en1 if high1 else 1 - en1)
                for (high2, high1), set_volts in SET_VOLTS.items()
            )
            level = int(2 * en2 + en1)
        has_level = not self._duties or volts == 0
        return (Reading(level if has_level else None, 320 * volts / self._ohms * 1e6),)
