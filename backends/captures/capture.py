"""The chosen channels of a capture. The file is read again for each pass, and is never held."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import islice

from wirelight.backends.captures.session import ArchiveFile, SessionReader
from wirelight.backends.captures.source import (
    CHATTER,
    CaptureError,
    Change,
    Lines,
    Progress,
    Reader,
    quoted,
)
from wirelight.backends.captures.table import CsvReader
from wirelight.backends.captures.vcd import VcdReader

# The rates that analysers offer, slowest first. So many different widths tell them apart.
SAMPLE_HERTZ = sorted(
    {round(base * 10**power) for base in (1, 2, 2.5, 4, 5) for power in range(4, 9)}
    | {megahertz * 1e6 for megahertz in (3, 3.125, 6, 6.25, 8, 12, 12.5, 16, 24, 48, 1000)}
)
WIDTHS_KEPT = 1000
# Fewer widths than this may all be round by design, and do not prove a rate under 1 MHz.
WIDTHS_ENOUGH = 8
GLITCH_SAMPLES = 2


@dataclass
class Channel:
    """What the first pass learns about one channel."""

    index: int
    name: str
    # Every name by which it can be chosen, in lower case.
    aliases: set[str]
    edges: int = 0
    # How often its data stops and then goes on.
    gaps: int = 0
    has_duties: bool = False
    # Of its lows, and of its highs.
    longest_ns: list[int] = field(default_factory=lambda: [0, 0])
    first_value: float | None = None
    value: float | None = None
    since_ns: int = 0


class Capture:
    """A file that has been checked from end to end, and the one or two channels to decode.

    `wanted` are the user's names for the channels. Without any, those named as `pins` are taken,
    or else the only one that moves. Raises CaptureError, with the line and the cause.
    """

    def __init__(
        self, path: str, wanted: Sequence[str], pins: Sequence[str], progress: Progress
    ) -> None:
        self._path, self._progress = path, progress
        with self._reader() as reader:
            channels = _channels(reader)
            if not wanted and pins and set(pins) <= {each.name.lower() for each in channels}:
                wanted = pins
            choices = [_named(channels, name) for name in wanted] or [channels]
            surveyed = {each.index: each for choice in choices for each in choice}
            if isinstance(reader, SessionReader):
                reader.check_edges(surveyed)
            widths_ns = _survey(reader, surveyed)
            self.channels = _choose(choices)
        self.edge_count = sum(each.edges for each in self.channels)
        self.has_duties = any(each.has_duties for each in self.channels)
        self.assumption, self.idle_ns = reader.assumption, reader.idle_ns
        self._start_ns, self._end_ns = reader.start_ns, reader.end_ns
        # 0 if the times are exact, or if the file neither states it nor shows it.
        self.sample_ns = 0 if self.idle_ns else reader.sample_ns or _sample_ns(widths_ns)
        if reader.tick_ns > 1:
            self.sample_ns = max(self.sample_ns, reader.tick_ns)
        # A period that is no whole number of nanoseconds is rounded in the file, or by us.
        self.slack_ns = math.ceil(self.sample_ns) + (self.sample_ns % 1 != 0)
        self.glitch_ns = math.ceil(GLITCH_SAMPLES * self.sample_ns)
        if any(min(each.longest_ns) <= self.glitch_ns for each in self.channels if each.edges):
            self.glitch_ns = 0  # Such pulses are all there is, as in PWM at its dimmest.

    def changes(self, number: int, invert: bool = False) -> Iterator[Change]:
        """The first value of `channels[number]`, each new one, and None where the data ends."""
        channel = self.channels[number]
        held: float | None = None
        with self._reader() as reader:
            if self._start_ns is not None and channel.first_value in (0, 1, None):
                held = int(channel.first_value == 0)
                yield self._start_ns, number, 1 - held if invert else held
            for time_ns, _, value in reader.changes([channel.index]):
                if value != held:
                    held = value
                    yield time_ns, number, 1 - value if invert and value is not None else value
        if held is not None:
            yield self._end_ns, number, None

    @contextmanager
    def _reader(self) -> Iterator[Reader]:
        try:
            with ArchiveFile(io.FileIO(self._path)) as file:
                if not file.seekable():
                    raise CaptureError("is a pipe; save it to a file, since it is read twice")
                start = file.read(8)
                if start == b"<SALEAE>":
                    raise CaptureError("is Saleae's binary export; export the raw data as CSV")
                if start.startswith((b"PK\3\4", b"PK\5\6")):
                    yield SessionReader(file, self._progress)
                    return
                with closing(Lines(file, self._progress)) as lines:
                    yield _text_reader(lines)
        except OSError as error:
            raise CaptureError(f"{self._path}: cannot be read: {error.strerror}") from None
        except (CaptureError, UnicodeError, csv.Error) as error:
            raise CaptureError(f"{self._path}: {error}") from None


def _text_reader(lines: Lines) -> Reader:
    starts = (line.lstrip() for line in islice(lines, 100) if not CHATTER.match(line))
    first = next(filter(None, starts), None)
    if first is None and lines.number < 100:
        raise CaptureError("is empty")
    return VcdReader(lines) if first and first.startswith("$") else CsvReader(lines)


def _channels(reader: Reader) -> list[Channel]:
    """A name that is not unique gets its scope, and if that does not do, its number."""
    names, channels = reader.channels, []
    scopes = reader.scopes or [""] * len(names)
    paths = [f"{scope}.{name}".removeprefix(".") for scope, name in zip(scopes, names, strict=True)]
    uses = Counter(names) | Counter(paths)
    for index, (name, path) in enumerate(zip(names, paths, strict=True)):
        shown = next((each for each in (name, path) if uses[each] == 1), f"{path}#{index}")
        number = re.sub(r"^(d|ch|channel|gpio)[ _]?(?=\d+$)", "", name.lower())
        channels.append(Channel(index, shown, {name.lower(), path.lower(), number}))
    return channels


def _named(channels: list[Channel], name: str) -> list[Channel]:
    found = [each for each in channels if each.name == name] or [
        each for each in channels if name.lower() in each.aliases
    ]
    if not found:
        raise CaptureError(f"has no channel {quoted(name)}, only {_listed(channels)}")
    return found


def _survey(reader: Reader, channels: dict[int, Channel]) -> set[int]:
    """Fills in the channels, and returns some of the times between changes."""
    widths_ns: set[int] = set()
    first_ns = edge_ns = None
    for time_ns, index, value in reader.changes(channels):
        channel = channels[index]
        before = channel.value
        if value == before:
            continue
        if before is not None:
            if time_ns - channel.since_ns > channel.longest_ns[before == 1]:
                channel.longest_ns[before == 1] = time_ns - channel.since_ns
        elif channel.first_value is None:
            channel.first_value = value
        else:
            channel.gaps += 1
        channel.value, channel.since_ns = value, time_ns
        if value is not None and 0 < value < 1:
            channel.has_duties = True
        elif value is None or before is None:
            first_ns = time_ns if first_ns is None else first_ns
            continue
        channel.edges += 1
        if edge_ns is not None and len(widths_ns) < WIDTHS_KEPT:
            widths_ns.add(time_ns - edge_ns)
        edge_ns = time_ns
    seen = [each for each in channels.values() if each.first_value is not None]
    for each in seen:
        if each.value is not None:
            last_ns = reader.end_ns - each.since_ns
            each.longest_ns[each.value == 1] = max(each.longest_ns[each.value == 1], last_ns)
        # Where only changes are written, a line that idles high has one value too.
        first_is_edge = each.edges > 0 or len(seen) == 1
        if reader.start_ns is not None and each.first_value in (0, 1) and first_is_edge:
            each.edges += 1
    if 0 < len(widths_ns) < WIDTHS_ENOUGH and first_ns is not None and edge_ns is not None:
        widths_ns.add(edge_ns - first_ns)  # The start is a sample too, and is seldom round.
    return widths_ns


def _choose(choices: list[list[Channel]]) -> list[Channel]:
    chosen = []
    for choice in choices:
        moving = [each for each in choice if each.edges] or choice
        if len(moving) > 1 and moving[0].edges:
            raise CaptureError(
                f"several channels move; choose with --channel among {_listed(moving)}"
            )
        chosen += moving[:1]
    if not any(each.edges for each in chosen):
        among = _listed([each for choice in choices for each in choice])
        raise CaptureError(f"no channel ever moves ({among}); change the level while you capture")
    if len(chosen) > 1 and chosen[0] is chosen[1]:
        raise CaptureError(f"--channel names {quoted(chosen[0].name)} twice")
    return chosen


def _listed(channels: list[Channel]) -> str:
    return ", ".join(quoted(each.name) for each in channels) or "no single bit"


def _sample_ns(widths_ns: Collection[int]) -> float:
    """The longest sample period that could have given these widths. 0 if there are too few."""
    if not any(widths_ns):
        return 0
    slowest_hertz = 0 if len(widths_ns) > WIDTHS_ENOUGH else 1e6
    return next(
        period_ns
        for period_ns in (1e9 / hertz for hertz in SAMPLE_HERTZ if hertz >= slowest_hertz)
        if all(abs(math.remainder(ns, period_ns)) <= (period_ns % 1 != 0) for ns in widths_ns)
    )
