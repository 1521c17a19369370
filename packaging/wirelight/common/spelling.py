"""Hints for a name that was misspelt."""

from collections.abc import Iterable

OPPOSITES = (("min", "max"), ("low", "high"), ("on", "off"), ("up", "down"), ("dim", "undim"))


def did_you_mean(wrong: str, names: Iterable[str]) -> str:
    """For an error's text: the nearest right name as a question, or nothing if none is near."""
    import difflib  # Slow to import, and only needed after a mistake.

    by_lower_case = {name.lower(): name for name in names if not _opposed(wrong, name)}
    nearest = difflib.get_close_matches(wrong.lower(), by_lower_case, n=5)
    nearest.sort(key=lambda name: sorted(name) != sorted(wrong.lower()))  # Swapped letters first.
    return f"did you mean {by_lower_case[nearest[0]]}? " if nearest else ""


def _opposed(wrong: str, name: str) -> bool:
    """Opposites are spelt much alike, and whoever wrote one does not mean the other."""

    def says(text: str, word: str) -> bool:
        return f"_{word}" in "_" + text.lower().replace("-", "_").replace(" ", "_")

    return any(
        says(wrong, one) and says(name, other) and not (says(wrong, other) or says(name, one))
        for pair in OPPOSITES
        for one, other in (pair, pair[::-1])
    )
