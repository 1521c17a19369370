"""From the bytes of a file that a person has saved to its text."""


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, as Windows programs save text, if a file's first bytes show either."""
    if start[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        return "utf-32"
    if start[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    if start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None
