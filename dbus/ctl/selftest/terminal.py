"""The self-test's questions, put to a user at a terminal."""

import sys
import time
from typing import TextIO

from wirelight import WirelightError
from wirelight.dbus.ctl.selftest import procedure
from wirelight.dbus.ctl.selftest.steps import Seen, ViewingStep

AGAIN = "again"


class Terminal:
    """Asks the self-test's questions on `output`, and reads the answers from standard input."""

    def __init__(self, output: TextIO) -> None:
        self._output = output

    def tell(self, line: str) -> None:
        print(line, file=self._output, flush=True)

    def get_ready(self) -> None:
        self._read("  Press Enter, and watch the screen. ")

    def look(self) -> None:
        time.sleep(procedure.LOOK_S)

    def answer(self, step: ViewingStep) -> Seen | None:
        if len(step.choices) == 2:
            question = "Was the screen dark or lit?"
        else:
            question = "Was the second brighter, dimmer or the same, or were both dark?"
        words = [*step.choices, AGAIN]
        while True:
            typed = self._read(f"  {question} [{'/'.join(words)}] ").strip().lower()
            meant = [word for word in words if word.startswith(typed)]
            if len(meant) == 1:
                return None if meant == [AGAIN] else Seen(meant[0])
            self.tell("  Type one of the words in brackets, or its first two letters.")

    def _read(self, prompt: str) -> str:
        print(prompt, end="", file=self._output, flush=True)
        if not (line := sys.stdin.buffer.readline()):
            self.tell("")
            raise WirelightError("the self-test was ended before its last answer")
        return line.decode(errors="replace")
