"""Levels as people write them, in brightnessctl's notation, and the limits on times."""

import re

from wirelight import RequestError

FADE_MAX_S = 3600
OVERRIDE_MAX_S = 3600
# The regex for a level, such as "+10%". It is not compiled on import, which would slow
# wirelightctl's start.
NOTATION = r"\s*([+-]?)\s*([0-9]{1,12}(?:\.[0-9]{1,12})?)\s*(%?)\s*([+-]?)\s*"


def parse_level(text: str, maximum: int, now: int | None = None) -> int:
    """The level that `text` asks for. A change such as `+2` needs the present level in `now`."""
    return nearest_level(parse_exact_level(text, maximum, now))


def direction_of(text: str) -> int:
    """1 for a step up, -1 for a step down, and 0 for a plain level."""
    if "+" in text:
        return 1
    return -1 if "-" in text else 0


def nearest_level(exact: float) -> int:
    """Rounds a level, but never a positive one down to 0, so that 1% is lit on every chip."""
    if exact <= 0:
        return 0
    # The first rounding removes floating-point error, so that a half is always rounded up.
    return max(int(round(exact, 6) + 0.5), 1)


def parse_exact_level(text: str, maximum: int, now: float | None) -> float:
    """The level that `text` asks for, with its fraction.

    A caller passes the result back as `now`, so that rounding errors do not add up over many steps.
    """
    match = re.fullmatch(NOTATION, text)
    before, number, percent, after = match.groups() if match else ("", "", "", "")
    sign = before + after
    signs_allowed = 0 if now is None else 1
    if not number or ("." in number and not percent) or len(sign) > signs_allowed:
        forms = "17 or 50%" if now is None else "17, 50%, +2, 2-, +10% or 10%-"
        raise RequestError(f"{text!r} is not a level; write one like {forms}")
    amount = float(number) * maximum / 100 if percent else float(number)
    if now is not None and sign:
        direction = 1 if sign == "+" else -1
        moved = now + direction * amount
        # A step that is smaller than one level still moves by one, so that a key always acts.
        if amount and nearest_level(moved) == nearest_level(now):
            moved = nearest_level(now) + direction
        lowest = min(now, 1)  # A step down never makes a lit screen dark.
        return min(max(moved, lowest), maximum)
    if amount > maximum:
        raise RequestError(f"{text.strip()} is out of range; give 0 to {maximum}, or 0% to 100%")
    return amount
