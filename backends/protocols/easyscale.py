"""EasyScale and ExpressWire chips, which take their level as a code in a frame of bits.

After each wake, a detection sequence puts the chip in this mode. Its timings are the `entry_` keys.
A bit is a low and then a high, one at least twice the other. The long high is 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from wirelight import ConfigError
from wirelight.backends.protocols.chip import (
    Chip,
    Held,
    Levels,
    Pins,
    Plan,
    Timing,
    require_order,
    require_pulse_pin,
)
from wirelight.backends.protocols.static import PwmRange, StaticChip
from wirelight.backends.waveform import Burst, Resend, Segment, Waveform, high, hold, low, ns

LISTENING = frozenset({"en"})
# A pull-up shortens every high, so no minimum is sent bare. Drivers use about these margins.
DETECTION_MARGIN_US = 20
SHORTEST_US = 4
# A bit's short part may last as long as so many edges take. Two are its own. The others are room
# for an interrupt, which is as much slower on a slow board as an edge is.
SHORT_MAX_EDGES = 12
# The same in a frame that has to be over soon.
HURRIED_EDGES = 4


@dataclass(frozen=True, kw_only=True)
class EasyScaleTiming(Timing):
    # The detection sequence is a high and then a low, both over within the window.
    entry_high_us: float
    entry_low_us: float
    entry_window_us: float
    # The high after that sequence, if that is more than start_us.
    entry_rest_us: float = 0
    # The short part of a bit. The long part lasts at least twice short_max_us, which proves
    # the ratio. On a slow GPIO line, short_max_us grows by itself to a third of long_max_us.
    short_min_us: float
    short_max_us: float
    long_max_us: float
    # The high before a word, and the low after it.
    start_us: float
    end_us: float
    # The high after a frame, until its code applies.
    settle_us: float
    acknowledge_us: float = 512
    # The high that makes the chip drop half a frame.
    drop_us: float = 1000
    # A longer low than this may have shut the chip down. One of off_us is sure to.
    awake_low_max_us: float = 2000
    off_us: float
    # The least low before the chip is woken again, if that is more than off_us.
    restart_us: float = 0

    def __post_init__(self) -> None:
        require_order(self, "short_min_us", "short_max_us", "long_max_us", "drop_us")
        require_order(self, "end_us", "long_max_us", "awake_low_max_us", "off_us")
        require_order(self, "start_us", "long_max_us")
        if 2 * self.short_max_us >= self.long_max_us:
            raise ConfigError("long_max_us must be more than twice short_max_us")
        if self.entry_high_us + self.entry_low_us >= self.entry_window_us:
            raise ConfigError("entry_high_us and entry_low_us must fit in entry_window_us")


class Frame(NamedTuple):
    """A frame's bits are `address | code`, cut into words that each have a start and an end."""

    address: int
    bits: int
    word_bits: int
    lsb_first: bool = False
    # The bit that asks for an acknowledge, if the chip gives one.
    acknowledge_mask: int = 0


class PwmMode(NamedTuple):
    """Dimming by a second pin, `pwm`, which the chip uses without a detection sequence."""

    range: PwmRange
    min_duty: float
    off_us: float


