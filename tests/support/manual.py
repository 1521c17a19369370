"""The manual's pages, their fenced blocks, and the marks that say how each block is checked.

tests/host/test_manual.py runs every block that the simulator can run. Any other block has one of
these marks:

- The line before its fence is `<!-- tested: tests/FILE.py::test_NAME -->`, which names the tests
  that run it. A script, such as `.ci/run`, may stand in place of a test.
- It has the comment `# needs hardware`, or `# needs an image build` for Yocto and Buildroot. On a
  line of its own the comment covers the block, and after a command it covers that command.

A block with no language, or with `text`, is output or a drawing.
"""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

from support import CHECKOUT

README = CHECKOUT / "README.md"
PAGES = [README, *sorted(CHECKOUT.glob("docs/*.md"))]
FENCED = re.compile(
    r"^(?: *<!-- tested: (?P<tests>[^>]*?)\s*-->\n)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<text>(?s:.*?))^ *```$",
    re.MULTILINE,
)
NOT_RUN = r"# .*\bneeds (hardware|an image build)\b"
# These go on until they are interrupted.
ENDLESS_COMMANDS = {"watch", "screensaver"}
# These options of wirelightctl and busctl would lead away from the test's own bus.
OTHER_BUSES = r"--(b|address|host|machine|capsule|system|user)|-[HMC]"


class Command(NamedTuple):
    """One command of a shell's block."""

    line: str
    # What a console's block shows after it, or None in a block that shows no output.
    output: str | None

    @property
    def words(self):
        """Without `sudo` and `</dev/null`, since a test needs no rights and gives no input."""
        words = shlex.split(self.line, comments=True)
        return [word for word in words if word not in ("sudo", "</dev/null")]

    @property
    def is_marked_as_not_run(self):
        return re.search(NOT_RUN, self.line) is not None

    @property
    def is_an_assignment(self):
        return len(self.words) == 1 and re.match(r"\w+=", self.words[0]) is not None

    @property
    def runs_in_the_simulator(self):
        name, *arguments = self.words
        if any(re.search(r"[|&;<>`]|\$\(", word) for word in self.words):
            return False  # No shell is started.
        if name == "wirelightd":
            return arguments in (["--check"], ["--list-chips"], ["--version"])
        if name in ("wirelightctl", "busctl"):
            leaves_the_bus = any(re.match(OTHER_BUSES, word) for word in arguments)
            return not leaves_the_bus and ENDLESS_COMMANDS.isdisjoint(arguments)
        return self.is_an_assignment


class Block(NamedTuple):
    page: Path
    line_number: int
    language: str
    text: str
    # What its `tested` mark names.
    tests: list[str]

    def __str__(self):
        return f"{self.page.name}:{self.line_number}"

    @property
    def is_marked(self):
        return bool(self.tests or re.search(rf"(?m)^{NOT_RUN}", self.text))

    @property
    def is_a_configuration(self):
        """Whether it is all that the daemon needs. A layer begins with its path, as a comment."""
        is_a_layer = self.text.startswith("# /")
        return self.language == "toml" and "[backlight." in self.text and not is_a_layer

    @property
    def commands(self):
        text = self.text.replace("\\\n", "")
        if self.language == "console":
            found = re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", text)
            return [Command(line, output) for line, output in found]
        lines = text.splitlines() if self.language == "sh" else []
        return [Command(line, None) for line in lines if not re.fullmatch(r"\s*(#.*)?", line)]

    @property
    def commands_to_run(self):
        """Those that no mark covers."""
        commands = [] if self.is_marked else self.commands
        return [each for each in commands if not each.is_marked_as_not_run]

    @property
    def unchecked(self):
        """The lines that neither run in the simulator nor have a mark."""
        if self.is_marked or self.is_a_configuration:
            return []
        if self.language in ("", "text"):
            looks_runnable = r"(?m)^(?:\$|sudo|make|wirelightctl|wirelightd) .*|^\[backlight\..*"
            return re.findall(looks_runnable, self.text)
        if not self.commands:
            return self.text.splitlines()
        return [each.line for each in self.commands_to_run if not each.runs_in_the_simulator]


def blocks_of(page):
    text, blocks = page.read_text(), []
    for found in FENCED.finditer(text):
        line_number = text.count("\n", 0, found.start("language")) + 1
        unindented = re.sub(rf"(?m)^{found['indent']}", "", found["text"])
        tests = (found["tests"] or "").split()
        blocks.append(Block(page, line_number, found["language"], unindented, tests))
    return blocks


def prose_of(page):
    return FENCED.sub("", page.read_text())


def anchors_of(page):
    """As GitHub makes them of the headings."""
    headings = re.findall("(?m)^#+ (.*)", prose_of(page))
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
