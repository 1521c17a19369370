"""What a reader of one format gives, and the text file that most of them read."""

import io
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import BinaryIO

from wirelight import WirelightError
from wirelight.common.text import open_text

LINE_MAX_CHARACTERS = 65_536
CHANNELS_MAX = 1000
TEXT_MAX_BYTES = 500_000_000
PROGRESS_LINES = 4096
# What sigrok-cli mixes into its standard output: the sample rate, and analogue values.
CHATTER = re.compile(r"META |FRAME-|[^#$:;,]+: -?\d")
RATE = re.compile(r"([1-9]\d{0,11}(?:\.\d{1,12})?) *([kMG]?)(?:Hz)?")
HERTZ = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}

# A time in ns, a channel's index and its new value: 0, 1, a duty cycle, or None for no data.
Change = tuple[int, int, float | None]
# Called now and then with the share of the file that has been read.
Progress = Callable[[float], None]


class CaptureError(WirelightError):
    """A capture cannot be read."""


class Reader(ABC):
    """Makes one pass through a file of one format. The header is read as the reader is made."""

    channels: list[str]
    # The scope of each channel, in a format that has them.
    scopes: tuple[str, ...] = ()
    # The time between two samples, if the file states it.
    sample_ns: float | None = None
    # The unit in which it counts time.
    tick_ns = 0.0
    # If the file has changes alone, the time from which each channel had the other value.
    start_ns: int | None = None
    # In a trace of ours, the length to which every longer idle time was cut.
    idle_ns: int | None = None
    # What had to be assumed, for the user to check.
    assumption = ""
    # The last time in the file, once `changes` is through.
    end_ns = 0

    @abstractmethod
    def changes(self, indexes: Collection[int]) -> Iterator[Change]:
        """Of these channels, in order of time. A value may be the one that is held already."""


class Lines:
    """A text file in any usual encoding. Each iteration starts at the top."""

    def __init__(self, file: BinaryIO, progress: Progress) -> None:
        self.number = 0
        self._file, self._progress = file, progress
        self._size = file.seek(0, io.SEEK_END)
        check_size(self._size, TEXT_MAX_BYTES, "as text")
        self._text = open_text(file)

    def __iter__(self) -> Iterator[str]:
        self._text.seek(0)
        lines = iter(partial(self._text.readline, LINE_MAX_CHARACTERS + 1), "")
        for self.number, line in enumerate(lines, 1):
            if "\0" in line:
                raise self.error("is not text; export the capture as VCD or CSV")
            if len(line) > LINE_MAX_CHARACTERS:
                raise self.error(f"is longer than {LINE_MAX_CHARACTERS} characters")
            if not self.number % PROGRESS_LINES:
                self._progress(self._file.tell() / (self._size or 1))
            yield line

    def close(self) -> None:
        self._text.close()

    def error(self, cause: str) -> CaptureError:
        """At the line that was read last."""
        return CaptureError(f"line {self.number}: {cause}")


def check_size(size_bytes: int, most_bytes: int, how: str) -> None:
    if size_bytes > most_bytes:
        raise CaptureError(
            f"is {-(-size_bytes // 10**6):,} MB {how}, and the limit is {most_bytes // 10**6:,} MB"
            "; save a shorter part of the capture"
        )


def hertz(text: str) -> float | None:
    """A sample rate as sigrok writes it, like "24 MHz"."""
    rate = RATE.fullmatch(text.strip())
    return float(rate[1]) * HERTZ[rate[2]] if rate else None


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")