@dataclass(frozen=True, kw_only=True)
class EasyScaleChip(Chip):
    """A chip that is woken with a detection sequence, and then takes each level in one frame."""

    protocol = "EasyScale"
    adjustable = Chip.adjustable | {"acknowledge"}

    timing: EasyScaleTiming
    frame: Frame
    pwm: PwmMode | None = None
    # The rates at which `en` itself takes PWM. A slower one could pass for the detection sequence.
    pwm_on_en: PwmRange | None = None
    # Code 0 is a safe way to go dark on a line that cannot stay low, or not through a suspend.
    zero_is_dark: bool = False
    # False asks for no acknowledge, even on an open-drain line.
    acknowledge: bool = True

    @property
    def pin_names(self) -> tuple[str, ...]:
        return ("en", "pwm") if self.pwm else ("en",)

    def adjustments(self) -> set[str]:
        keys = super().adjustments()
        return keys | {"address"} if self.frame.address else keys

    def wired(self, pins: Pins) -> Chip:
        if self.pwm_on_en and "en" in pins and pins["en"].modulates:
            return self._with_pwm_on_en(self.pwm_on_en, pins)
        by_pwm = "pwm" in pins and pins["pwm"].modulates
        if "en" in pins or not by_pwm:
            require_pulse_pin(self, pins, "en")
        return self._in_pwm_mode(pins) if by_pwm else self

    def _with_pwm_on_en(self, rates: PwmRange, pins: Pins) -> Chip:
        """Each level has the current that its code would give, so that it is as safe as that."""
        full = self.currents.microamps[-1]
        return StaticChip(
            name=self.name,
            source=self.source,
            currents=self.currents,
            lowest_level=self.lowest_level,
            timing=Timing(on_delay_us=self.timing.on_delay_us),
            duties=tuple({"en": current / full} for current in self.currents.microamps),
            hertz=rates.choose(self, pins),
            off_pin="en",
            off_us=self.timing.off_us,
        )

    def _in_pwm_mode(self, pins: Pins) -> Chip:
        assert self.pwm is not None
        least, steps = self.pwm.min_duty, self.currents.levels - 1
        duties = [least + (1 - least) * step / steps for step in range(steps + 1)]
        full = self.currents.microamps[-1]
        enabled = {"en": 1.0} if "en" in pins else {}
        return StaticChip(
            name=self.name,
            source=self.source,
            currents=self.currents._replace(microamps=tuple(full * duty for duty in duties)),
            timing=Timing(on_delay_us=self.timing.on_delay_us),
            duties=tuple({"pwm": duty, **enabled} for duty in duties),
            hertz=self.pwm.range.choose(self, pins),
            off_pin="en" if enabled else "pwm",
            off_us=self.timing.off_us if enabled else self.pwm.off_us,
        )

    def acknowledges(self, pins: Pins) -> bool:
        """Whether each frame asks for an acknowledge, which takes a line that can be read."""
        return self.acknowledge and pins["en"].reads_back and self.frame.acknowledge_mask != 0

    def refresh_resets(self, pins: Pins) -> bool:
        """After a loss of power the chip ignores frames, and only a missing acknowledge tells."""
        return not self.acknowledges(pins)

    def plan(self, pins: Pins, held: Held, target: Levels) -> Plan:
        (code,) = target
        timing, line = self.timing, pins["en"]
        resets = held.levels is None and not held.awake
        steps: list[Burst] = []
        if code == 0 and (not self.zero_is_dark or (line.holds_low and line.stays_low)):
            if "pwm" in pins:
                steps.append(hold("pwm", low()))
            return Plan((*steps, hold("en", low(timing.off_us))), Held(target), resets)

        acknowledged = self.acknowledges(pins)
        lead_in: Waveform = ()
        if not held.awake:
            shut_down = low(max(timing.off_us, timing.restart_us))
            if line.holds_low:
                steps.append(hold("en", shut_down))
            if "pwm" in pins:
                steps.append(hold("pwm", high(timing.start_us)))
            # The chip wakes at full brightness, so the first frame follows in the same burst.
            lead_in = self._detection if line.holds_low else (shut_down, *self._detection)
        elif held.levels is None:
            steps.append(hold("en", high(timing.drop_us)))
        usual = lead_in + self._frame(code, acknowledged, timing.short_max_us)

        def paced(edge_ns: int, violation_ns: int) -> Waveform:
            short_max_us = self._short_max_us(edge_ns / 1000, violation_ns / 1000)
            if short_max_us <= timing.short_max_us or not line.edges_by_software:
                return usual
            return lead_in + self._frame(code, acknowledged, short_max_us)

        resend = Resend(len(lead_in), ns(timing.awake_low_max_us))
        steps.append(Burst("en", usual, resend, acknowledged, paced))
        return Plan(tuple(steps), Held(target, LISTENING), resets)

    def _short_max_us(self, edge_us: float, violation_us: float) -> float:
        # Beyond a third, the long part would have less room than the short one.
        most_us = self.timing.long_max_us / 3
        if violation_us > most_us:
            # No pace has room for such a stall. It may be another process's turn on the CPU,
            # and a slow frame would not fit between two of those.
            return min(HURRIED_EDGES * edge_us, most_us)
        usual_us = max(self.timing.short_max_us, SHORT_MAX_EDGES * edge_us)
        # A short interrupt may come again.
        return min(2 * usual_us if violation_us else usual_us, most_us)

    def _with_margin(self, least_us: float) -> float:
        return max(least_us, min(SHORTEST_US, self.timing.short_max_us / 2))

    @cached_property
    def _detection(self) -> Waveform:
        timing = self.timing
        high_us, low_us = timing.entry_high_us, timing.entry_low_us
        slack_us = timing.entry_window_us - high_us - low_us
        margin_us = min(DETECTION_MARGIN_US, slack_us / 8)
        # The low gets more of the slack, since a slow clock stretches it more.
        return (
            high(high_us + margin_us, high_us + 0.4 * slack_us),
            low(low_us + margin_us, low_us + 0.6 * slack_us),
            high(max(self._with_margin(timing.start_us), timing.entry_rest_us)),
        )

    def _frame(self, code: int, acknowledged: bool, short_max_us: float) -> Waveform:
        timing, frame = self.timing, self.frame
        short = self._with_margin(timing.short_min_us), short_max_us
        long = 2 * short_max_us, timing.long_max_us
        bits = (low(*long), high(*short)), (low(*short), high(*long))
        value = frame.address | code | (frame.acknowledge_mask if acknowledged else 0)
        places = range(frame.bits) if frame.lsb_first else reversed(range(frame.bits))
        end = low(self._with_margin(timing.end_us), timing.long_max_us)
        segments: list[Segment] = []
        for sent, place in enumerate(places):
            if sent and sent % frame.word_bits == 0:
                segments += end, high(self._with_margin(timing.start_us), timing.long_max_us)
            segments += bits[value >> place & 1]
        hold_us = max(timing.settle_us, timing.acknowledge_us if acknowledged else 0)
        return (*segments, end, high(self._with_margin(hold_us)))
