"""A capture's file as lines of text, and what a reader of one format gives."""

import io
import shlex
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO, Protocol

from wirelight import WirelightError, wide_encoding

LINE_MAX_CHARACTERS = 65_536
CHANNELS_MAX = 1000

# A time in ns, a channel's place and its new value: 0, 1, a duty cycle, or None for undefined.
Change = tuple[int, int, float | None]


class CaptureError(WirelightError):
    """A capture cannot be read."""


class Reader(Protocol):
    """Reads the header as it is made."""

    channels: list[str]
    # The time between two samples, if the file states it.
    sample_ns: float | None
    # The unit in which it counts time.
    tick_ns: float
    # The header is as `wirelightctl trace` writes it.
    like_a_trace: bool
    # The last time in the file, once `changes` is through.
    end_ns: int

    def changes(self) -> Iterator[Change]:
        """In order of time. A value may be the one that the channel has already."""


class Lines:
    """Each iteration starts at the top of the file."""

    def __init__(self, path: str, file: BinaryIO) -> None:
        self.path = path
        self.number = 0
        if not file.seekable():
            raise self.error("is a pipe; save the capture to a file, since it is read twice")
        start = file.read(4)
        if start.startswith(b"PK"):
            raise self.error(_archive_advice(path))
        # A legacy code page can only be in a name or a comment.
        self._text = io.TextIOWrapper(file, wide_encoding(start) or "utf-8-sig", errors="replace")

    def __iter__(self) -> Iterator[str]:
        self._text.seek(0)
        lines = iter(partial(self._text.readline, LINE_MAX_CHARACTERS + 1), "")
        for self.number, line in enumerate(lines, 1):
            if "\0" in line:
                raise self.error("is not text; export the capture as VCD or CSV")
            if len(line) > LINE_MAX_CHARACTERS:
                raise self.error(f"is longer than {LINE_MAX_CHARACTERS} characters")
            yield line

    def error(self, cause: str) -> CaptureError:
        """At the line that was read last."""
        return CaptureError(f"{self.path}: {f'line {self.number}: ' * bool(self.number)}{cause}")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _archive_advice(path: str) -> str:
    stem, _, extension = path.rpartition(".")
    if extension.lower() == "sal":
        return "is a Saleae session; in Logic 2, export its raw data as CSV"
    if extension.lower() in ("xlsx", "ods"):
        return "is a workbook; save it as CSV"
    command = shlex.join(["sigrok-cli", "-i", path, "-O", "vcd", "-o", f"{stem or path}.vcd"])
    return f"is an archive, such as a sigrok session; convert it with: {command}"
