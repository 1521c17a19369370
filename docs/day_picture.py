"""The picture of a wall panel's day: the level over time, and beneath it what decides the level."""

import json
import subprocess
import sys
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

TESTS = Path(__file__).parents[1] / "tests"
# The picture has no background, so each colour must show on a light page and on a dark one.
INK = "#7a828c"
# For each value of the property Reason: the label of its row, and its colour.
REASONS = {
    "sensor": ("the light sensor", "#d9930d"),
    "user": ("your level", "#2ea05a"),
    "idle": ("idle", "#8b949e"),
    "rule:night": ("the rule night", "#3b82f6"),
    "rule:asleep": ("the rule asleep", "#a066e0"),
    "override": ("an override", "#e5484d"),
}
# These are in pixels. The plot of the level lies between the four edges.
WIDTH, LEFT, RIGHT, TOP, BOTTOM = 840, 140, 812, 34, 214
ROW_HEIGHT, BAR_HEIGHT = 21, 11
# A minute is about half a pixel, so a short event is drawn wider than it was.
WIDTH_MIN = 3
HOURS_PER_TICK = 3


class Day(NamedTuple):
    """What tests/support/wall_panel_day.py prints. Its times are in hours."""

    first_hour: int
    # For each minute: the level in percent, and its reason.
    minutes: list[tuple[int, str]]
    # The spans in which somebody is near the panel.
    near: list[tuple[float, float]]
    # By its label, the time of each thing that a person does.
    events: dict[str, float]

    @property
    def last_hour(self) -> int:
        return self.first_hour + len(self.minutes) // 60

    def x(self, hour: float) -> float:
        return LEFT + (RIGHT - LEFT) * (hour - self.first_hour) / (self.last_hour - self.first_hour)

    def level_at(self, hour: float) -> int:
        return self.minutes[round((hour - self.first_hour) * 60)][0]


def simulate() -> Day:
    """The made-up machine belongs to the tests, so it runs as a program in their folder."""
    command = [sys.executable, "-m", "support.wall_panel_day"]
    done = subprocess.run(command, cwd=TESTS, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"the simulation failed:\n{done.stderr}")
    return Day(**json.loads(done.stdout))


def draw(day: Day) -> str:
    near_y = BOTTOM + 44
    heading_y = near_y + ROW_HEIGHT + 8
    rows_y = {reason: heading_y + ROW_HEIGHT * row for row, reason in enumerate(REASONS, 1)}
    height = max(rows_y.values()) + ROW_HEIGHT
    elements = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" fill="{INK}">',
        "<title>A wall panel's level through a day, and what decides it</title>",
        "<!-- `make diagrams` draws this file. -->",
        *_axes(day, height - 8),
        _label("Somebody is near", near_y),
        *(_bar(day, start, end, near_y, INK) for start, end in day.near),
        _label("Decided by", heading_y, weight="bold"),
        *(_label(REASONS[reason][0], y) for reason, y in rows_y.items()),
    ]
    for reason, start, levels in _stretches(day):
        colour = REASONS[reason][1]
        elements.append(_area(day, start, levels, colour))
        elements.append(_bar(day, start, start + len(levels) / 60, rows_y[reason], colour))
    for label, hour in day.events.items():
        x, y = day.x(hour) + WIDTH_MIN, _y(day.level_at(hour)) - 8
        elements.append(f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="middle">{label}</text>')
    return "\n".join([*elements, "</svg>", ""])


def _stretches(day: Day) -> Iterator[tuple[str, float, list[int]]]:
    """Each run of minutes that have one reason: that reason, its first hour, and its levels."""
    minutes_before = 0
    for reason, minutes in groupby(day.minutes, key=lambda minute: minute[1]):
        levels = [level for level, _ in minutes]
        yield reason, day.first_hour + minutes_before / 60, levels
        minutes_before += len(levels)


def _axes(day: Day, lowest_y: int) -> Iterator[str]:
    faint = f'stroke="{INK}" stroke-opacity="0.3"'
    yield _label("Level", TOP - 20, weight="bold")
    for percent in (0, 50, 100):
        yield f'<path d="M{LEFT} {_y(percent):.1f}H{RIGHT}" {faint}/>'
        yield _label(f"{percent}%" if percent else "dark", _y(percent))
    for hour in range(day.first_hour, day.last_hour + 1, HOURS_PER_TICK):
        x = f"{day.x(hour):.1f}"
        yield f'<path d="M{x} {TOP}V{BOTTOM + 4}M{x} {BOTTOM + 28}V{lowest_y}" {faint}/>'
        yield f'<text x="{x}" y="{BOTTOM + 20}" text-anchor="middle">{hour % 24:02}:00</text>'


def _area(day: Day, start_hour: float, levels: list[int], colour: str) -> str:
    left, minutes = day.x(start_hour), 0
    path = f"M{left:.1f} {BOTTOM}"
    for level, same in groupby(levels):
        minutes += len(list(same))
        right = day.x(start_hour + minutes / 60)
        path += f"V{_y(level):.1f}H{right:.1f}"
    outline = f'stroke="{colour}" stroke-width="1.5"'
    return f'<path d="{path}V{BOTTOM}" fill="{colour}" fill-opacity="0.35" {outline}/>'


def _bar(day: Day, start_hour: float, end_hour: float, middle_y: float, colour: str) -> str:
    left = day.x(start_hour)
    width = max(day.x(end_hour) - left, WIDTH_MIN)
    place = f'x="{left:.1f}" y="{middle_y - BAR_HEIGHT / 2:.1f}"'
    return f'<rect {place} width="{width:.1f}" height="{BAR_HEIGHT}" fill="{colour}"/>'


def _label(text: str, middle_y: float, weight: str = "normal") -> str:
    place = f'x="{LEFT - 10}" y="{middle_y + 4:.1f}" text-anchor="end"'
    return f'<text {place} font-weight="{weight}">{text}</text>'


def _y(percent: float) -> float:
    return BOTTOM - (BOTTOM - TOP) * percent / 100
