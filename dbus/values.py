"""Levels as people write them, in brightnessctl's notation, and the longest fade."""

import re

from wirelight import RequestError

FADE_MAX_S = 3600
OVERRIDE_MAX_S = 3600
# Not compiled on import, which would slow wirelightctl down.
NOTATION = r"\s*([+-]?)\s*([0-9]{1,12}(?:\.[0-9]{1,12})?)\s*(%?)\s*([+-]?)\s*"


def parse_level(text: str, maximum: int, now: int | None = None) -> int:
    """The level that `text` asks for. Steps such as `+2` need `now`."""
    return nearest_level(parse_exact_level(text, maximum, now))


def direction_of(text: str) -> int:
    """1 for a step up, -1 for a step down, and 0 for a plain level."""
    return ("+" in text) - ("-" in text)


def nearest_level(exact: float) -> int:
    """Only a true 0 comes to nothing: 1% is lit."""
    return max(int(round(exact, 6) + 0.5), int(exact > 0))


def parse_exact_level(text: str, maximum: int, now: float | None) -> float:
    """Not yet rounded. Given back as `now`, it keeps a run of steps from drifting."""
    match = re.fullmatch(NOTATION, text)
    before, number, percent, after = match.groups() if match else ("", "", "", "")
    sign = before + after
    if not number or ("." in number and not percent) or len(sign) > (now is not None):
        forms = "17 or 50%" if now is None else "17, 50%, +2, 2-, +10% or 10%-"
        raise RequestError(f"{text!r} is not a level; write one like {forms}")
    amount = float(number) * maximum / 100 if percent else float(number)
    if now is not None and sign:
        direction = 1 if sign == "+" else -1
        moved = now + direction * amount
        if amount and nearest_level(moved) == nearest_level(now):  # Even a step of 1% moves.
            moved = nearest_level(now) + direction
        return min(max(moved, min(now, 1)), maximum)
    if amount > maximum:
        raise RequestError(f"{text.strip()} is out of range; give 0 to {maximum}, or 0% to 100%")
    return amount
