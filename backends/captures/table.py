"""CSV from Saleae Logic or sigrok, also as a spreadsheet saves it: a column for each channel."""

import csv
import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, filterfalse, islice

from wirelight.backends.captures.source import (
    CHANNELS_MAX,
    CHATTER,
    Change,
    Lines,
    Reader,
    hertz,
    quoted,
)

# Matched after `casefold`, which turns the micro sign into a Greek mu.
UNITS_NS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1e9),
    **dict.fromkeys(("ms", "milliseconds"), 1e6),
    **dict.fromkeys(("us", "\u03bcs", "microseconds"), 1e3),
    **dict.fromkeys(("ns", "nanoseconds"), 1.0),
    **dict.fromkeys(("ps", "picoseconds"), 1e-3),
}
TIME_HEADING = re.compile(r"time(?:stamp)?[\s_]*(?:[\[(](.*)[\])]|(\w?s))?|(\w*seconds?|samples)")
ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))?(Z|[+-][\d:]+)?")
# Headings in the tables that Logic's protocol analysers export.
PROTOCOL_HEADINGS = {"analyzer name", "packet id", "start_time", "parity error"}
DELIMITERS = ",;\t|"
TITLE_MAX_LINES = 30
BITS = {"0": 0, "1": 1, "X": None, "x": None}
PADDING = " \t\xa0\u202f\u200b\ufeff\x1a"
# Beyond this, a float no longer holds the nanoseconds.
TIME_MAX_NS = 10**15

NO_CAPTURE = "this is neither a sigrok session, nor VCD, nor CSV with a header like 'Time [s],D0'"
ANALOGUE = "these are analogue samples; export digital channels, which are 0 or 1"
PROTOCOL = "this is a protocol analyser's table; export the raw data, with a column a channel"
NO_RATE = "sigrok wrote no sample rate here, so the times are unknown; save a .sr file"


class CsvReader(Reader):
    """Finds the header below any title or comments, and reads a time and bits from each row.

    Saleae writes a row for each change. sigrok writes one for each sample, by default without a
    time, and has the sample rate and the channels' names in comments.
    """

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._rate: float | None = None
        self._sigrok_names: list[str] = []
        self._first_second: datetime | None = None
        headings, self._rows = self._find_header()
        self._width = len(headings)
        first = next(self._rows, None)
        if first is None:
            raise lines.error("there is no row below the header")
        self._rows = chain([first], self._rows)
        self._time_column = next((n for n, each in enumerate(headings) if _is_time(each)), None)
        if self._time_column is not None:
            self._unit_ns = self._find_unit(headings[self._time_column], first[self._time_column])
            self._time_ns(first[self._time_column])  # A row of units is no protocol's table.
        elif not self._rate:
            raise lines.error(NO_RATE)
        names = self._names(headings)
        # A column that begins with anything else has volts, or somebody's remarks.
        self._columns = [column for column in names if _is_bit(first[column])]
        self.channels = [names[column] for column in self._columns]
        if not self.channels:
            raise lines.error(ANALOGUE if _has_fractions(first, 1, names) else PROTOCOL)
        if len(self.channels) > CHANNELS_MAX:
            raise lines.error(f"there are more channels than the limit of {CHANNELS_MAX}")

    def changes(self, indexes: Collection[int]) -> Iterator[Change]:
        error, columns = self._lines.error, [self._columns[index] for index in indexes]
        time_column, sample_ns = self._time_column, self.sample_ns or 0
        cells_before: list[str | None] = [None] * len(columns)
        for number, row in enumerate(self._rows):
            if time_column is None:
                time_ns = round(number * sample_ns)
            else:
                time_ns = self._time_ns(row[time_column])
            if number and time_ns < self.end_ns:
                raise error("the time goes back; sort the rows by time, the earliest first")
            cells: list[str | None] = [row[column] for column in columns]
            if cells != cells_before:
                if number and time_ns == self.end_ns:
                    raise error(
                        "the time is that of the row before, so it has been rounded; use the "
                        "analyser's own export, or save the times with 9 decimals"
                    )
                for index, cell, before in zip(indexes, cells, cells_before, strict=True):
                    if cell != before and cell is not None:
                        yield time_ns, index, BITS[cell] if cell in BITS else self._bit(cell, index)
            self.end_ns, cells_before = time_ns, cells

    def _find_header(self) -> tuple[list[str], Iterator[list[str]]]:
        lines, has_volts = iter(self._lines), False
        for line in islice(filterfalse(self._read_comment, lines), TITLE_MAX_LINES):
            for delimiter in DELIMITERS:
                row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                headings = [cell.strip(PADDING) for cell in row]
                while headings and not headings[-1]:
                    headings.pop()
                if PROTOCOL_HEADINGS.intersection(map(str.casefold, headings)):
                    raise self._lines.error(PROTOCOL)
                has_volts = has_volts or _has_fractions(headings, 2, range(len(headings)))
                if self._is_header(headings):
                    if self._sigrok_names and _is_data(headings, self._sigrok_names):
                        lines = chain([line], lines)  # sigrok's label=off
                        timed = len(headings) > len(self._sigrok_names)
                        channels = ["logic"] * len(self._sigrok_names)
                        headings = ["Time", *channels] if timed else channels
                    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
                    return headings, self._filled(rows)
        self._lines.number = 1
        raise self._lines.error(ANALOGUE if has_volts else NO_CAPTURE)

    def _read_comment(self, line: str) -> bool:
        """Whether the line is one of sigrok's above the header. A spreadsheet may have split it."""
        text = line.replace('"', "").rstrip(",;\t\n")
        if rate := re.match(r"(?:; S|META s)amplerate: (.*)", text):
            self._rate = hertz(rate[1])
            self.sample_ns = self._rate and 1e9 / self._rate
        elif names := re.match(r"; Channels \(.*?\): (.*)", text):
            self._sigrok_names = [name.strip() for name in re.split("[,;\t]", names[1])]
        return text.startswith("; ") or bool(CHATTER.match(text))

    def _is_header(self, headings: list[str]) -> bool:
        if len(headings) > 1 and any(map(_is_time, headings)):
            return True
        return "logic" in headings or 0 < len(self._sigrok_names) <= len(headings)

    def _names(self, headings: list[str]) -> dict[int, str]:
        """By column. sigrok heads each digital channel "logic", unless it is asked for names."""
        names = {n: name for n, name in enumerate(headings) if name and n != self._time_column}
        if "logic" not in headings:
            return names
        stated = dict(zip(names, self._sigrok_names, strict=False))
        digital = [column for column, name in names.items() if name == "logic"]
        return {column: stated.get(column, f"D{n}") for n, column in enumerate(digital)}

    def _filled(self, rows: Iterator[list[str]]) -> Iterator[list[str]]:
        try:
            for row in rows:
                if not "".join(row).strip(PADDING):
                    continue
                if len(row) < self._width or "".join(row[self._width :]).strip(PADDING):
                    cause = f"the header has {self._width} cells, and this row has {len(row)}"
                    raise self._lines.error(cause)
                yield row
        except csv.Error as error:
            raise self._lines.error(f"is not CSV: {error}") from None

    def _find_unit(self, heading: str, first_cell: str) -> float:
        match = TIME_HEADING.fullmatch(heading.casefold())
        unit = (match[match.lastindex] if match and match.lastindex else "").strip()
        if unit == "samples" or (self._sigrok_names and not unit and not self._rate):
            raise self._lines.error(NO_RATE)
        if unit and unit not in UNITS_NS:
            raise self._lines.error(f"the unit of {quoted(heading)} is not s, ms, us, ns or ps")
        if self._rate:
            # sigrok counts in the largest of s, ms, µs ... that is no longer than a sample.
            per_second: int = next(1000**power for power in range(9) if 1000**power >= self._rate)
            # Up to 0.5.2 it starts at one period, which it rounds down: 41 ns at 24 MHz.
            if _number(first_cell) == (period := per_second // self._rate):
                return 1e9 / self._rate / period
            return UNITS_NS.get(unit, 1e9 / per_second)
        if heading == "nanoseconds":
            self.assumption = (
                "Without its header, sigrok's CSV may have times that are a few percent short. "
                "A .sr file has the exact ones."
            )
        elif not unit and not ISO_TIME.match(first_cell):
            self.assumption = (
                f"The column {quoted(heading)} names no unit, and is read as seconds. "
                "If it is in another, write that in the header, like 'Time [us]'."
            )
        return UNITS_NS[unit or "s"]

    def _time_ns(self, cell: str) -> int:
        time_ns = _number(cell) * self._unit_ns
        if abs(time_ns) < TIME_MAX_NS and not self._first_second:
            return round(time_ns)
        if iso := ISO_TIME.fullmatch(cell.strip(PADDING)):
            with suppress(ValueError):
                # datetime would drop the nanoseconds.
                second = datetime.fromisoformat(iso[1] + (iso[3] or ""))
                second = second.replace(tzinfo=second.tzinfo or UTC)
                self._first_second = self._first_second or second
                seconds = round((second - self._first_second).total_seconds())
                return seconds * 10**9 + int((iso[2] or "").ljust(9, "0")[:9])
        raise self._lines.error(
            f"{quoted(cell)} is not a time like 0.0125 or 2026-01-30T14:06:09.0125"
        )

    def _bit(self, cell: str, index: int) -> float | None:
        if not _is_bit(cell):
            cause = f"{quoted(self.channels[index])} is {quoted(cell)}, not 0, 1 or X"
            raise self._lines.error(cause if math.isnan(_number(cell)) else f"{cause}: {ANALOGUE}")
        return None if cell.strip(PADDING) in ("X", "x") else int(_number(cell))


def _is_time(heading: str) -> bool:
    return bool(TIME_HEADING.fullmatch(heading.casefold()))


def _is_bit(cell: str) -> bool:
    return cell.strip(PADDING) in BITS or _number(cell) in (0, 1)


def _is_data(row: list[str], names: list[str]) -> bool:
    return row[: len(names)] != names and all(map(str.isdecimal, row))


def _has_fractions(row: list[str], least: int, columns: Collection[int]) -> bool:
    return sum(_number(row[column]) % 1 > 0 for column in columns) >= least


def _number(cell: str) -> float:
    """NaN for what is none."""
    try:
        return float(cell.strip(PADDING).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan
