"""Takes a backlight through the self-test's steps, and collects what was seen.

The levels are shown with ShowTestLevel, which is a lease. The daemon stores nothing of it, and
ends it when our connection closes, so the screen comes back even if this program is killed.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from wirelight import HardwareError, RequestError, TimingError, WirelightError
from wirelight.dbus.backlight import Backlight
from wirelight.dbus.client import Properties
from wirelight.dbus.ctl import display
from wirelight.dbus.ctl.selftest import diagnosis
from wirelight.dbus.ctl.selftest.diagnosis import LikelyFault
from wirelight.dbus.ctl.selftest.steps import Seen, Showing, Subject, ViewingStep

# Each level of the self-test stays on the screen for this long.
LOOK_S = 2.0
# After a reset, a chip gets this long to wake before the next level. No known chip needs as long.
WAKE_S = 0.03
# The search for the lowest visible level ends once it is known to within this ratio.
SEARCH_RATIO = 1.25


class Viewer(Protocol):
    """Whoever watches the screen."""

    def get_ready(self) -> None:
        """Returns once the viewer is looking."""

    def look(self) -> None:
        """Returns once the level on the screen has been seen."""

    def answer(self, step: ViewingStep) -> Seen | None:
        """What the user saw in a self-test's step, or None to have it shown again."""


class Result(NamedTuple):
    # These are the backlight's properties after the test.
    light: Properties
    # What the user saw in each step that was shown, or None if nobody watched.
    answers: dict[str, Seen | None]
    findings: list[LikelyFault]
    # This is the daemon's error if it could not set a level, and otherwise empty.
    failure: str

    @property
    def passed(self) -> bool:
        return not self.findings and not self.failure


class SelfTest:
    """One run of the test. `tell` prints a line. Without a viewer, the steps are only shown."""

    def __init__(
        self, light: Backlight, tell: Callable[[str], None], viewer: Viewer | None
    ) -> None:
        properties = light.state().properties
        if "ChipFacts" not in properties:
            raise WirelightError("the running wirelightd is too old for a self-test; restart it")
        self._light, self._tell, self._viewer = light, tell, viewer
        self._subject = Subject(properties)
        self._answers: dict[str, Seen | None] = {}

    def run(self) -> Result:
        findings, failure = [], ""
        try:
            findings = self._run_steps()
        except (TimingError, HardwareError) as error:
            failure = str(error)
            if "acknowledge" in failure and self._subject.facts.get("acknowledges") == "true":
                findings = [
                    diagnosis.wrong_pin(self._subject, "The chip did not acknowledge."),
                    diagnosis.wrong_chip(self._subject, "The pin may be right, though."),
                ]
        finally:
            # EndTest may fail on a chip that has failed, which must not hide the first error.
            with suppress(WirelightError):
                self._call("EndTest")
        return Result(self._light.state().properties, self._answers, findings, failure)

    def _run_steps(self) -> list[LikelyFault]:
        subject, steps = self._subject, self._subject.steps()
        # A first level is shown before any step is announced, so that a refusal comes at once.
        self._show(subject.showing(subject.middle))
        for number, step in enumerate(steps, 1):
            self._run_step(step, f"Step {number} of {len(steps)}, {step.name}.")
        answers = {name: seen for name, seen in self._answers.items() if seen}
        if not answers:
            return []
        findings = diagnosis.diagnose(subject, answers)
        if not findings and answers.get("dimmest") is Seen.DARK:
            findings = [diagnosis.too_dim(self._find_lowest_visible_level())]
        return findings

    def _run_step(self, step: ViewingStep, title: str) -> Seen | None:
        self._tell(f"{title} {step.description}")
        seen = None
        if self._viewer is None:
            for showing in step.showings:
                self._show(showing)
                time.sleep(LOOK_S)
        while self._viewer and seen is None:
            self._viewer.get_ready()
            for showing in step.showings:
                self._show(showing)
                self._viewer.look()
            # The terminal may be on this very screen, so the question needs a level that is lit.
            self._show(self._subject.showing(self._subject.middle))
            seen = self._viewer.answer(step)
        self._answers[step.name] = seen
        return seen

    def _find_lowest_visible_level(self) -> int:
        """Finds the dimmest visible level by bisecting ratios, since the eye sees ratios."""
        dark, lit = self._subject.dimmest, self._subject.brightest
        while lit > max(dark + 1, dark * SEARCH_RATIO):
            level = max(round(math.sqrt(dark * lit)), dark + 1)
            step = self._subject.lit_step(f"level {level}", level)
            if self._run_step(step, "Looking for the lowest level that can be seen.") is Seen.LIT:
                lit = level
            else:
                dark = level
        return lit

    def _show(self, showing: Showing) -> None:
        for level, after_reset in showing.requests:
            self._call("ShowTestLevel", "ub", level, after_reset)
            if after_reset:
                time.sleep(WAKE_S)
        # A display that is off keeps the light dark, which would be taken for a fault of the chip.
        if (reason := self._light.reason) != "selftest":
            raise RequestError(
                f"the self-test cannot go on, since {display.who(reason, {})} decides the level"
            )

    def _call(self, *call: Any) -> None:
        self._light.service.ask(lambda client: client.call(self._light.name, *call))
