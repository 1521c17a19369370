"""Models of the chips whose level is a static level or a duty cycle of their pins."""

from collections.abc import Collection

from wirelight.backends.simulator.model import DARK, UNDEFINED, ChipModel, Reading

SET_VOLTS = {(0, 0): 0, (0, 1): 0.2, (1, 0): 0.4, (1, 1): 0.62}  # By EN2 and EN1.
YB1313_PERIOD_MIN_NS = 200_000


class StaticModel(ChipModel):
    """Keeps the duty cycle of each pin, from which a subclass works out the level."""

    def __init__(self, pins: Collection[str], period_min_ns: int = 0) -> None:
        super().__init__()
        self._pins = pins
        self._period_min_ns = period_min_ns
        self._duties: dict[str, float | None] = {}

    def modulate(self, now_ns: int, pin: str, period_ns: int, duty_ns: int) -> None:
        self.drive(now_ns, pin, duty_ns > 0)
        self._duties[pin] = duty_ns / period_ns if period_ns >= self._period_min_ns else None

    def cut_supply(self) -> None:
        """The chip stores nothing, so it follows its pins again at once."""

    def _duty(self, pin: str) -> float | None:
        return self._duties.get(pin, self._is_high(pin))


class PanelModel(StaticModel):
    """Lit while all its pins are. The level is the duty, in thousandths."""

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        if rising and all(self._is_high(each) for each in self._pins if each != pin):
            self.wakes += 1

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        if not all(map(self._is_high, self._pins)):
            return (DARK,)
        return (
            Reading(round(1000 * (self._duty("pwm") or 0)) if "pwm" in self._pins else 1, None),
        )


class Yb1313Model(StaticModel):
    """`en` is both pins tied. A pin that is not among `pins` is grounded."""

    def __init__(self, pins: Collection[str], ohms: float | None) -> None:
        super().__init__(pins, YB1313_PERIOD_MIN_NS)
        self._ohms = ohms or 10_000

    def _edge(self, now_ns: int, pin: str, rising: bool, lasted_ns: int) -> None:
        if not any(map(self._is_high, self._pins)):
            self.wakes += 1

    def read(self, now_ns: int) -> tuple[Reading, ...]:
        tied, en1, en2 = (
            self._duty(pin) if pin in self._pins else 0 for pin in ("en", "en1", "en2")
        )
        if tied is None or en1 is None or en2 is None:
            return (UNDEFINED,)
        if 0 < en1 < 1 and 0 < en2 < 1:
            return (UNDEFINED,)  # It would depend on how the two pulses overlap.
        volts = tied * SET_VOLTS[1, 1] + sum(
            set_volts * (en2 if high2 else 1 - en2) * (en1 if high1 else 1 - en1)
            for (high2, high1), set_volts in SET_VOLTS.items()
        )
        level = int(2 * en2 + en1 if len(self._pins) == 2 else volts > 0)
        has_level = not self._duties or volts == 0
        return (Reading(level if has_level else None, 320 * volts / self._ohms * 1e6),)
