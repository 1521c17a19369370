"""The text that --setup prints, which is a valid configuration.

A name from the machine, such as a node's, goes only into a comment or a quoted string, and is
escaped there. So no such name can add a key or a table.
"""

import re
import textwrap

from wirelight.daemon.system.log import printable

WIDTH = 96


class Report:
    """Collects the comments, tables and user's steps of --setup, and lays them out as TOML."""

    def __init__(self) -> None:
        # The lines of the TOML tables, with the comments that explain them.
        self.rows: list[str] = []
        self._steps: list[str] = []
        self._step_count = 0
        # Whether --setup lists a step that --apply cannot take, such as installing an overlay.
        self.has_steps = False

    def say(self, text: str) -> None:
        """Adds a comment to the configuration that --setup prints."""
        self.rows += _comment(text)

    def table(self, name: str) -> None:
        bare = re.fullmatch("[A-Za-z0-9_-]+", name)
        self.rows.append(f"[backlight.{name if bare else quoted(name)}]")

    def set(self, key: str, value: str, commented_out: bool = False) -> None:
        """Adds a key to the last table. `value` must be in TOML's syntax already."""
        row = f"{key} = {value}"
        self.rows.append(f"#{row}" if commented_out else row)

    def step(self, text: str, *commands: str) -> None:
        """Adds a to-do step that only the user can take, so that --apply refuses to go on."""
        self.has_steps = True
        self.step_that_apply_takes(text, *commands)

    def step_that_apply_takes(self, text: str, *commands: str) -> None:
        self._step_count += 1
        self._steps += _comment(text, f"# {self._step_count}. ", "#    ")
        self._steps += map(_command, commands)

    def alternative(self, text: str, *commands: str) -> None:
        """Adds one of several ways to take the to-do step that was added last."""
        self._steps += _comment(text, "#    - ", "#      ")
        self._steps += map(_command, commands)

    def suggest(self, text: str, command: str) -> None:
        """Adds a comment with an optional command, which is not among the to-do steps."""
        self.rows += [*_comment(text), _command(command)]

    def configuration(self) -> str:
        """The configuration without the to-do steps, as --apply saves it."""
        return "\n".join([*self.rows, ""])

    def __str__(self) -> str:
        return "\n".join([*self.rows, "", "# What is left to do:", *self._steps])


def quoted(text: str) -> str:
    """Returns the text as a TOML string that holds only ASCII."""
    return '"' + re.sub(r'[^ -~]|["\\]', lambda match: f"\\U{ord(match[0]):08X}", text) + '"'


def _comment(text: str, first: str = "# ", later: str = "# ") -> list[str]:
    return textwrap.wrap(
        _ascii(text), WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def _command(text: str) -> str:
    return f"#        {_ascii(text)}"


def _ascii(text: str) -> str:
    return printable(text).encode("ascii", "backslashreplace").decode()
