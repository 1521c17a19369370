"""One channel of a capture. The file is read twice, so that it is never held in memory."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice

from wirelight.backends.captures.saleae import CsvReader
from wirelight.backends.captures.source import CaptureError, Lines, Reader, quoted
from wirelight.backends.captures.vcd import CHATTER, VcdReader

EDGES_MAX = 20_000_000
# `wirelightctl trace` cuts every longer rest to this, and ends so long after its last edge.
TRACE_IDLE_NS = 5_000_000
TRACE_TAIL_NS = 10_000
# The rates that analysers offer, slowest first. So many different widths tell them apart.
SAMPLE_HERTZ = sorted(
    {round(base * 10**power) for base in (1, 2, 2.5, 4, 5) for power in range(4, 9)}
    | {megahertz * 1e6 for megahertz in (3, 3.125, 6, 6.25, 8, 12, 12.5, 16, 24, 48, 1000)}
)
WIDTHS_KEPT = 1000
# Fewer widths than this may all be round by design, and do not prove a rate under 1 MHz.
WIDTHS_ENOUGH = 8


@contextmanager
def opened(path: str, channel: str | None) -> Iterator["Capture"]:
    """Raises CaptureError, with the line and the cause."""
    try:
        with open(path, "rb") as file:
            yield Capture(Lines(path, file), channel)
    except BrokenPipeError:
        raise  # That is our output.
    except OSError as error:
        raise CaptureError(f"{path}: cannot be read: {error.strerror}") from None


class Capture:
    def __init__(self, lines: Lines, channel: str | None) -> None:
        self._lines = lines
        self._modulated: set[int] = set()
        reader = self._reader()
        edges, widths_ns, last_ns = self._survey(reader)
        lines.number = 0
        self._place = self._choose(reader.channels, edges, channel)
        self.channel = reader.channels[self._place]
        self.edge_count = edges[self._place]
        self.has_duties = self._place in self._modulated
        self.end_ns = reader.end_ns
        self.is_trace = reader.like_a_trace and reader.end_ns - last_ns == TRACE_TAIL_NS
        # 0 if the times are exact, or if the file neither states it nor shows it.
        self.sample_ns = 0 if self.is_trace else reader.sample_ns or _sample_ns(widths_ns)
        if reader.tick_ns > 1:
            self.sample_ns = max(self.sample_ns, reader.tick_ns)
        # A period that is no whole number of nanoseconds is rounded in the file, or by us.
        self.slack_ns = math.ceil(self.sample_ns) + (self.sample_ns % 1 != 0)

    def values(self) -> Iterator[tuple[int, float]]:
        """The channel's first value and each new one, after its time in ns."""
        held = None
        for time_ns, place, value in self._reader().changes():
            if place == self._place and value != held:
                if value is None:
                    raise self._lines.error(f"{quoted(self.channel)} is neither high nor low")
                if held is None and self.is_trace and value in (0, 1):
                    yield time_ns - TRACE_IDLE_NS, 1 - value  # A trace begins with an edge.
                held = value
                yield time_ns, value

    def _reader(self) -> Reader:
        starts = (line.lstrip() for line in islice(self._lines, 100) if not CHATTER.match(line))
        first = next(filter(None, starts), None)
        if first is None:
            raise self._lines.error("is empty")
        return VcdReader(self._lines) if first.startswith("$") else CsvReader(self._lines)

    def _survey(self, reader: Reader) -> tuple[list[int], set[int], int]:
        """Each channel's number of edges, some times between edges, and the last change's time."""
        edges = [0] * len(reader.channels)
        held: list[float | None] = [None] * len(edges)
        widths_ns: set[int] = set()
        total = edge_ns = time_ns = 0
        for time_ns, place, value in reader.changes():
            before = held[place]
            if value is None or value == before:
                continue
            held[place] = value
            if 0 < value < 1:
                self._modulated.add(place)
            elif before is None and not (reader.like_a_trace and len(edges) == 1):
                continue
            edges[place] += 1
            if total and len(widths_ns) < WIDTHS_KEPT:
                widths_ns.add(time_ns - edge_ns)
            total, edge_ns = total + 1, time_ns
            if total > EDGES_MAX:
                raise self._lines.error(f"more edges than the limit of {EDGES_MAX:,}; export less")
        return edges, widths_ns, time_ns

    def _choose(self, channels: list[str], edges: list[int], wanted: str | None) -> int:
        places = [place for place, count in enumerate(edges) if count]
        if not places:
            raise self._lines.error("no channel ever moves; change the level while you capture")
        moving = ", ".join(quoted(channels[place]) for place in places)
        if wanted is not None:
            # "3" will do for "D3" or "Channel 3".
            names = [wanted.lower(), f"d{wanted}", f"channel {wanted}"]
            places = [place for place in places if channels[place].lower() in names]
            if not places:
                raise self._lines.error(f"no channel {quoted(wanted)} moves; these do: {moving}")
        if len(places) > 1:
            raise self._lines.error(f"several channels move; choose with --channel among {moving}")
        return places[0]


def _sample_ns(widths_ns: Collection[int]) -> float:
    """The longest sample period that could have given these widths. 0 if there are too few."""
    if not any(widths_ns):
        return 0
    slowest_hertz = 0 if len(widths_ns) >= WIDTHS_ENOUGH else 1e6
    return next(
        period_ns
        for period_ns in (1e9 / hertz for hertz in SAMPLE_HERTZ if hertz >= slowest_hertz)
        if all(abs(math.remainder(ns, period_ns)) <= (period_ns % 1 != 0) for ns in widths_ns)
    )
