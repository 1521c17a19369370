"""The steps of the self-test for one backlight: the levels shown, and what should be seen."""

from enum import StrEnum
from typing import NamedTuple

from wirelight.dbus.client import Properties

# The self-test compares two levels only if one is this many times the other, so that anyone sees
# the difference.
VISIBLE_RATIO = 1.5


class Seen(StrEnum):
    """What a user saw. Where two levels were shown, it describes the second beside the first."""

    DARK = "dark"
    LIT = "lit"
    BRIGHTER = "brighter"
    DIMMER = "dimmer"
    SAME = "same"


class Showing(NamedTuple):
    """One level that stays on the screen for long enough to be looked at."""

    level: int
    # The daemon is sent these levels in turn, each with whether to reset the chip first.
    requests: tuple[tuple[int, bool], ...]


class ViewingStep(NamedTuple):
    name: str
    # The text that tells the user what the screen should show.
    description: str
    # A step has one level to look at, or two to compare.
    showings: tuple[Showing, ...]
    expected: Seen

    @property
    def choices(self) -> tuple[Seen, ...]:
        if len(self.showings) == 1:
            return Seen.DARK, Seen.LIT
        return Seen.BRIGHTER, Seen.DIMMER, Seen.SAME, Seen.DARK


class Subject:
    """The backlight under test: its configured range, and what the daemon knows of its chip."""

    def __init__(self, light: Properties) -> None:
        self.facts: dict[str, str] = light["ChipFacts"]
        self.chip: str = light["Chip"]
        self.dimmest: int = light["MinBrightness"]
        self.brightest: int = light["MaxBrightness"]
        self.middle = max(self.dimmest, self.brightest // 2)
        self.is_kernel = self.chip == "kernel"
        # A pulse-counting chip has no command for a level. It counts on from the one that it holds.
        self.counts_pulses = self.facts.get("protocol") == "pulse count"
        self.wraps = self.counts_pulses and self.facts.get("wraps") == "true"
        # Of the configured range, a counting chip reaches `first` soonest after a reset, and `last`
        # latest. For any other chip they are the dimmest and the brightest.
        self.first, self.last = self.dimmest, self.brightest
        if self.counts_pulses:
            sequence = map(int, self.facts["sequence"].split(","))
            allowed = [level for level in sequence if self.dimmest <= level <= self.brightest]
            self.first, self.last = allowed[0], allowed[-1]

    def showing(self, level: int) -> Showing:
        """The requests that show a level while relying on as little of the chip as possible.

        A counting chip is reset to its first level, given time to wake, and then counted onwards.
        That needs neither the wrap nor `wake_us` to be right, so each of those faults shows only
        in the step that is meant for it.
        """
        if not self.counts_pulses or not level:
            return Showing(level, ((level, False),))
        return Showing(level, ((self.first, True), (level, False)))

    def lit_step(self, name: str, level: int) -> ViewingStep:
        description = f"Level {level}: the screen should be lit, though perhaps only faintly."
        return ViewingStep(name, description, (self.showing(level),), Seen.LIT)

    def steps(self) -> list[ViewingStep]:
        """The self-test's steps in order, less those for which the range is too narrow."""
        dark = ViewingStep("dark", "The screen should go dark.", (self.showing(0),), Seen.DARK)
        if self.brightest < VISIBLE_RATIO * self.middle:
            return [dark, self._only_brightest(), *self._reset_steps()]
        dimmest = self.lit_step("dimmest", self.dimmest)
        return [dark, dimmest, self._brightest(), self._wrap(), *self._reset_steps()]

    def _only_brightest(self) -> ViewingStep:
        description = f"Level {self.brightest}: the screen should be lit."
        return ViewingStep("brightest", description, (self.showing(self.brightest),), Seen.LIT)

    def _brightest(self) -> ViewingStep:
        description = (
            f"Level {self.middle}, and then {self.brightest}: the second should be brighter."
        )
        showings = self.showing(self.middle), self.showing(self.brightest)
        return ViewingStep("brightest", description, showings, Seen.BRIGHTER)

    def _wrap(self) -> ViewingStep:
        """A step against the chip's direction of counting, so that its counter wraps round."""
        start, end = self.last, self.first
        if max(start, end) < VISIBLE_RATIO * min(start, end):
            # The count of this chip starts inside the range, so its two ends look alike.
            end = self.dimmest if start > self.middle else self.brightest
        expected = Seen.DIMMER if end < start else Seen.BRIGHTER
        way = " across the end of the chip's count" if self.wraps else ""
        description = f"Level {start}, and then {end}{way}: the second should be {expected}."
        showings = self.showing(start), Showing(end, ((end, False),))
        return ViewingStep("wrap" if self.wraps else "step", description, showings, expected)

    def _reset_steps(self) -> list[ViewingStep]:
        if self.is_kernel:
            return []  # Only its driver can reset a kernel's device.
        # The test level is the one with most pulses, where pulses lost in waking show best. A chip
        # that does not count wakes at its top level, so a lost frame shows at the middle one.
        level = self.last if self.counts_pulses else self.middle
        way = "by counting" if self.counts_pulses else "as usual"
        description = f"Level {level} {way}, and again after a reset: both should look the same."
        showings = self.showing(level), Showing(level, ((level, True),))
        return [ViewingStep("reset", description, showings, Seen.SAME)]
