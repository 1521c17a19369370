"""Saleae Logic's CSV, also as a spreadsheet saves it: a time, then a column for each channel."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from wirelight.backends.captures.source import CHANNELS_MAX, Change, Lines, quoted

TIME_HEADING = re.compile(r"time(?:[\s_]*[\[(]?([munµ]?s)[\])]?)?", re.IGNORECASE)
UNITS_NS = {"s": 1e9, "ms": 1e6, "us": 1e3, "µs": 1e3, "ns": 1}
DELIMITERS = ",;\t|"
TITLE_MAX_LINES = 30
BITS = {"0": 0, "1": 1}
PADDING = " \t\xa0\u202f\u200b\ufeff\x1a"
# Beyond this, a float no longer holds the nanoseconds.
TIME_MAX_NS = 10**15


class CsvReader:
    sample_ns: float | None = None
    tick_ns = 0.0
    like_a_trace = False

    def __init__(self, lines: Lines) -> None:
        self.end_ns = 0
        self._lines = lines
        rest = iter(lines)
        headings, delimiter = self._find_header(rest)
        self._width = len(headings)
        self._time_column, unit = next(
            (column, match[1] or "s")
            for column, heading in enumerate(headings)
            if (match := TIME_HEADING.fullmatch(heading))
        )
        self._unit_ns = UNITS_NS[unit.lower()]
        rows = self._filled_rows(csv.reader(rest, delimiter=delimiter, skipinitialspace=True))
        first = list(islice(rows, 1))
        self._rows = chain(first, rows)
        # A column that begins with words, or with nothing, has somebody's remarks.
        self._columns = [
            column
            for column, name in enumerate(headings)
            if column != self._time_column
            and (name.lower().startswith("channel") or (name and _has_number(first, column)))
        ]
        self.channels = [headings[column] for column in self._columns]
        if len(self.channels) > CHANNELS_MAX:
            raise lines.error(f"there are more channels than the limit of {CHANNELS_MAX}")

    def changes(self) -> Iterator[Change]:
        error = self._lines.error
        cells_before: Sequence[str | None] = [None] * len(self._columns)
        first = True
        for row in self._rows:
            time_ns = self._time_ns(row[self._time_column])
            cells = [row[column] for column in self._columns]
            if not first and time_ns < self.end_ns:
                raise error("the time goes back; sort the rows by time, the earliest first")
            if not first and time_ns == self.end_ns and cells != cells_before:
                raise error(
                    "the time is that of the row before, so it has been rounded; use the "
                    "analyser's own export, or save the times with 9 decimals"
                )
            for place, cell in enumerate(cells):
                if cell != cells_before[place]:
                    yield time_ns, place, BITS[cell] if cell in BITS else self._bit(cell, place)
            self.end_ns, cells_before, first = time_ns, cells, False

    def _filled_rows(self, rows: Iterator[list[str]]) -> Iterator[list[str]]:
        try:
            for row in rows:
                if not "".join(row).strip(PADDING):
                    continue
                if len(row) < self._width or "".join(row[self._width :]).strip(PADDING):
                    cause = f"has {len(row)} cells, and the header has {self._width}"
                    raise self._lines.error(cause)
                yield row
        except csv.Error as error:
            raise self._lines.error(f"is not CSV: {error}") from None

    def _find_header(self, lines: Iterator[str]) -> tuple[list[str], str]:
        for line in islice(lines, TITLE_MAX_LINES):
            for delimiter in DELIMITERS:
                row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                headings = [cell.strip(PADDING) for cell in row]
                while headings and not headings[-1]:
                    headings.pop()
                if len(headings) > 1 and any(map(TIME_HEADING.fullmatch, headings)):
                    return headings, delimiter
        self._lines.number = min(self._lines.number, 1)
        raise self._lines.error(
            "this is neither VCD, nor CSV with a header like 'Time [s],Channel 0'; "
            "from PulseView or sigrok-cli, export VCD"
        )

    def _time_ns(self, cell: str) -> int:
        time_ns = _number(cell) * self._unit_ns
        if not abs(time_ns) < TIME_MAX_NS:
            raise self._lines.error(f"{quoted(cell)} is not a time since the trigger, like 0.0125")
        return round(time_ns)

    def _bit(self, cell: str, place: int) -> float:
        if (number := _number(cell)) not in (0, 1):
            raise self._lines.error(
                f"{quoted(self.channels[place])} is {quoted(cell)}, not 0 or 1; "
                "export the digital channels alone"
            )
        return int(number)


def _has_number(rows: list[list[str]], column: int) -> bool:
    return any(not math.isnan(_number(row[column])) for row in rows)


def _number(cell: str) -> float:
    """NaN for what is none."""
    try:
        return float(cell.strip(PADDING).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan
