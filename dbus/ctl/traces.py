"""Show what GetTrace returns: drawn for a terminal, or as a VCD file."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise

from wirelight import __version__
from wirelight.dbus import TraceRow

# A high or a low is drawn one column wider for each of these multiples of the shortest pulse that
# it exceeds, so that microseconds and milliseconds fit in one picture.
STRETCH_RATIOS = (3, 40, 100, 500)
IDLE_COLUMNS = 2
# Pauses in a VCD file are cut to this length, because a viewer samples the file's whole span, and
# hours may lie between two changes.
VCD_IDLE_MAX_NS = 5_000_000

# An edge has its time in ns, and the level or duty cycle that follows it.
Edge = tuple[int, float]


def draw(rows: Iterable[TraceRow], columns: int = 100) -> list[str]:
    """Draws one level change's waveforms as text, not to scale, with times in the caption."""
    rows = list(rows)
    lines = []
    for pin, edges in edges_by_pin(rows).items():
        remarks = dict.fromkeys(text for _, name, text, _, _ in rows if name == pin and text)
        if all(level in (0, 1) for _, level in edges):
            lines.append("; ".join([f"{pin}: {_caption(edges)}", *remarks]))
            lines += _picture(edges, columns)
        else:
            lines.append(f"{pin}: {', then '.join(remarks)}")
    return lines


def by_change(rows: Iterable[TraceRow]) -> list[list[TraceRow]]:
    return [list(change) for _, change in groupby(rows, key=lambda row: row[0])]


def edges_by_pin(rows: Iterable[TraceRow]) -> dict[str, list[Edge]]:
    pins: dict[str, list[Edge]] = {}
    for _, pin, _, first_level, times_ns in rows:
        edges = pins.setdefault(pin, [])
        for number, time_ns in enumerate(times_ns):
            level = 1 - first_level if number % 2 else first_level
            if not edges or edges[-1][1] != level:
                edges.append((time_ns, level))
    return pins


def duration(nanoseconds: float) -> str:
    for unit, size in (("s", 1e9), ("ms", 1e6), ("µs", 1e3)):
        if nanoseconds >= size * 0.9995:
            return f"{nanoseconds / size:.3g} {unit}"
    return f"{nanoseconds:.0f} ns"


def _caption(edges: Sequence[Edge]) -> str:
    if len(edges) == 1:
        return "high" if edges[0][1] else "low"
    rises = [level for _, level in edges].count(1)
    noun = "edge" if rises == 1 else "edges"
    parts = [f"{rises} rising {noun} in {duration(edges[-1][0] - edges[0][0])}"]
    for name, level in (("low", 0), ("high", 1)):
        widths = [end - start for (start, held), (end, _) in pairwise(edges) if held == level]
        if widths:
            extremes = dict.fromkeys((duration(min(widths)), duration(max(widths))))
            parts.append(f"{name} {' to '.join(extremes)}")
    return ", ".join(parts)


def _picture(edges: Sequence[Edge], columns: int) -> Iterator[str]:
    widths = [end - start for (start, _), (end, _) in pairwise(edges)]
    shortest = min(widths, default=0)
    stretches = [_stretch(width, shortest) for width in widths]
    top = bottom = ""
    for (_, level), stretch in zip(edges, [*stretches, IDLE_COLUMNS], strict=True):
        top += "┌" + "─" * stretch if level else "┐" + " " * stretch
        bottom += "┘" + " " * stretch if level else "└" + "─" * stretch
    if len(edges) == 1:  # A lone edge is not drawn, since the pin may have had that level before.
        top, bottom = top[1:] * 2, bottom[1:] * 2
    for start in range(0, len(top), columns):
        yield top[start : start + columns].rstrip()
        yield bottom[start : start + columns].rstrip()


def _stretch(width_ns: int, shortest_ns: int) -> int:
    """How many columns wider than the shortest pulse this one is drawn."""
    return len([ratio for ratio in STRETCH_RATIOS if width_ns > shortest_ns * ratio])


def vcd(name: str, rows: Iterable[TraceRow]) -> str:
    """The waveforms as a Value Change Dump, in which a PWM pin is a real number: its duty cycle.

    `wirelightd --decode` recognises our files by their first two lines, so those must not change.
    """
    pins = edges_by_pin(rows)
    lines = [
        f"$version wirelight {__version__} $end",
        f"$comment Longer idle times are cut to {VCD_IDLE_MAX_NS} ns $end",
        "$timescale 1 ns $end",
        f"$scope module {name} $end",
    ]
    changes = []
    for code, (pin, edges) in zip("abcdefgh", pins.items(), strict=False):
        digital = all(level in (0, 1) for _, level in edges)
        lines.append(f"$var {'wire 1' if digital else 'real 64'} {code} {pin} $end")
        for time_ns, level in edges:
            changes.append((time_ns, f"{level:.0f}{code}" if digital else f"r{level:g} {code}"))
    lines += ["$upscope $end", "$enddefinitions $end"]
    shown_ns, last_ns = 0, min(changes, default=(0, ""))[0]
    for time_ns, together in groupby(sorted(changes, key=lambda each: each[0]), lambda c: c[0]):
        shown_ns += min(time_ns - last_ns, VCD_IDLE_MAX_NS)
        last_ns = time_ns
        lines += [f"#{shown_ns}", *(value for _, value in together)]
    return "\n".join([*lines, f"#{shown_ns + 10_000}", ""])
