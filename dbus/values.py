"""Levels as people write them, in brightnessctl's notation."""

import re

from wirelight import RequestError

NOTATION = re.compile(r"\s*([+-]?)\s*([0-9]{1,12}(?:\.[0-9]{1,12})?)\s*(%?)\s*([+-]?)\s*")


def parse_level(text: str, maximum: int, now: int | None = None) -> int:
    """The level that `text` asks for. Steps such as `+2` need `now`."""
    match = NOTATION.fullmatch(text)
    before, number, percent, after = match.groups() if match else ("", "", "", "")
    sign = before + after
    if not number or ("." in number and not percent) or len(sign) > (now is not None):
        forms = "17 or 50%" if now is None else "17, 50%, +2, 2-, +10% or 10%-"
        raise RequestError(f"{text!r} is not a level; write one like {forms}")
    amount = float(number)
    # Only a true 0 comes to nothing: 1% is lit, and a step of 1% moves.
    levels = max(int(amount * maximum / 100 + 0.5), int(amount > 0)) if percent else int(number)
    if now is not None and sign == "+":
        return min(now + levels, maximum)
    if now is not None and sign == "-":
        return max(now - levels, min(now, 1))
    if amount > (100 if percent else maximum):
        raise RequestError(f"{text.strip()} is out of range; give 0 to {maximum}, or 0% to 100%")
    return levels
